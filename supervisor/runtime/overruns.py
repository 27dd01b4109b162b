"""Notices a link that cannot keep its period."""

from collections.abc import Sequence

from supervisor.runtime.scanner import Scanner

_CHECKS = 30  # that are judged together, so that one stall is no alarm
_MOST_MISSED = 0.2


class Overruns:
    def __init__(self) -> None:
        self._checks = 0
        self._counted: dict[Scanner, tuple[int, int]] = {}
        self._trouble: str | None = None

    def check(self, scanners: Sequence[Scanner]) -> str | None:
        self._checks += 1
        if self._checks % _CHECKS:
            return self._trouble
        self._trouble = None
        for scanner in scanners:
            scans, missed = self._counted.get(scanner, (0, 0))
            scans, missed = scanner.timing.scans - scans, scanner.timing.missed - missed
            if missed > _MOST_MISSED * (scans + missed):
                self._trouble = (
                    f"Lengthen the period of the loops on {scanner.link.name}, or spread them over "
                    f"more links. It missed {missed} of {scans + missed} scans, so control is "
                    "coarser."
                )
        self._counted = {s: (s.timing.scans, s.timing.missed) for s in scanners}
        return self._trouble
