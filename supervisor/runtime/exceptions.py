"""Logs the exceptions that the plant's logic has caught, since it does no I/O itself."""

import logging

log = logging.getLogger(__name__)


def log_exception(message: str, error: Exception) -> None:
    log.error("%s", message, exc_info=error)
