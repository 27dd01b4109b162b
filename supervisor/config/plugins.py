"""Laws and protocols that other installed packages add through entry points.

Importing this module, as importing any part of `supervisor.config` does, makes them known.
"""

from contextlib import suppress
from functools import cache, partial

from models import InputError
from models.laws import LAWS
from models.registry import Plugin
from supervisor.config.devices import PROTOCOLS

__all__ = ["LAWS", "ignored_plugins", "preload_law"]


@cache
def _installed(group: str) -> list[Plugin]:
    """The packages are listed once in a process, and none of them is imported."""
    from importlib.metadata import entry_points

    return [
        Plugin(point.name, point.dist.name if point.dist else point.module, point.load)
        for point in entry_points(group=group)
    ]


LAWS.discover = partial(_installed, "electroheat.laws")
PROTOCOLS.discover = partial(_installed, "electroheat.protocols")


def ignored_plugins() -> list[str]:
    return [*LAWS.ignored(), *PROTOCOLS.ignored()]


def preload_law(control: dict[str, object] | None) -> None:
    """Imports the plug-in that a `control` table names, so that the scan's thread need not."""
    if control and isinstance(name := control.get("law"), str):
        with suppress(InputError):  # it is reported when the table is validated
            LAWS.get(name)
