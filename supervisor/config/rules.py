"""Checks that span several keys of the plant file.

Each is a function of its own, so that one unreadable key silences only the checks that need it.
"""

from collections.abc import Callable, Iterator
from functools import partial

from models import InputError
from models.quantities import Units, from_celsius
from plc_bridge import Serial
from supervisor.config.devices import ModbusTable, SerialTable
from supervisor.config.furnaces import FurnaceTable, furnace_problems
from supervisor.config.loops import LoopTable
from supervisor.config.models import HOTTEST
from supervisor.config.outputs import DutyTable, PulsedTable, SetpointTable, WatchTable
from supervisor.config.point_rules import Mistakes, PointRules
from supervisor.config.schema import PlantFile
from supervisor.config.tomlfile import Problem, Rule
from supervisor.config.tomlfile.problems import choices
from supervisor.config.wiring import Role, point_tables

# Names that the history already uses for a loop.
RESERVED = frozenset(
    {"time", "plant", "loop", "temperature", "setpoint", "duty", "twin", "residual", "mode"}
    | {"quality", "switches", "charge", "second_temperature", "ambient", "door", "current"}
    | {"voltage", "load", "cooling", "units"}
)

_LEAST_HOT = 100.0  # °C: no element works at less


class Rules:
    def __init__(self, file: PlantFile, units: Units) -> None:
        self._file, self._units = file, units
        self._points = PointRules(file)
        self._serial_ports: dict[str, tuple[str, Serial]] = {}

    def __iter__(self) -> Iterator[Rule]:
        for name in getattr(self._file, "devices", {}):
            for key in ("heartbeat", "counter"):
                yield partial(_at, ("devices", name), partial(self._points.of_device, name, key))
            for device_rule in (self._serial_line, self._preset):
                yield partial(_at, ("devices", name), partial(device_rule, name))
        loop_rules = (
            self._device,
            self._guard,
            self._limits,
            self._setpoint,
            self._law,
            self._structures,
            self._cascade,
            self._follow,
            self._cycle,
            self._watch,
            self._elements,
            self._power,
            self._extra_names,
        )
        for name, loop in getattr(self._file, "loops", {}).items():
            if isinstance(loop, LoopTable):
                place = ("loops", name)
                for rule in loop_rules:
                    yield partial(_at, place, partial(rule, loop))
                for role, table in point_tables(loop):
                    check = partial(self._points.of_loop, place, loop, role, table)
                    yield partial(_at, place, check)
        owners: dict[str, str] = {}
        for name, furnace in getattr(self._file, "furnaces", {}).items():
            if isinstance(furnace, FurnaceTable):
                yield partial(self._furnace, name, furnace, owners)

    def _furnace(self, name: str, table: FurnaceTable, owners: dict[str, str]) -> Iterator[Problem]:
        return furnace_problems(name, table, self._file.loops, owners)

    def _serial_line(self, name: str) -> Mistakes:
        device = self._file.devices[name]
        if isinstance(device, SerialTable):
            first, line = self._serial_ports.setdefault(device.port, (name, device.wire()))
            if line != device.wire():
                yield ("port",), f"{first} is on this port with other baud, parity or stop_bits"

    def _preset(self, name: str) -> Mistakes:
        device = self._file.devices[name]
        if not isinstance(device, ModbusTable):
            return
        if device.preset == "omron-e5cc" and device.decimals is None:
            yield ("decimals",), "is missing. Give the decimal places on the display (0x2410)"

    def _device(self, loop: LoopTable) -> Mistakes:
        if loop.device not in self._file.devices:
            yield (
                ("device",),
                f"there is no such device; {choices(loop.device, self._file.devices)}",
            )

    def _guard(self, loop: LoopTable) -> Mistakes:
        device = self._file.devices.get(loop.device)
        if not device or loop.watches:
            return
        if not (device.heartbeat or device.unguarded or loop.unguarded):
            yield (
                ("output",),
                f"drives heat on {loop.device}, which has no heartbeat, so the heat would stay on "
                "if the supervisor died. Give the device a heartbeat, or say unguarded = true",
            )
        elif device.heartbeat and device.watchdog and device.watchdog < 2 * loop.period:
            periods = (o.period for o in self._file.loops.values() if o.device == loop.device)
            if loop.period == min(periods):
                yield ("period",), f"must be at most half of the watchdog of {loop.device}"

    def _limits(self, loop: LoopTable) -> Mistakes:
        if not loop.limits.min < loop.limits.max <= HOTTEST:
            span = f"{self._degrees(loop.limits.min)} and at most {self._degrees(HOTTEST)}"
            yield ("limits", "max"), f"must be above {span}"
        elif isinstance(loop.output, SetpointTable) and loop.output.off_setpoint >= loop.limits.max:
            yield ("output", "off_setpoint"), "must be below limits.max"

    def _setpoint(self, loop: LoopTable) -> Mistakes:
        low, high = loop.limits.min, loop.limits.max
        if loop.setpoint is None:
            if loop.start == "auto" and not (loop.watches or loop.follow):
                yield ("setpoint",), 'is missing. A loop that starts in "auto" needs one'
        elif low < high and not low <= loop.setpoint < high:
            span = f"{self._degrees(low)} and below limits.max, {self._degrees(high)}"
            yield ("setpoint",), f"must be at least {span}"

    def _law(self, loop: LoopTable) -> Mistakes:
        if not loop.computes_duty:
            if loop.start == "manual":
                yield ("start",), 'must be "off" or "auto": the instrument sets this loop\'s duty'
        elif loop.model or loop.start == "auto":
            # A loop with no model yet may be started by hand, to be tuned.
            try:
                loop.build_law()
            except InputError as error:
                yield ("control" if loop.model else "model",), str(error)

    def _structures(self, loop: LoopTable) -> Mistakes:
        if bool(loop.split_range) != bool(loop.cooling):
            yield ("split_range",), "goes together with a cooling point"
        if bool(loop.feedforward and loop.feedforward.table) != bool(loop.load):
            yield ("load",), "goes together with feedforward.table"
        if not loop.computes_duty:
            unused = ["control", "schedule", "feedforward", "split_range", "filter"]
            unused += ["cascade", "follow"] if loop.watches else []
            for key in sorted(loop.model_fields_set.intersection(unused)):
                yield (key,), f'has no effect on a loop of kind "{loop.output.kind}"; remove it'

    def _cascade(self, loop: LoopTable) -> Mistakes:
        if loop.cascade:
            if not loop.charge:
                yield ("cascade",), "needs the charge's thermocouple, as the point `charge`"
            try:
                loop.cascade.build(loop.dynamics, loop.timing)
            except InputError as error:
                yield ("cascade",), str(error)

    def _follow(self, loop: LoopTable) -> Mistakes:
        loops, follow = self._file.loops, loop.follow
        if follow and follow.loop not in loops:
            yield ("follow", "loop"), f"there is no such loop; {choices(follow.loop, loops)}"
        elif follow and loops[follow.loop].follow:
            yield ("follow", "loop"), "must be a loop that does not itself follow one"

    def _cycle(self, loop: LoopTable) -> Mistakes:
        output = loop.output
        if isinstance(output, PulsedTable) and output.cycle:
            if output.cycle < 2 * loop.period:
                yield ("output", "cycle"), "must be at least two periods, to have a pulse in it"
            elif output.cycle < output.min_on + output.min_off:
                yield ("output", "cycle"), "must be at least min_on and min_off together"

    def _watch(self, loop: LoopTable) -> Mistakes:
        if isinstance(loop.output, WatchTable):
            roles = {role for role, _ in point_tables(loop)}
            if {("output",), ("output", "duty")} <= roles:
                yield ("output", "duty"), "the duty already has an address in output"

    def _elements(self, loop: LoopTable) -> Mistakes:
        keys, output = loop.elements, loop.output
        if keys is None:
            return
        if keys.hot is not None and not _LEAST_HOT <= keys.hot <= HOTTEST:
            yield ("elements", "hot"), "must be the elements' working temperature"
        elif keys.hot is None and loop.limits.max < _LEAST_HOT:
            yield ("elements", "hot"), "is missing. Give the elements' working temperature"
        if keys.max_current and not loop.computes_duty:
            yield ("elements", "max_current"), "must be set in the instrument, which sets the duty"
        elif isinstance(output, PulsedTable) or (
            keys.max_current and isinstance(output, DutyTable) and output.cycle
        ):
            yield (
                ("elements",),
                'needs a phase-angle thyristor, as an output of kind "duty" with no cycle: in a '
                "pulse, the elements draw their full current",
            )

    def _power(self, loop: LoopTable) -> Mistakes:
        if loop.rated_kw is None and self._file.power.limits and loop.computes_duty:
            yield ("rated_kw",), "is missing. The plant's power limit needs every heater's power"

    def _extra_names(self, loop: LoopTable) -> Mistakes:
        for name in sorted(RESERVED.intersection(loop.extra)):
            yield ("extra", name), "the history uses this name already; choose another"

    def _degrees(self, celsius: float) -> str:
        return f"{from_celsius(celsius, self._units):g} °{self._units}"


def _at(place: Role, rule: Callable[[], Mistakes]) -> Iterator[Problem]:
    for role, message in rule():
        yield Problem((*place, *role), message)
