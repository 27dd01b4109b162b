"""The slope of a reading, measured without knowing whether the furnace takes seconds or hours."""

from collections import deque


class RiseTimer:
    """Times each stride: a fixed change of temperature that is too large to be noise."""

    def __init__(self, temperature: float, least_stride: float) -> None:
        self.time = 0.0
        self.temperature = temperature
        """The median of the last three samples, so that one spike decides nothing."""
        self.stride = self._least_stride = least_stride
        self._recent = deque([temperature] * 3, maxlen=3)
        self._marks = deque([(0.0, temperature)], maxlen=4)
        self._samples, self._noise, self._slope = 0, 0.0, 0.0
        self._resolution: float | None = None

    def add(self, time: float, sample: float) -> None:
        self.time = time
        recent = self._recent
        recent.append(sample)
        self.temperature = sorted(recent)[1]
        self._gauge_noise(*recent)
        marks = self._marks
        moved = self.temperature - marks[-1][1]
        if abs(moved) >= self.stride:
            while len(marks) > 1 and moved * (marks[1][1] - marks[0][1]) < 0:
                marks.popleft()
            self._slope = (self.temperature - marks[0][1]) / (time - marks[0][0])
            marks.append((time, self.temperature))

    @property
    def still(self) -> float:
        """Seconds since the reading last completed a stride."""
        return self.time - self._marks[-1][0]

    @property
    def pace(self) -> float:
        """Seconds that the last strides took, each; 0 before the first."""
        return self.stride / abs(self._slope) if self._slope else 0.0

    @property
    def slope(self) -> float:
        """°C/s over the last strides, or less if the next one is overdue."""
        most = 2 * self.stride / max(self.still, 1e-9)
        return max(-most, min(most, self._slope))

    def _gauge_noise(self, oldest: float, middle: float, newest: float) -> None:
        if step := abs(newest - middle):
            self._resolution = min(step, self._resolution or 1.0)
        # For white noise, a second difference averages twice the standard deviation.
        noise = min(abs(oldest - 2 * middle + newest) / 2, self.stride)
        self._samples = min(self._samples + 1, 200)
        self._noise += (noise - self._noise) / self._samples
        self.stride = max(self._least_stride, 7 * self._noise, 1.9 * (self._resolution or 0.0))
