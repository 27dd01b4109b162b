"""Firing programs: the engine that steps them, and the runs that they make."""
