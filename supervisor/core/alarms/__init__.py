"""Alarms after ISA-18.2: their states, and the board that holds them."""

from supervisor.core.alarms.alarm import Alarm
from supervisor.core.alarms.board import AlarmBoard

__all__ = ["Alarm", "AlarmBoard"]
