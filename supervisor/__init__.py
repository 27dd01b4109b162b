"""The application: plant file, scan, programs, alarms, servers and command line."""

from typing import TYPE_CHECKING

from models.lazy import lazy_exports

if TYPE_CHECKING:
    from supervisor.app.virtual import VirtualPlant
    from supervisor.config.devices import DeviceTable
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {"supervisor.app.virtual": ["VirtualPlant"], "supervisor.config.devices": ["DeviceTable"]},
    )

__all__ = ["DeviceTable", "VirtualPlant"]
