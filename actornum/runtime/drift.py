"""The reading of a clock that runs fast or slow."""

import math
from bisect import bisect_right
from itertools import pairwise


class Drifting:
    """Turns true time into a clock's reading, and back. Where two drifts overlap, their rates multiply.

    Every drift is known before the run begins, so a wait that spans the start or end of one is exact.
    """

    def __init__(self) -> None:
        self._drifts: list[tuple[float, float, float]] = []
        # Each instant at which the rate changes, with the reading then and the rate from then on.
        self._times, self._readings, self._rates = [0.0], [0.0], [1.0]

    def add(self, start: float, until: float, rate: float) -> None:
        self._drifts.append((start, until, rate))
        self._times = sorted({0.0, *(edge for *window, _ in self._drifts for edge in window)} - {math.inf})
        self._rates = [
            math.prod(rate for start, until, rate in self._drifts if start <= time < until)
            for time in self._times
        ]
        self._readings = [0.0]
        for (start, until), rate in zip(pairwise(self._times), self._rates, strict=False):
            self._readings.append(self._readings[-1] + rate * (until - start))

    def reading(self, time: float) -> float:
        k = max(bisect_right(self._times, time) - 1, 0)
        return self._readings[k] + self._rates[k] * (time - self._times[k])

    def when(self, reading: float) -> float:
        """The true time at which the clock shows this. Rounding never makes it too early."""
        k = max(bisect_right(self._readings, reading) - 1, 0)
        time = self._times[k] + (reading - self._readings[k]) / self._rates[k]
        while self.reading(time) < reading:
            time = math.nextafter(time, math.inf)
        return time

    def after(self, now: float, seconds: float) -> float:
        """The true time at which this many seconds have passed on the clock."""
        return self.when(self.reading(now) + seconds) if seconds > 0 else now + seconds
