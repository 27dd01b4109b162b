"""Whether a law that takes its holding duty from the model alone will miss its setpoint."""

from models.analysis.cycles import holding_duty
from models.laws.base import OperatingPoint

# Where radiation counts, the gain seen near the setpoint is less than the rise per duty from cold.
# A model with that gain and the room as its ambient asks for more than furnaces are built to need.
_RADIANT = 200.0  # °C
_DOUBTFUL_DUTY = 0.7


def trusted_duty_warning(at: OperatingPoint, beyond: str, remedy: str) -> str | None:
    """`beyond` says what the law does at a setpoint that the model cannot reach."""
    model, setpoint = at.model, at.setpoint
    if setpoint is None:
        return None
    holding = holding_duty(model, setpoint)
    if holding >= 1:
        return f"the setpoint is above the model's ambient + gain, so this law {beyond}; {remedy}"
    if holding > _DOUBTFUL_DUTY and setpoint >= _RADIANT:
        return (
            f"this law trusts the model that {100 * holding:.0f} % duty holds the setpoint. A hot "
            f"furnace often needs far less, and would then sit above it; {remedy}"
        )
    return None
