"""A loop's stored state follows its furnace, whatever the loop is called in a new plant file."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from supervisor.config import Plant
from supervisor.config.identity import furnace_id
from supervisor.core.alarms.alarm import AlarmStatus, alarm_id
from supervisor.core.loop.state import LoopCheckpoint, LoopState
from supervisor.core.programs.state import Booking, RunProgress, RunRecord
from supervisor.core.state import StoredState


def find_renames(stored: StoredState, plant: Plant) -> dict[str, str]:
    """The new name for each old one. Records whose name another furnace takes are set aside."""
    furnaces: dict[str, str] = {}
    for name in stored.names(LoopState):
        with suppress(ValueError):  # that is reported when the loop is made
            if (state := stored.read(LoopState, name)) and state.furnace:
                furnaces[name] = state.furnace
    wanted = {name: furnace_id(plant, name) for name in plant.loops}
    homeless = {id: name for name, id in furnaces.items() if wanted.get(name) != id}
    renames = {}
    for name, id in wanted.items():
        if furnaces.get(name) != id and id in homeless:
            renames[homeless.pop(id)] = name
    for name in set(renames.values()) & furnaces.keys() - renames.keys():
        renames[name] = f"{name}/{furnaces[name]}"  # no loop's name has a slash
    return renames


def rename_records(stored: StoredState, renames: Mapping[str, str]) -> None:
    stored.rename(LoopState, renames)
    stored.rename(LoopCheckpoint, renames)
    owners = {alarm_id(old, ""): new for old, new in renames.items()}
    ids = {}
    for id in stored.names(AlarmStatus):
        owner, dot, kind = id.rpartition(".")
        if owner + dot in owners and kind not in ("link", "second_writer"):  # those are a device's
            ids[id] = alarm_id(owners[owner + dot], kind)
    stored.rename(AlarmStatus, ids)


def rename_in_runs(stored: StoredState, renames: Mapping[str, str]) -> None:
    """A run under way is never renamed, so a run's records are only touched before a start."""

    def renamed(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(renames.get(name, name) for name in names)

    for id in stored.names(RunRecord):
        with suppress(ValueError):  # that is reported when the run is taken up
            record, progress = stored.read(RunRecord, id), stored.read(RunProgress, id)
            if record and progress and renames.keys() & {*record.run.loops, *progress.followers}:
                stored.keep(id, RunRecord(replace(record.run, loops=renamed(record.run.loops))))
                stored.keep(id, replace(progress, followers=renamed(progress.followers)))
    for id in stored.names(Booking):
        with suppress(ValueError):
            if booking := stored.read(Booking, id):
                stored.keep(id, replace(booking, loops=list(renamed(booking.loops))))
