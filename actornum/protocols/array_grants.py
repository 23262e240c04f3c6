"""The grants of `grants.py` for many grantors at once, on arrays with a place for each holder of each.

In lock step all clocks agree and nobody crashes, so one number serves as stamp and as grant number.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from actornum.protocols.grants import USABLE

Floats = NDArray[np.float64]


class Grantors:
    def __init__(self, grantor_of: NDArray[np.intp], capacity: Floats) -> None:
        self._grantor_of, self._capacity = grantor_of, capacity
        # The grants that may be in use: place, number, amount and expiry.
        self._out: list[Any] = [np.zeros(0, np.intp), np.zeros(0), np.zeros(0), np.zeros(0)]

    def resize(self, capacity: Floats) -> None:
        places, _, amounts, _ = self._out
        amounts *= np.minimum(capacity / self._capacity, 1.0)[self._grantor_of[places]]
        self._capacity = capacity

    def grant(self, asks: Floats, echoes: Floats, expiries: Floats, number: float, now: float) -> Floats:
        """`echoes` are the numbers that the holders last named; infinity stands for a final claim."""
        places, numbers, _, ends = self._out
        kept = np.flatnonzero((numbers >= echoes[places]) & (ends >= now))
        out = [column[kept] for column in self._out]
        held, owner, capacity = np.zeros(len(asks)), self._grantor_of, self._capacity * USABLE
        np.maximum.at(held, out[0], out[2])
        wanted = np.where(asks > 0, asks * (capacity / self._total(asks))[owner], 0.0)
        free = np.maximum(capacity - self._total(held), 0.0)
        part = np.fmin(free / self._total(np.maximum(wanted - held, 0.0)), 1.0)
        amounts: Floats = np.minimum(wanted, held + part[owner] * (wanted - held))
        given = np.flatnonzero(amounts)
        uncovered = np.flatnonzero(out[2] > amounts[out[0]])
        new = given, np.full(len(given), number), amounts[given], expiries[given]
        self._out = [np.concatenate((old[uncovered], more)) for old, more in zip(out, new, strict=True)]
        return amounts

    def _total(self, values: Floats) -> Floats:
        return np.bincount(self._grantor_of, values, len(self._capacity)).astype(float)
