"""For how long a run has made no progress. Its time-outs are measured on this."""

from supervisor.core.programs.state import Place

# A second on the program's clock makes up for so many of waiting. So a soak that is in band for
# more than a tenth of the time goes on, and one that only brushes its band does not.
_CREDIT = 9.0
_NEAR = 0.1  # near the target, this share of the way that is left counts as a stride


class StallTimer:
    """Counts in `Place.stalled`. What the furnace does while the program waits for it:

        comes a stride nearer than ever in this segment     the count starts again
        wins back a stride that it had lost                 the time for that is not counted
        anything else                                       the time is counted

    Noise and cycling come no nearer than they have been before, so they cannot restart the count.
    """

    def __init__(self, place: Place) -> None:
        self._place = place

    def restart(self) -> None:
        place = self._place
        place.stalled = place.stalled_at_mark = 0.0
        place.nearest = place.mark = None

    def clock_ran(self, dt: float) -> None:
        place = self._place
        if place.stalled:
            place.stalled = max(0.0, place.stalled - _CREDIT * dt)
            place.stalled_at_mark = min(place.stalled_at_mark, place.stalled)

    def stood_still(self, dt: float) -> None:
        self._place.stalled += dt

    def waited_for_furnace(self, dt: float, left: float, stride: float) -> None:
        """`left` is the degrees that the furnace has yet to go in this segment."""
        place = self._place
        place.stalled += dt
        gain = min(stride, _NEAR * left)
        if place.nearest is None or place.mark is None:
            place.nearest = left
        elif left <= place.nearest - gain:
            place.nearest, place.stalled = left, 0.0
        elif left <= place.mark - gain:
            place.stalled = place.stalled_at_mark
        elif left < place.mark + stride:
            return
        place.mark, place.stalled_at_mark = left, place.stalled
