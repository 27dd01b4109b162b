"""Control laws. A new built-in law is one file in this package and one entry in `_BUILT_IN`."""

from typing import Annotated, TypeVar

from models.choice import Choice
from models.laws.adaptive import AdaptiveSettings
from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.indirect import IndirectSettings
from models.laws.integrating import IntegratingSettings
from models.laws.lq import LqSettings
from models.laws.model_reference import ModelReferenceSettings
from models.laws.mpc import MpcSettings
from models.laws.multi_position import MultiPositionSettings
from models.laws.onoff import OnOffSettings
from models.laws.open_loop import OpenLoopSettings
from models.laws.pid import PidSettings
from models.laws.proportional import ProportionalSettings
from models.laws.three_position import ThreePositionSettings
from models.laws.time_optimal import TimeOptimalSettings
from models.registry import Registry

_BUILT_IN: dict[str, type[LawSettings]] = {
    "model_reference": ModelReferenceSettings,
    "adaptive": AdaptiveSettings,
    "pid": PidSettings,
    "onoff": OnOffSettings,
    "open_loop": OpenLoopSettings,
    "indirect": IndirectSettings,
    "proportional": ProportionalSettings,
    "three_position": ThreePositionSettings,
    "multi_position": MultiPositionSettings,
    "integrating": IntegratingSettings,
    "time_optimal": TimeOptimalSettings,
    "lq": LqSettings,
    "mpc": MpcSettings,
}
LAWS = Registry("law", LawSettings, _BUILT_IN)  # type: ignore[type-abstract]
AnyLaw = Annotated[LawSettings, Choice("law", LAWS, default="model_reference")]

__all__ = ["LAWS", "AnyLaw", "Law", "LawSettings", "Signals", "Timing", "register_law"]

S = TypeVar("S", bound=LawSettings)


def register_law(settings: type[S]) -> type[S]:
    """Lets plant files and the tuning API in this process name a law. It also works as a decorator.

    The name is that in the class's `law: Literal["NAME"]`. Registering it again replaces the class,
    as when a notebook's cell is run twice. Raises `InputError` if the name is built in.
    """
    LAWS.register(settings)
    return settings
