"""Events, runs and loop descriptions as JSON, the same in the store and in InfluxDB."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from historian.errors import HistoryError
from historian.records import Event, LoopInfo, Run, Segment


class DamagedRecord(HistoryError):
    """The text is not one that `dump` made."""


def dump(record: Event | Run | LoopInfo) -> str:
    return json.dumps(record, default=_plain, separators=(",", ":"), skipkeys=True)


def load_event(text: str) -> Event:
    with _reading():
        return Event(**_known(Event, _parse(text)))


def load_loop(text: str) -> LoopInfo:
    with _reading():
        return _loop(_parse(text))


def load_run(text: str) -> Run:
    with _reading():
        fields = _known(Run, _parse(text))
        segments = tuple(Segment(**_known(Segment, segment)) for segment in fields["segments"])
        fields["loops"], fields["segments"] = tuple(fields["loops"]), segments
        fields["zones"] = tuple(map(_loop, fields.get("zones", ())))
        return Run(**fields)


def _loop(document: Mapping[str, Any]) -> LoopInfo:
    fields = _known(LoopInfo, document)
    fields["thermocouples"] = tuple(fields["thermocouples"])
    fields["estimates"] = tuple(fields.get("estimates", ()))
    return LoopInfo(**fields)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError) as error:
        raise DamagedRecord(f"a record in the history is damaged: {error}") from error


def _plain(value: Any) -> object:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _parse(text: str) -> Any:
    # NaN and infinity are not JSON, and would break whatever passes the record on.
    return json.loads(text, parse_constant=lambda _: None)


def _known(record: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Drops the fields that a later version added, since supervisors of different versions may
    share an InfluxDB."""
    return {f.name: fields[f.name] for f in dataclasses.fields(record) if f.name in fields}
