"""A law as another package would write it, with public names only."""

from typing import Literal

from models import Degrees, Law, LawSettings


class Band(Law):
    def __init__(self, width):
        self.width = width

    def start(self, temperature, duty):
        """Nothing is remembered."""

    def track(self, signals):
        """Nothing is remembered."""

    def step(self, signals):
        return min(1.0, max(0.0, (signals.setpoint - signals.temperature) / self.width))


class BandSettings(LawSettings):
    law: Literal["band"] = "band"
    width: Degrees = 20.0

    def build(self, model, timing):
        return Band(self.width)

    def oscillation_warning(self, at):
        return f"widen control.width to {at.degrees(5)}" if self.width < 5 else None


class FussySettings(BandSettings):
    """It has a key without a default."""

    switches_only = True

    law: Literal["fussy-band"]
    width: Degrees


class Unfinished(LawSettings):
    law: Literal["unfinished"] = "unfinished"
