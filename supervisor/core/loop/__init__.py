"""One control loop, from its readings to its outputs, with no I/O and no clock."""

from supervisor.core.loop.loop import Loop

__all__ = ["Loop"]
