"""Whether a law that takes the holding duty on trust will sit away from its setpoint."""

from models.analysis.cycles import holding_duty
from models.laws.base import LawSettings
from models.laws.indirect import IndirectSettings
from models.laws.multi_position import MultiPositionSettings
from models.laws.open_loop import OpenLoopSettings
from models.laws.proportional import ProportionalSettings
from models.laws.three_position import ThreePositionSettings
from models.model import Model

# Where radiation counts, the gain seen near the setpoint is less than the rise per duty from cold.
# A model with that gain and the room as its ambient asks for more than furnaces are built to need.
_RADIANT = 200.0  # °C
_DOUBTFUL_DUTY = 0.7


def predict_offset(settings: LawSettings, model: Model, setpoint: float | None) -> str | None:
    """A warning that names the setting to look at, or None."""
    match settings:
        case OpenLoopSettings(on=None):
            beyond, remedy = "falls back to on-off and cycles", "choose a law with feedback"
        case IndirectSettings(trim=False):
            beyond, remedy = "falls back to on-off and cycles", "set control.trim"
        case ProportionalSettings(bias=None, levels=None):
            beyond, remedy = "guesses half power and will be off the setpoint", "set control.bias"
        case ThreePositionSettings(holding=None) | MultiPositionSettings(holding=None):
            beyond, remedy = "guesses half power and may cycle", "set control.holding"
        case _:
            return None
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
