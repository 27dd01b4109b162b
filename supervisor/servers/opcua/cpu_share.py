"""Python runs one thread at a time, so what this server uses of a core, the scan cannot have."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

SHARE = 0.2
_BURST = 0.001  # seconds of work between rests
_LONGEST_REST = 1.0


class CpuShare:
    """Holds the thread that made it to SHARE of a core."""

    def __init__(self) -> None:
        self._cpu, self._clock = time.thread_time(), time.monotonic()

    def rest(self) -> None:
        """Blocks the whole thread on purpose: awaiting would only let its other tasks work."""
        worked = time.thread_time() - self._cpu
        if worked >= _BURST:
            owed = worked / SHARE - (time.monotonic() - self._clock)
            time.sleep(min(max(owed, 0), _LONGEST_REST))
            self._cpu, self._clock = time.thread_time(), time.monotonic()


def give_way() -> None:
    """Hands the interpreter to a scan that waits for it, which would else wait 5 ms each time."""
    time.sleep(1e-5)


@contextmanager
def lasting_objects() -> Iterator[None]:
    """An address space is a million objects. A collection that walked them would stop the scan."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()
