"""The plant file as a whole."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from historian.records import CORE, CORE_UNCERTAINTY, ESTIMATES, LoopInfo
from historian.retention import implausible
from historian.review.settings import ReviewSettings
from historian.settings import HistorianSettings
from models import InputError
from models.quantities import Settings, Units, format_duration
from supervisor.config.alarms import AnyChannel
from supervisor.config.devices import AnyDevice, DeviceTable
from supervisor.config.furnaces import FurnaceTable, all_furnaces
from supervisor.config.loops import LoopTable
from supervisor.config.points import Name, Text, Title
from supervisor.config.power import PowerTable
from supervisor.config.servers import OpcUaServerTable, WebTable, is_loopback
from supervisor.config.tomlfile.problems import choices, nearest


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        close = nearest(name, available_timezones()) or "Europe/Berlin"
        raise ValueError(f'must be the name of a time zone, such as "{close}"') from None
    return name


class PlantTable(Settings):
    name: Title = "Plant"
    """The plant's name. It tells this supervisor's data from others' in InfluxDB."""
    data_dir: Text = "data"
    """The folder for history, state and programs, relative to this file."""
    units: Units = "C"
    """The unit of temperatures in this file, the API, the page and reports."""
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The time zone of schedules and reports, such as "Europe/Berlin". By default the machine's."""


class PlantFile(Settings):
    format: Annotated[int, Field(ge=1, le=1)] = 1
    """The version of this file's format."""
    plant: PlantTable = PlantTable()
    """The plant's name, units and data folder."""
    web: WebTable = WebTable()
    """The HTTP server."""
    opcua_server: OpcUaServerTable | None = None
    """The OPC UA server, for the plant's other systems. Without this table there is none."""
    historian: HistorianSettings = HistorianSettings()
    """What is recorded, and where."""
    review: ReviewSettings = ReviewSettings()
    """Prices, shifts and scheduled reports."""
    power: PowerTable = PowerTable()
    """The plant's power limit."""
    notify: dict[Name, AnyChannel] = Field(default={})
    """Where alarms and pings are sent, each under a name. An empty [notify] says that nobody is to
    be told."""
    devices: dict[Name, AnyDevice]
    """Each PLC or instrument needs a table such as [devices.plc1]."""
    loops: Annotated[dict[Name, LoopTable], Field(min_length=1)]
    """Each loop needs a table such as [loops.oven]."""
    furnaces: dict[Name, FurnaceTable] = Field(default={})
    """Loops that are the zones of one furnace. Any other loop is a furnace of one zone."""


@dataclass(frozen=True)
class Plant:
    """A plant file that has passed every check. Its values are in °C and seconds."""

    path: Path
    file: PlantFile

    @property
    def name(self) -> str:
        return self.file.plant.name

    @property
    def units(self) -> Units:
        return self.file.plant.units

    @property
    def loops(self) -> dict[str, LoopTable]:
        return self.file.loops

    @property
    def devices(self) -> dict[str, DeviceTable]:
        return self.file.devices

    @cached_property
    def furnaces(self) -> dict[str, FurnaceTable]:
        """Every loop is a zone of exactly one."""
        return all_furnaces(self.file.furnaces, self.loops)

    @cached_property
    def furnace_of(self) -> dict[str, str]:
        """By zone."""
        return {zone: name for name, table in self.furnaces.items() for zone in table.zones}

    @property
    def base(self) -> Path:
        """The folder that the file's relative paths start from."""
        return self.path.parent

    @property
    def data_dir(self) -> Path:
        return self.base / Path(self.file.plant.data_dir).expanduser()

    @cached_property
    def zone(self) -> tzinfo:
        if self.file.plant.timezone:
            return ZoneInfo(self.file.plant.timezone)
        from tzlocal import get_localzone

        return get_localzone()

    def loop(self, name: str | None) -> tuple[str, LoopTable]:
        """The loop that a user named; in a plant with one loop the name may be left out."""
        if name is None and len(self.loops) == 1:
            return next(iter(self.loops.items()))
        if name is None:
            raise InputError(f"name a loop with --loop; {choices('', self.loops)}")
        if name not in self.loops:
            raise InputError(f'there is no loop "{name}"; {choices(name, self.loops)}')
        return name, self.loops[name]

    def furnace(self, name: str) -> FurnaceTable:
        if name not in self.furnaces:
            raise InputError(f'there is no furnace "{name}"; {choices(name, self.furnaces)}')
        return self.furnaces[name]

    def leads_of(self, furnace: str) -> list[str]:
        """The zones that a program drives. Those that follow one of them come along."""
        zones = self.furnace(furnace).zones
        return [zone for zone in zones if not self.loops[zone].follow] or zones

    def with_followers(self, names: list[str]) -> list[str]:
        """All that a program on these loops heats. A follower with no model is left out."""
        tables = self.loops.items()
        more = (n for n, t in tables if t.follow and t.follow.loop in names and t.model)
        return list(dict.fromkeys([*names, *more]))

    def offset_of(self, name: str) -> float:
        """What `offsets` adds to a loop's setpoint. A follower has its lead's."""
        follow = self.loops[name].follow
        lead = follow.loop if follow else name
        return self.furnaces[self.furnace_of[lead]].offsets.get(lead, 0.0)

    def level_of(self, furnace: str) -> float | None:
        """How far its zones may part, or None if they are not kept level."""
        table = self.furnaces[furnace]
        if table.kind == "continuous" or len(table.zones) == 1:
            return None
        return table.level or min(self.loops[zone].tolerance for zone in table.zones)

    def program_loops(
        self, names: list[str] | None, furnace: str | None = None
    ) -> dict[str, LoopTable]:
        """The loops that a user named for a program, or those of the only furnace there is."""
        if names and furnace:
            raise InputError("give --furnace or --loop, not both")
        able = [name for name, loop in self.loops.items() if not (loop.watches or loop.follow)]
        alone = len({self.furnace_of[name] for name in able}) == 1
        chosen: list[str | None] = [
            *(self.leads_of(furnace) if furnace else names or (able if alone else ()))
        ]
        return dict(self.loop(name) for name in chosen or [None])

    def watchdog(self, device: str) -> float:
        return self.devices[device].watchdog or max(3.0, 3 * self._beats.get(device, 0.0))

    def info(self, name: str, loop: LoopTable | None = None) -> LoopInfo:
        """What the historian keeps about a loop; `loop` if it has been tuned since."""
        loop = loop or self.loops[name]
        furnace = self.furnace_of[name]
        zones = self.furnaces[furnace].zones
        shadowed = self.loops[zones[0]].extra.keys() & {CORE, CORE_UNCERTAINTY}
        has_core = loop.model and loop.model.element and not shadowed
        return LoopInfo(
            name=name,
            interval=max(self.file.historian.interval or 1.0, loop.period),
            tolerance=loop.tolerance,
            rated_kw=loop.rated_kw,
            lag=loop.model.lag if loop.model else None,
            delay=loop.model.delay if loop.model else None,
            cycle=loop.timing.cycle,
            max_duty=loop.limits.max_duty,
            thermocouples=tuple(key for key, point in loop.extra.items() if point.thermocouple),
            charge=loop.charge is not None,
            cascade=loop.cascade is not None,
            follows=loop.follow.loop if loop.follow else None,
            ratio=loop.follow.ratio if loop.follow else 1.0,
            offset=loop.follow.setpoint(0.0) if loop.follow else 0.0,
            furnace=furnace if furnace in self.file.furnaces else "",
            place=zones.index(name),
            zone_offset=self.offset_of(name),
            estimates=tuple(key for key in ESTIMATES if key not in loop.extra),
            core_zone=zones[0] if has_core else None,
        )

    @cached_property
    def addresses(self) -> dict[str, tuple[object, ...]]:
        """By device. They are equal for two names of one device."""
        tables = self.devices.items()
        return {name: t.settings(Path(), Path(), secrets=False).address() for name, t in tables}

    @cached_property
    def _beats(self) -> dict[str, float]:
        """The time between heartbeats on each device."""
        beats: dict[str, float] = {}
        for loop in self.loops.values():
            if not loop.watches:
                beats[loop.device] = min(loop.period, beats.get(loop.device, loop.period))
        return beats


def retention_slips(plant: Plant) -> list[str]:
    """A message for each retention that is too short to have been meant."""
    tables = {"historian": plant.file.historian, "review": plant.file.review}
    return [
        f'Write {name}.{key} with its unit, such as "400d", and restart. It reads as '
        f"{format_duration(seconds)}, which is implausibly short, so it deletes nothing. If that "
        f'is meant, write "{seconds:g}s".'
        for name, table in tables.items()
        for key, seconds in implausible(table).items()
    ]


def lacking_accounts(plant: Plant, users: bool, tokens: bool) -> str | None:
    """Why the plant may not start, given whether it has any users, and any tokens."""
    web, opcua = plant.file.web, plant.file.opcua_server
    servers = (("web", web, users or tokens), ("opcua_server", opcua, users))
    for key, table, has_accounts in servers:
        if table and table.enabled and not is_loopback(table.host) and not has_accounts:
            return (
                f'{key}.host = "{table.host}" lets other machines in, which needs an account. '
                f'Add one with: electroheat user add "{plant.path}" NAME --role engineer'
            )
    return None
