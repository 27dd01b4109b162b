"""One control loop, from its readings to its outputs."""

from supervisor.core.loop.loop import Loop

__all__ = ["Loop"]
