"""The page on a plant that is not like the demo's: in °F, behind a login, with hostile names."""

import re

import pytest
from playwright.async_api import async_playwright, expect

from supervisor.core.commands import Caller
from supervisor.core.commands.runs import StartRun
from tests.supervisor.page.chromium import LAUNCH, Conduct, button, dialog, needs_chromium
from tests.supervisor.plants import program
from tests.supervisor.web.site import PASSWORD, quick_loop, until

pytestmark = [needs_chromium, pytest.mark.timeout(400)]

NAME = "<img src=x onerror=alert(1)> #2 &amp; 50%?"
MARKUP = '<a href="x"><b>%{y}</b></a><img src=x>'
PLANTED = "img, a[href=x], svg a, tspan[style*=bold]"


@pytest.fixture
async def page():
    async with async_playwright() as playwright, await playwright.chromium.launch(**LAUNCH) as app:
        yield await app.new_page(timezone_id="America/New_York")


async def log_in(page, user):
    await page.get_by_label("User").fill(user)
    await page.get_by_label("Password").fill(PASSWORD)
    await page.keyboard.press("Enter")


async def test_hostile_names_stay_text_in_a_fahrenheit_plant(site, page):
    loops = {NAME: quick_loop(group=MARKUP, limits={"max": 600}), "__proto__": quick_loop(1)}
    async with site.running(loops, plant={"name": MARKUP, "units": "F", "timezone": "Asia/Tokyo"}):
        text = program(
            {"kind": "wait", "message": MARKUP}, {"kind": "step", "to": 200}, name=MARKUP
        )
        await site.service.submit(StartRun(text, (NAME,), MARKUP), Caller(MARKUP, "operator"))
        conduct = Conduct(page, site.url)
        await page.goto(site.url)
        await expect(page.locator(".tile h2")).to_have_text([NAME, "__proto__"])
        await expect(page.locator(".tile .temperature")).to_have_text(["212.0°F"] * 2)

        for view in ("Alarms", "Runs", "Events", "Overview"):
            await page.get_by_role("navigation").get_by_text(view).click()
            await expect(page.get_by_role("heading", level=1)).to_have_text(view)
            await expect(page.locator("main")).to_contain_text(MARKUP)
            await expect(page.locator(PLANTED)).to_have_count(0)

        await page.locator(".tile").first.click()
        await expect(page.get_by_role("heading", level=1)).to_contain_text(NAME)
        await expect(page.locator(".faceplate")).to_contain_text("600 °F")
        await expect(page.locator(".run")).to_contain_text(f"{MARKUP}. Press Continue")
        await button(page, "Skip…").click()
        await log_in(page, "otto")
        await expect(dialog(page)).to_contain_text("jumps from 212 °F to 392 °F")
        await page.keyboard.press("Escape")
        marks = page.locator(".trend .point")
        await expect(marks).not_to_have_count(0)

        async def hover_text():
            await marks.first.hover(force=True)
            return "".join(await page.locator(".hoverlayer").all_text_contents())

        assert "<b>%{y}</b>" in await until(hover_text)
        await expect(page.locator(PLANTED)).to_have_count(0)

        # The clock is the plant's, 9 hours ahead of UTC, wherever the browser is.
        hours, minutes = map(int, re.findall(r"\d+", await page.locator(".clock").inner_text())[:2])
        ahead = (3600 * hours + 60 * minutes - site.service.running.clock.wall) % 86400
        assert ahead == pytest.approx(9 * 3600, abs=300)
        conduct.check()
        await page.close()


async def test_roles_a_trip_and_the_end_of_a_session(site, page, monkeypatch):
    monkeypatch.setattr("supervisor.servers.web.stream.RECHECK", 0)
    loops = {"oven": quick_loop(limits={"max": 600})}
    async with site.running(loops, plant={"units": "F"}, web={"login_to_read": True}):
        conduct, oven = Conduct(page, site.url), site.service.running.loops["oven"]
        await page.goto(f"{site.url}/#/loop/oven")
        await log_in(page, "vera")
        await button(page, "Auto").click()
        await expect(dialog(page)).to_contain_text("This needs the operator role")
        await log_in(page, "otto")
        await dialog(page).get_by_label("Setpoint in °F").fill("392")
        await button(dialog(page), "Put in Auto").click()
        await until(lambda: oven.mode == "auto")
        assert oven.setpoint == pytest.approx(200)
        conduct.check()

        site.furnaces[0].reading = 330.0
        await expect(page.locator(".troubles .notice")).to_contain_text("reset the alarm")
        await expect(button(page, "Auto")).to_be_disabled()
        await button(page, "Reset…").click()
        await button(dialog(page), "Reset").click()
        await expect(dialog(page)).to_contain_text("its cause is still there")
        site.furnaces[0].reading = 100.0
        await expect(page.locator(".faceplate .value")).to_have_text("212.0")
        await button(dialog(page), "Reset").click()
        await expect(button(page, "Auto")).to_be_enabled()
        assert oven.mode == "off"
        conduct.check(expected="status of 409")

        with site.store.editing() as roster:
            roster.remove_user("otto", "test")
        await expect(page.get_by_text("Your session has ended")).to_be_visible()
        await expect(page.locator(".faceplate")).to_have_count(0)
        conduct.check(expected="status of 401")
        await page.close()


async def test_the_most_dangerous_alarm_is_on_top_everywhere(site, page):
    high = {"limit": 330, "priority": "critical", "on_delay": 0.3}
    async with site.running({"oven": quick_loop(alarms={"high": high})}):
        running = site.service.running
        site.furnaces[0].reading = 325.0
        await until(lambda: site.alarm("oven.over_temperature"))
        site.furnaces[0].reading = 335.0
        await until(lambda: site.alarm("oven.high"))
        running.board.find("state_lost").announce("Check the furnaces.")
        for view in ("alarms", "loop/oven"):
            await page.goto(f"{site.url}/#/{view}")
            top = site.alarm("oven.over_temperature")
            await expect(page.locator("li.alarm p").first).to_have_text(top)
            await expect(page.locator(".alarm-banner")).to_contain_text(top)
        await page.close()
