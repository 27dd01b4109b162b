"""Register maps of common instruments: taken from their manuals, not tried on hardware."""

from collections.abc import Callable
from typing import Any, NamedTuple

from supervisor.config.points import TABLES

Raw = dict[str, Any]


class RegisterMap(NamedTuple):
    device: Raw
    temperature: Raw
    setpoint: Raw
    duty: Raw
    working_setpoint: Raw | None = None
    """Where to watch the setpoint, if not where it is written."""


def _eurotherm(_: float) -> RegisterMap:
    def as_float(address: int) -> Raw:
        # The float copies need no knowledge of the display's decimal point.
        return {"holding": 0x8000 + 2 * address, "type": "float32"}

    return RegisterMap(
        device={"max_gap": 0},
        temperature=as_float(1) | {"status": {"holding": 75, "bit": 5, "good": [0]}},
        # The remote setpoint is in RAM; 2, 24 and 25 are EEPROM.
        setpoint=as_float(26) | {"min_interval": 0, "refresh": 2},
        duty=as_float(4),
        working_setpoint=as_float(5),
    )


def _watlow(_: float) -> RegisterMap:
    def as_float(address: int) -> Raw:
        return {"holding": address, "type": "float32", "order": "CDAB"}

    good = {"status": {"holding": 362, "good": [61]}}
    return RegisterMap({"max_gap": 0}, as_float(360) | good, as_float(2160), as_float(1904))


def _integer(address: int, scale: float) -> Raw:
    return {"holding": address, "type": "int16", "scale": scale}


def _omron(scale: float) -> RegisterMap:
    points = _integer(0x2000, scale), _integer(0x2103, scale), _integer(0x2004, 0.1)
    return RegisterMap({"max_gap": 0}, *points)


def _delta(_: float) -> RegisterMap:
    errors = [code - 0x10000 for code in (0x8002, 0x8003, 0x8004, 0x8006, 0x8007)]
    return RegisterMap(
        device={"max_block": 8, "max_gap": 0, "functions": [1, 2, 3, 5, 6]},
        temperature=_integer(0x1000, 0.1) | {"bad": errors},
        setpoint=_integer(0x1001, 0.1),
        duty={},
    )


_PRESETS: dict[str, Callable[[float], RegisterMap]] = {
    "eurotherm-3200": _eurotherm,
    "watlow-ez-zone-pm": _watlow,
    "omron-e5cc": _omron,
    "delta-dtb": _delta,
}


def apply_presets(raw: Raw) -> None:
    """Fills in the keys that the file leaves out. A key that it gives is kept, even if it is
    wrong."""
    maps = {}
    for name, device in _tables(raw.get("devices")).items():
        if preset := _PRESETS.get(str(device.get("preset"))):
            scale = {"1": 0.1, "2": 0.01}.get(str(device.get("decimals")), 1.0)
            maps[name] = registers = preset(scale)
            device |= registers.device | device
    for loop in _tables(raw.get("loops")).values() if maps else ():
        if found := maps.get(str(loop.get("device"))):
            _fill_loop(loop, found)


def _fill_loop(loop: Raw, registers: RegisterMap) -> None:
    _fill(loop, "temperature", registers.temperature)
    output = loop.get("output")
    kind = output.get("kind") if isinstance(output, dict) else None
    if not isinstance(output, dict) or kind not in ("setpoint", "watch"):
        return
    if kind == "setpoint" or not _has_address(output):
        _fill(output, "duty", registers.duty)
    if kind == "watch":
        _fill(output, "setpoint", registers.working_setpoint or registers.setpoint)
    else:
        _fill(loop, "output", registers.setpoint)


def _fill(table: Raw, key: str, point: Raw) -> None:
    given = table.get(key, {})
    if point and isinstance(given, dict) and not _has_address(given):
        table[key] = point | given


def _has_address(point: Raw) -> bool:
    return any(name in point for name in TABLES)


def _tables(raw: object) -> dict[str, Raw]:
    items = raw.items() if isinstance(raw, dict) else ()
    return {name: table for name, table in items if isinstance(table, dict)}
