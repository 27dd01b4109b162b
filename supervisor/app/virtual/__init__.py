"""The whole supervisor on virtual time, with the caller's physics in place of the PLCs."""

from supervisor.app.virtual.plant import VirtualPlant

__all__ = ["VirtualPlant"]
