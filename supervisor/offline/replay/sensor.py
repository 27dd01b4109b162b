"""The false readings that the log reader dropped, as findings. The twin never sees them."""

from historian.logs import FalseReadings
from models.twin import Finding

_OPEN_CAUSES = ("a broken thermocouple", "a loose terminal or plug", "a failed input")
_SPIKE_CAUSES = ("interference on the leads", "a loose terminal or plug", "a failing input")


def finding_of(fault: FalseReadings) -> Finding:
    return Finding(
        kind="sensor_suspect",
        age=0.0,
        evidence=fault.evidence,
        causes=_OPEN_CAUSES if fault.lasting else _SPIKE_CAUSES,
        missing_kw=None,
        message=f"Check the thermocouple and its wiring. {fault.evidence}.",
    )
