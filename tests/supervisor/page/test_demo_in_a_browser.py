"""An operator's shift, in a real browser against `electroheat demo`."""

import os
import re
import signal
import subprocess
import sys
import time
import tomllib
from typing import NamedTuple

import pytest
from playwright.sync_api import expect, sync_playwright
from pymodbus.client import ModbusTcpClient

from plc_bridge.simulated.modbus import SETPOINT
from tests.supervisor.page.chromium import LAUNCH, Conduct, button, dialog, needs_chromium

pytestmark = [needs_chromium, pytest.mark.timeout(400)]

NUMBER = re.compile(r"\d")


class Demo(NamedTuple):
    process: subprocess.Popen
    url: str
    user: str
    password: str
    data: object
    plc_port: int


def until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    screen = folder / "screen.txt"
    command = [sys.executable, "-um", "supervisor", "demo", "--port=0", "--fault=oven:none@1h"]
    with (
        screen.open("wb") as output,
        subprocess.Popen(
            command, stdout=output, env=os.environ | {"TMPDIR": str(folder)}
        ) as process,
    ):
        try:
            login = r"Page: (\S+) +user: (\S+) +password: (\S+)\n"
            found = until(lambda: re.search(login, screen.read_text(errors="replace")))
            (plant,) = folder.glob("*/plant.toml")
            port = tomllib.loads(plant.read_text())["devices"]["modbus-plc"]["port"]
            yield Demo(process, *found.groups(), plant.parent / "data", port)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def window(demo):
    with sync_playwright() as playwright, playwright.chromium.launch(**LAUNCH) as browser:
        page = browser.new_page(base_url=demo.url)
        conduct = Conduct(page, demo.url)
        page.goto("/")
        button(page, "Log in").click()
        page.get_by_label("User").fill(demo.user)
        page.get_by_label("Password").fill(demo.password)
        page.keyboard.press("Enter")
        expect(button(page, "Log out")).to_be_visible()
        expect(page.locator(".tile")).to_have_count(7)
        assert not any("plotly" in url for url in conduct.requests)
        yield page, conduct


@pytest.fixture
def page(window):
    page, conduct = window
    yield page
    conduct.check()


def test_a_setpoint_typed_with_the_keyboard_reaches_the_plc(page, demo):
    page.goto("/#/")
    expect(page.locator(".tile")).to_have_count(7)
    page.keyboard.type("/oven")
    expect(page.locator(".tile h2")).to_have_text(["oven"])
    page.keyboard.press("Tab")
    expect(page.get_by_label("Search loops")).not_to_be_focused()
    page.keyboard.type("/\n")
    button(page, "Change setpoint…").press("Enter")
    expect(dialog(page)).to_contain_text("250.0 °C")
    page.keyboard.type("2315\n")
    expect(dialog(page)).to_contain_text("+2065.0 °C")  # beyond the trip, so it is not sent
    dialog(page).get_by_role("spinbutton").fill("231.5")
    page.keyboard.press("Enter")

    expect(page.locator(".faceplate .setpoint")).to_contain_text("231.5 °C")
    with ModbusTcpClient("127.0.0.1", port=demo.plc_port, timeout=30) as plc:
        until(lambda: plc.read_holding_registers(SETPOINT).registers == [2315])
    expect(page.locator(".events")).to_contain_text("oven: setpoint 231.5 °C (was 250 °C)")
    page.go_back()
    page.get_by_label("Search loops").fill("")


def test_the_trend_is_live_until_it_is_zoomed(page):
    page.goto("/#/loop/dryer")
    expect(page.locator(".trend .legendtext")).to_have_text(
        ["Temperature", "Setpoint", "Twin", "Forecast"]
    )

    def window():
        return page.locator(".trend .plot").evaluate("p => p.layout.xaxis.range.map(Date.parse)")

    page.get_by_label("Span").select_option("600")
    until(lambda: (ends := window()) and ends[1] - ends[0] >= 600_000)
    first = window()
    until(lambda: window()[0] > first[0])
    box = page.locator(".trend .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 20, steps=3)
    page.mouse.up()
    expect(page.get_by_role("heading", name="Trend, not live")).to_be_visible()
    start, end = window()
    assert start > first[0]
    assert end - start == pytest.approx(0.2 * (first[1] - first[0]), rel=0.2)
    button(page, "Live").click()
    until(lambda: window()[1] > first[1])


def test_a_program_is_written_in_rows_saved_started_and_steered(page, demo):
    page.goto("/#/program")
    page.get_by_label("Name").fill('Dry "wet" wood')
    page.get_by_label("To °C").fill("900")
    expect(page.locator(".preview")).to_contain_text("Segment 1, to: must be at least 0 and below")
    expect(page.get_by_label("To °C")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Start at °C").fill("70")
    page.get_by_label("To °C").fill("120")
    page.get_by_label("°C per hour").fill("50")
    page.get_by_label("For", exact=True).fill("1:30")
    expect(page.locator(".preview")).to_contain_text("2 h 30 min")
    button(page, "+ Repeat").click()
    button(page, "Move down segment 1").click()
    button(page, "Save…").click()
    button(dialog(page), "Save").click()

    expect(page).to_have_url(re.compile("#/program/Dry%20wet%20wood$"))
    assert tomllib.loads((demo.data / "programs" / "Dry wet wood.toml").read_text()) == {
        "name": 'Dry "wet" wood',
        "units": "C",
        "start": 70,
        "segments": [
            {"kind": "soak", "time": "1h30min"},
            {"kind": "ramp", "to": 120, "rate": 50},
            {"kind": "repeat", "from": 2, "times": 2},  # it still means the ramp
        ],
    }

    page.goto("/#/loop/muffle")
    button(page, "Start a program…").click()
    dialog(page).get_by_role("combobox").select_option(label='Dry "wet" wood')
    dialog(page).get_by_label("Batch").fill("B-17")
    button(dialog(page), "Start").click()
    run = page.locator(".run")
    expect(run).to_contain_text(re.compile(r"batch B-17.*Segment 1 of 3: soak.*Ends \d"))
    expect(button(page, "Change setpoint…")).to_be_disabled()
    for order, confirm, result in (
        ("Hold…", "Hold the run", "Held by demo."),
        ("Skip…", "Skip the segment", "Segment 2 of 3: ramp to 120 °C"),
    ):
        button(run, order).click()
        button(dialog(page), confirm).click()
        expect(run).to_contain_text(result)
    button(run, "Abort…").click()
    button(dialog(page), "Abort the run").click()
    expect(button(page, "Off")).to_have_attribute("aria-pressed", "true")
    page.goto("/#/runs")
    expect(page.get_by_role("row").filter(has_text="B-17")).to_contain_text("Aborted")


def test_a_fault_raises_an_alarm_that_is_acknowledged_and_clears(page):
    page.goto("/#/loop/tube")
    page.get_by_label("Fault").select_option("break")
    button(page, "Inject").click()
    banner = page.locator(".alarm-banner")
    expect(banner).to_contain_text("tube: Sensor failed")
    expect(page.locator(".faceplate .value")).not_to_have_text(NUMBER)
    expect(page.locator(".troubles .notice")).to_contain_text("Check the thermocouple")

    page.goto("/#/")
    expect(page.locator(".tile").first).to_contain_text(re.compile("^tube"))
    button(banner, "Acknowledge").click()
    page.goto("/#/alarms")
    alarm = page.locator(".alarm").filter(has_text="tube: Sensor failed")
    expect(alarm).to_contain_text("Acknowledged, still active")
    history = page.get_by_role("row").filter(has_text="tube: Sensor failed alarm acknowledged")
    expect(history).to_contain_text("demo")

    page.goto("/#/loop/tube")
    button(page, "Mend").click()
    expect(alarm).to_have_count(0)
    expect(page.locator(".faceplate .value")).to_have_text(NUMBER)


def test_every_view_fits_a_phone_and_follows_the_theme(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    for view, part in {
        "loop/oven": ".trend .legend",
        "": ".tile",
        "alarms": ".events > :not(:text('Loading'))",
        "programs": "td",
        "program/cure": ".preview .legend",
        "runs": "select",
        "reviews": "form",
        "events": "td",
        "status": "td",
    }.items():
        page.goto(f"/#/{view}")
        expect(page.locator(f"main {part}").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    button(page, "Light").click()
    expect(page.locator("html")).to_have_css("color-scheme", "light")
    page.set_viewport_size({"width": 1280, "height": 720})


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be frozen there")
def test_the_page_goes_stale_with_a_silent_or_a_stopped_server(window, demo):
    """The last of these tests, since it ends the demo."""
    page, conduct = window
    page.goto("/#/")
    banner, numbers = page.get_by_text("No connection"), page.locator(".tile .readings, .figure p")

    def is_stale():
        expect(banner).to_be_visible()
        assert page.title().startswith("NO CONNECTION")
        assert not NUMBER.search("".join(numbers.all_inner_texts()))
        expect(page.locator(".alarm-banner")).to_be_hidden()

    expect(page.locator(".tile .setpoint")).to_have_text([NUMBER] * 7)
    demo.process.send_signal(signal.SIGSTOP)
    is_stale()
    demo.process.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()
    expect(page.locator(".tile .setpoint")).to_have_text([NUMBER] * 7)
    conduct.check()

    demo.process.terminate()
    is_stale()
    assert demo.process.wait(90) == 0
    conduct.check(expected="net::ERR_(CONNECTION|EMPTY_RESPONSE|INCOMPLETE)")
