"""The variables of a loop: what each is, and how a view of the loop becomes its value."""

from typing import Literal, NamedTuple

from asyncua.ua.status_codes import StatusCodes

from supervisor.servers.views.loops import LoopView

Key = Literal["temperature", "setpoint", "duty", "twin", "mode", "quality", "tripped", "run"]
Kind = Literal["temperature", "percent", "text", "flag"]


class Variable(NamedTuple):
    key: Key
    kind: Kind
    description: str
    writable: bool = False

    @property
    def name(self) -> str:
        return self.key.capitalize()


VARIABLES = (
    Variable("temperature", "temperature", "The reading. Bad while it cannot be trusted."),
    Variable("setpoint", "temperature", "The setpoint.", writable=True),
    Variable("duty", "percent", "The duty applied. Write it in the mode manual.", writable=True),
    Variable("twin", "temperature", "The temperature that the twin expects."),
    Variable("mode", "text", "off, manual, auto or autotune.", writable=True),
    Variable("quality", "text", "Of the reading: good, bad or stale."),
    Variable("tripped", "flag", "Whether a trip holds the heat off."),
    Variable("run", "text", "The id of the run that drives the loop; empty if none does."),
)


def reading(view: LoopView, key: Key) -> tuple[float | str | bool | None, int]:
    """The value, and its status code."""
    value = view[key]
    if key == "run":
        return value or "", StatusCodes.Good
    if value is not None:
        return value, StatusCodes.Good
    if key == "temperature" and view["quality"] == "bad":
        return None, StatusCodes.BadSensorFailure
    if key in ("temperature", "duty") and view["quality"] == "stale":
        return None, StatusCodes.BadNoCommunication
    return None, StatusCodes.BadNoData
