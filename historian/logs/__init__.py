"""Reading a log as a logger, a PLC tool or a spreadsheet saved it. Imports numpy."""

from historian.logs.log import FalseReadings, Log, LogOptions, NoSuchColumn
from historian.logs.reader import read_log

__all__ = ["FalseReadings", "Log", "LogOptions", "NoSuchColumn", "read_log"]
