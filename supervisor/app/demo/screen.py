"""The demo's table in the terminal."""

from collections.abc import Callable, Sequence

from rich.console import Group
from rich.table import Table
from rich.text import Text

from supervisor.servers.views.furnaces import FurnaceView
from supervisor.servers.views.loops import LoopView
from supervisor.servers.views.plant import AlarmView

MakeTable = Callable[[Sequence[str], Sequence[Sequence[object]]], Table]

_HEADS = ("Loop", "Mode", "Setpoint °C", "Now °C", "Twin °C", "Duty %", "State")
_ON_SETPOINT = 5.0


def draw(
    elapsed: float,
    loops: Sequence[LoopView],
    furnace: FurnaceView,
    alarms: Sequence[AlarmView],
    story: Sequence[str],
    make_table: MakeTable,
) -> Group:
    rows = [
        [
            loop["name"],
            loop["mode"],
            *(_number(v) for v in (loop["setpoint"], loop["temperature"], loop["twin"])),
            _number(loop["duty"]),
            _state(loop),
        ]
        for loop in loops
    ]
    notes = [Text(_summary(furnace)), *(Text(line, style="dim") for line in story[-3:])]
    for alarm in alarms:
        if alarm["active"]:
            notes.append(Text(f"ALARM {alarm['kind']}: {alarm['message']}", style="bold red"))
        else:
            notes.append(Text(f"Cleared: {alarm['id']}"))
    return Group(Text(f"\nAfter {elapsed:.0f} s", style="bold"), make_table(_HEADS, rows), *notes)


def _summary(furnace: FurnaceView) -> str:
    name, spread, charge = furnace["name"], furnace["spread"], furnace["charge"]
    if spread is None:
        return f"The {name} has no readings."
    text = f"The {name}'s zones are {spread:.1f} °C apart."
    if charge and charge["core"] is not None:
        core, uncertainty = charge["core"], charge["uncertainty"]
        text += f" Its charge's core is estimated at {core:.0f} ± {uncertainty:.0f} °C."
    return text


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:6.1f}"


def _state(loop: LoopView) -> Text:
    trouble = [loop["blocked"], *(kind.replace("_", " ") for kind in loop["findings"])]
    if any(trouble):
        return Text(", ".join(filter(None, trouble)).upper(), style="bold red")
    setpoint, temperature = loop["setpoint"], loop["temperature"]
    if loop["mode"] != "auto" or setpoint is None or temperature is None:
        return Text("")
    if abs(temperature - setpoint) <= _ON_SETPOINT:
        return Text("holding")
    return Text("heating up" if temperature < setpoint else "cooling")
