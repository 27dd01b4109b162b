"""Puts a whole supervisor together: as a process, as the demo, or on virtual time."""
