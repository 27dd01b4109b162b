"""Records as InfluxDB's line protocol.

InfluxDB merges lines of the same series and time. A line is made from stored values alone, so
sending it again is harmless. Two records with the same time are kept apart by the nanoseconds below
their own resolution.
"""

import re
import time
from collections.abc import Iterator
from functools import lru_cache

from historian import documents
from historian.history import VALUES
from historian.store.journal import Batch
from historian.store.tracks import SCALE, Track

FORMAT = 1
EXTRA = "extra_"  # before the name of an extra point, so that it cannot clash with another field
PART = 30_000  # characters of JSON in a field; escaped, that stays under InfluxDB's 64 KB

_CONTROL = "\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff"
_NOT_IN_TEXT = re.compile(f"[{_CONTROL}]")
_NOT_IN_KEY = re.compile(rf"[\\{_CONTROL}]")
_SPECIAL = re.compile("[ ,=]")


def from_block(plant: str, loop: int, track: Track, names: dict[int, str]) -> Iterator[str]:
    keys = [*VALUES, *(_key(EXTRA + names[id]) for id in track.extras)]
    for numbers in track.numbers.T:
        yield _sample(plant, names[loop], numbers.tolist(), keys, names)


def from_journal(plant: str, batch: Batch, names: dict[int, str]) -> Iterator[str]:
    """The lines of a journal row, sample by sample. With many loops of one sample each, building
    tracks would cost far more."""
    extras: dict[int, dict[str, float]] = {}
    for row, name, value in batch.extras.tolist():
        extras.setdefault(int(row), {})[_key(EXTRA + names[int(name)])] = value
    for row, sample in enumerate(batch.samples):
        *numbers, loop = sample.tolist()
        more = extras.get(row, {})
        yield _sample(plant, names[int(loop)], [*numbers, *more.values()], [*VALUES, *more], names)


def _sample(
    plant: str, loop: str, numbers: list[float], keys: list[str], names: dict[int, str]
) -> str:
    ms, lap, mode, quality, switches, *values = numbers
    fields = "".join([f"{k}={v / SCALE:.3f}," for k, v in zip(keys, values, strict=True) if v == v])
    state = _state(names[int(mode)], names[int(quality)])
    stamp = int(ms) * 1_000_000 + int(lap) % 500_000
    tags = f"loop={_key(loop)},plant={_key(plant)}"
    return f"loop,{tags} {fields}{state},switches={int(switches)}i {stamp}"


@lru_cache(maxsize=256)
def _state(mode: str, quality: str) -> str:
    return f"mode={_text(mode)},quality={_text(quality)}"


def event(plant: str, id: int, record: str) -> str:
    event = documents.load_event(record)
    tags = f"kind={_key(event.kind)}" + (f",loop={_key(event.loop)}" if event.loop else "")
    fields = f"message={_text(event.message)}"
    if event.user:
        fields += f",user={_text(event.user)}"
    stamp = _nanoseconds(event.time) + id % 1_000_000
    return f"event,{tags},plant={_key(plant)} {fields},{_record(record)} {stamp}"


def run(plant: str, _id: int, record: str) -> str:
    """Each recording of a run replaces the one before."""
    run = documents.load_run(record)
    fields = (
        f"program={_text(run.program)},batch={_text(run.batch)},outcome={_text(run.outcome or '')},"
        f"running={run.ended is None},ended={float(run.ended or 0)!r},{_record(record)}"
    )
    return f"run,plant={_key(plant)},run={_key(run.id)} {fields} {_nanoseconds(run.started)}"


def loop(plant: str, id: int, described: float, record: str) -> str:
    name = documents.load_loop(record).name
    stamp = _nanoseconds(described)
    return f"loop_info,loop={_key(name)},plant={_key(plant)} place={id}i,{_record(record)} {stamp}"


def zones(plant: str, _id: int, described: float, record: str) -> Iterator[str]:
    """Names a loop's furnace, if it has one. A tag on `loop` would split that series in two."""
    info = documents.load_loop(record)
    if info.furnace:
        tags = f"furnace={_key(info.furnace)},loop={_key(info.name)},plant={_key(plant)}"
        fields = f"place={info.place}i,offset={info.zone_offset:.3f}"
        yield f"zone,{tags} {fields} {_nanoseconds(described)}"


def greeting(plant: str) -> str:
    """A line that no working InfluxDB refuses. It also states the format of the others."""
    return f"historian,plant={_key(plant)} format={FORMAT}i {time.time_ns()}"


def tag_value(name: str) -> str:
    """The name as InfluxDB holds it: unchanged, unless `name_problem` objects to it."""
    return _NOT_IN_KEY.sub("\ufffd", str(name)) or "\ufffd"


@lru_cache(maxsize=50_000)
def _key(name: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", tag_value(name))


def _text(text: str) -> str:
    """Text for display in dashboards. The exact text is in the record's JSON."""
    return _quoted(_NOT_IN_TEXT.sub(" ", str(text)[: PART // 2]))


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _record(record: str) -> str:
    parts = [record[start : start + PART] for start in range(0, len(record), PART)]
    fields = [f"record{number or ''}={_quoted(part)}" for number, part in enumerate(parts)]
    return ",".join([*fields, f"parts={len(parts)}i"])


def _nanoseconds(seconds: float) -> int:
    return round(seconds * 1000) * 1_000_000
