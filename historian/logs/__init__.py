"""Reading a log as a logger, a PLC tool or a spreadsheet saved it. Imports numpy."""

from historian.logs.log import Log, LogOptions, NoSuchColumn, SensorFault
from historian.logs.reader import read_log

__all__ = ["Log", "LogOptions", "NoSuchColumn", "SensorFault", "read_log"]
