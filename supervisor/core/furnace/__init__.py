"""A furnace: zones that warm each other, and the charge inside."""

from supervisor.core.furnace.furnace import RunningFurnace

__all__ = ["RunningFurnace"]
