"""`protocols.gossip.Gossip` for all sources, or all links, at once."""

from typing import Any

import numpy as np

from actornum.protocols.gossip import KEPT, estimate, portion


class Gossipers:
    """Mass and weight travel together, as the two parts of a complex number."""

    def __init__(self, terms: Any, degrees: Any, size: Any) -> None:
        self.sums = estimate(terms, 1.0, size)
        self._own, self._share, self._size = terms + 1j, portion(degrees), size
        self.gave = self._held = self._got = np.zeros_like(self._own)

    def turn(self, heard: Any, talking: Any = None) -> Any:
        """Take in the sums of the neighbours' totals, and return their own. Only the `talking` act."""
        got = self._own + heard
        held = KEPT * self._held + (got - self._got)
        gave = self.gave + self._share * held
        if talking is not None:
            pairs = (got, self._got), (held, self._held), (gave, self.gave)
            got, held, gave = (np.where(talking, new, old) for new, old in pairs)
        np.copyto(self.sums, estimate(held.real, held.imag, self._size), where=got.imag > self._got.imag)
        self._got, self._held, self.gave = got, held, gave
        return gave
