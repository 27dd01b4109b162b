import codecs

import pytest

from models import InputError
from plc_bridge.codec import decoder, encoder
from supervisor.config import LARGEST_FILE, load_plant
from supervisor.config.advice import advice
from supervisor.config.tomlfile import FileProblems
from supervisor.config.wiring import wires
from tests.supervisor.plants import PLC, loop, plant, plant_text, relay, without_none

UNGUARDED = without_none(PLC | {"heartbeat": None})


def mistakes(loops=None, **tables):
    with pytest.raises(FileProblems) as refusal:
        plant(loops, **tables)
    return refusal.value.problems


def points(found, name="oven"):
    return {wire.role: wire.point for wire in wires(found.loops[name], found.devices)}


def test_five_mistakes_get_five_messages_at_once():
    oven = loop(period="1 fortnight", setpoint=400, temprature={"holding": 1}, temperature=None)
    kiln = loop(1, device="plc2", output={"kind": "dutty", "holding": 1})
    assert sorted(mistakes({"oven": oven, "kiln": kiln})) == [
        'loops.kiln.device = "plc2": there is no such device; did you mean "plc"?',
        'loops.kiln.output.kind = "dutty": must be one of "duty", "relay", "stages", "setpoint", '
        '"watch"; did you mean "duty"?',
        'loops.oven.period = "1 fortnight": must be a duration: seconds from 0 up, or text such '
        'as "250ms", "90s" or "1h30min"',
        "loops.oven.setpoint = 400: must be at least 0 °C and below limits.max, 320 °C",
        'loops.oven.temprature: unknown key; did you mean "temperature"?',
    ]


def test_a_misspelt_heartbeat_is_one_mistake_and_a_bad_port_hides_no_other():
    (only,) = mistakes(devices={"plc": UNGUARDED | {"hartbeat": {"holding": 0}}})
    assert 'did you mean "heartbeat"' in only
    port, guard = mistakes(devices={"plc": UNGUARDED | {"port": 70000}})
    assert port == "devices.plc.port = 70000: must be at most 65535"
    assert "no heartbeat" in guard


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"limits": None}, "loops.oven.limits: is missing"),
        ({"limits": {"max": float("inf")}}, "must be a finite number"),
        ({"setpoint": True}, "setpoint = true: must be a number"),
        ({"setpoint": None}, 'starts in "auto" needs one'),
        ({"model": None}, "needs the loop's model"),
        ({"model": {"gain": -1, "lag": 5}}, "model.gain = -1: must be"),
        ({"control": {"law": "pdi"}}, "control.law"),
        ({"control": {"law": "pid", "colour": 1}}, "control.colour = 1: unknown key"),
        ({"temperature": {"type": "int16"}}, "needs an address"),
        ({"temperature": {"holding": 1, "input": 1}}, "has holding and input"),
        ({"temperature": {"node": "ns=2;s=T"}}, "loops.oven.temperature:"),
        ({"temperature": {"holding": 1, "scale": 0}}, "must not be 0"),
        ({"output": {"input": 3}}, "loops.oven.output:"),
        ({"output": {"holding": 0}}, "already written by devices.plc.heartbeat"),
        ({"output": {"coil": 0}}, 'use kind = "relay"'),
        ({"output": {"holding": 7, "scale": 0.001}}, "uint16 cannot hold the highest duty"),
        ({"output": {"holding": 101}}, "is measured by loops.oven.temperature"),
        ({"temperature": {"input": 0, "scale": 0.001}}, "could never trip"),
        ({"output": relay(cycle=3)}, "at least two periods"),
        ({"output": relay(min_on=15, min_off=15)}, "min_on and min_off"),
        ({"output": {"kind": "watch"}, "events": {"fan": {"coil": 1}}}, "writes nothing"),
        ({"extra": {"duty": {"holding": 7}}}, "uses this name"),
        ({"follow": {"loop": "owen"}}, 'did you mean "oven"'),
        ({"cascade": {"limit": 30}}, "charge's thermocouple"),
        ({"split_range": {}}, "cooling point"),
        ({"door": {"coil": 1, "device": "io"}}, "no such device"),
    ],
)
def test_each_mistake_is_named(changes, expected):
    found = mistakes({"oven": loop(**changes)})
    assert [expected in problem for problem in found] == [True], found


def test_two_loops_may_not_write_one_point_even_under_two_device_names():
    wide = loop(0, output={"holding": 1000, "type": "float32"})
    devices = {"plc": PLC, "again": UNGUARDED | {"unguarded": True, "host": "localhost"}}
    (only,) = mistakes({"a": wide, "b": loop(1, device="again")}, devices=devices)
    assert only == "loops.b.output: holding 1001 is already written by loops.a.output"
    devices["again"]["unit"] = 2
    assert list(plant({"a": wide, "b": loop(1, device="again")}, devices=devices).loops) == [
        "a",
        "b",
    ]


def test_heat_needs_a_heartbeat_unless_the_file_says_otherwise():
    assert "unguarded = true" in mistakes(devices={"plc": UNGUARDED})[0]
    allowed = plant({"oven": loop(unguarded=True)}, devices={"plc": UNGUARDED})
    assert any("unguarded" in warning for warning in advice(allowed))
    assert not advice(plant({"oven": loop(output={"kind": "watch"})}, devices={"plc": UNGUARDED}))


def test_secrets_are_refused_and_not_repeated():
    server = {"protocol": "opcua", "url": "opc.tcp://me:hunter2@127.0.0.1", "password": "hunter2"}
    found = mistakes(devices={"plc": PLC, "server": server})
    assert len(found) == 2
    assert "hunter2" not in str(found)
    assert "password_env" in str(found)


@pytest.mark.parametrize("name", ["a/b", "a\\b", "a\nb", " a", ".."])
def test_names_that_could_not_come_back_are_refused(name):
    (only,) = mistakes({name: loop()})
    assert "the name must" in only


def test_a_fahrenheit_file_is_held_in_celsius():
    oven = loop(setpoint=482, limits={"max": 608}, tolerance=9, model={"gain": 900, "lag": 60})
    table = plant({"oven": oven}, plant={"units": "F"}).loops["oven"]
    found = (table.setpoint, table.limits.max, table.tolerance, table.model.gain)
    assert found == pytest.approx((250, 320, 5, 500))
    assert table.model.ambient == 20


def test_a_device_in_fahrenheit_converts_temperatures_only():
    oven = loop(temperature={"input": 0, "scale": 0.1}, setpoint_mirror={"holding": 2000})
    found = points(plant({"oven": oven}, devices={"plc": PLC | {"units": "F"}}))
    assert decoder(found["temperature",])(4820) == pytest.approx(250)
    assert encoder(found["setpoint_mirror",], "uint16")(100) == 212
    assert encoder(found["output",], "uint16")(50) == 5000


def test_ne43_limits_follow_from_the_raw_span():
    oven = loop(temperature={"input": 0, "ne43": [4000, 20000]})
    assert points(plant({"oven": oven}))["temperature",].valid == (3600, 21000)


@pytest.mark.parametrize(
    ("preset", "temperature", "setpoint", "duty"),
    [
        ("eurotherm-3200", 0x8002, 0x8000 + 52, 0x8008),
        ("watlow-ez-zone-pm", 360, 2160, 1904),
        ("omron-e5cc", 0x2000, 0x2103, 0x2004),
        ("delta-dtb", 0x1000, 0x1001, None),
    ],
)
def test_a_preset_fills_in_an_instrument(preset, temperature, setpoint, duty):
    device = UNGUARDED | {"preset": preset, "decimals": 1, "unguarded": True}
    oven = loop(temperature=None, output={"kind": "setpoint"})
    found = {
        r: p.address for r, p in points(plant({"oven": oven}, devices={"plc": device})).items()
    }
    expected = {("temperature",): temperature, ("output",): setpoint, ("output", "duty"): duty}
    assert found == without_none(expected)


def test_what_the_file_says_beats_the_preset():
    device = UNGUARDED | {"preset": "watlow-ez-zone-pm"}
    oven = loop(temperature={"order": "ABCD"}, output={"kind": "watch"})
    point = points(plant({"oven": oven}, devices={"plc": device}))["temperature",]
    assert (point.address, point.order, point.status.good) == (360, "ABCD", (61,))


def test_a_delta_error_code_is_no_temperature_and_an_omron_needs_its_decimals():
    watch = {"oven": loop(temperature=None, output={"kind": "watch"})}
    delta = plant(watch, devices={"plc": UNGUARDED | {"preset": "delta-dtb"}})
    assert 0x8003 - 0x10000 in points(delta)["temperature",].bad
    assert "decimals" in mistakes(watch, devices={"plc": UNGUARDED | {"preset": "omron-e5cc"}})[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: b"# \xb0C\n" + text.encode(),
        lambda text: text.replace(" = ", "\u00a0= ").encode(),
    ],
)
def test_a_file_from_notepad_reads_like_a_clean_one(tmp_path, save):
    text = "# up to 320 °C\n" + plant_text(plant={"name": "Glühofen 320 °C"})
    (tmp_path / "clean.toml").write_text(text, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(save(text.replace("\n", "\r\n")))
    assert load_plant(tmp_path / "saved.toml").file == load_plant(tmp_path / "clean.toml").file


@pytest.mark.parametrize(
    ("name", "page"), [("Печь", "cp1251"), ("热处理炉", "gbk"), ("電気炉", "cp932")]
)
def test_a_name_in_another_code_page_is_refused_not_garbled(tmp_path, name, page):
    (tmp_path / "plant.toml").write_text(f"# {name}\n{plant_text()}", encoding=page)
    assert load_plant(tmp_path / "plant.toml").name == "Plant"
    (tmp_path / "plant.toml").write_text(plant_text(plant={"name": name}), encoding=page)
    with pytest.raises(InputError, match=r"line 2.*save the file as UTF-8"):
        load_plant(tmp_path / "plant.toml")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("period = 1s", "goes in quotes"),
        ("name = “Shop”", "straight quotes"),
        ('data_dir = "C:\\plant"', "single quotes"),
        ("setpoint = 250,5", "decimal point"),
        ("setpoint = 250 °C", "without its unit"),
        ("[plant]", "given twice"),
    ],
)
def test_a_slip_of_syntax_gets_its_line_and_a_hint(tmp_path, line, hint):
    (tmp_path / "plant.toml").write_text(f"[plant]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)line 2.*{hint}"):
        load_plant(tmp_path / "plant.toml")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "plant.toml").open("wb") as file:
        file.truncate(LARGEST_FILE + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load_plant(tmp_path / "plant.toml")


def test_check_warns_of_a_loop_that_will_oscillate():
    hot = loop(control={"law": "pid", "gain": 80, "integral": 30})
    assert "oscillate" in advice(plant({"oven": hot}))[0]
    assert advice(plant()) == []


def test_a_code_page_that_half_passes_for_utf8_is_refused(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_bytes(plant_text(plant={"name": "潦官笔彬"}).encode("gbk"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load_plant(path)
