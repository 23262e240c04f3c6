"""Best-effort messages on arrays. They are lost or held one by one, with delays in whole rounds."""

from typing import Any

import numpy as np

from actornum.engines.array.faults import loss
from actornum.engines.array.network import ArrayNetwork
from actornum.network import Delay
from actornum.network.durations import Distribution


def prompt(network: ArrayNetwork, phase: str) -> bool:
    """Whether every best-effort message of this phase arrives in time."""
    return not (loss(network.conditions.faults, phase) or _long_delays(network, phase))


def _long_delays(network: ArrayNetwork, phase: str) -> list[Distribution]:
    """The phase's delays, if together they can make a message late."""
    faults, timeout = network.conditions.faults, network.conditions.timing.timeout
    delays = [Distribution.parse(f.by) for f in faults if isinstance(f, Delay) and f.covers(phase)]
    return delays if sum(delay.longest for delay in delays) > timeout else []


class Channels:
    """One direction of a phase's rounds: to the sources or to the links, as `side` says.

    Values have a row for each sender, and sums one for each receiver. A row is a number or several. With
    `each`, a sender has a row for each of its neighbours, in the order of its row of the matrix.
    """

    def __init__(
        self, network: ArrayNetwork, phase: str, side: int, values: Any, *, each: bool = False
    ) -> None:
        faults, self._timeout = network.conditions.faults, network.conditions.timing.timeout
        self.missed = 0
        self._network, self._matrix, self._hops = network, network.matrices[side], network.hops[phase]
        self._loss = loss(faults, phase)
        self._delays = _long_delays(network, phase)
        self._exact = not (self._loss or self._delays or each)
        self._senders = network.transposed(side) if each else self._matrix.indices
        self._parts = None if self._exact else np.repeat(network.labels[side], network.degrees[side])
        self._round = 0
        self._held: list[tuple[int, Any, Any, Any]] = []  # late messages: round, edges, values, round due
        self.assure(values)

    def assure(self, values: Any) -> None:
        """The receivers have got these values by acknowledged messages. Older ones no longer count."""
        self._sent = values
        if not self._exact:
            self._senders = self._senders.astype(np.intp, copy=False)
            self._heard = values[self._senders]
            self._latest = np.full(len(self._heard), self._round)
            self._held = []

    @property
    def heard(self) -> Any:
        """The last value heard on each channel, in the order of the receivers' rows."""
        return self._sent[self._senders] if self._exact else self._heard

    def carry(self, values: Any) -> Any:
        """Send each sender's value to all its neighbours. Returns each receiver's sum of the last heard."""
        network, edges = self._network, self._network.edges
        self._hops += network.talking
        if self._exact:
            network.count_messages(edges)
            self._sent = values
            return self._matrix @ values
        self._round += 1
        sent = values[self._senders]
        arrives = network.drops.random(len(sent), dtype=np.float32) >= self._loss
        if edges < len(sent):
            arrives &= network.talking[self._parts]
        survivors = int(np.count_nonzero(arrives))
        late = self._hold_late(sent, arrives) if self._delays else 0
        self._heard = np.where(arrives, sent.T, self._heard.T).T
        network.count_messages(edges, edges - survivors, late)
        self.missed += edges - survivors + late
        return np.add.reduceat(self._heard, self._matrix.indptr[:-1])

    def _hold_late(self, sent: Any, arrives: Any) -> int:
        """Take the late messages out of `arrives`, and deliver those now due. Returns how many are late."""
        for round_, edges, values, due in self._held:
            now = (due == self._round) & (self._latest[edges] < round_)
            self._heard[edges[now]], self._latest[edges[now]] = values[now], round_
        self._held = [entry for entry in self._held if entry[3].max() > self._round]
        slots = sum(delay.draw(self._network.delays, len(sent)) for delay in self._delays) / self._timeout
        # A receiver looks one slot after the sending, and then every second slot.
        lags = np.ceil((slots - 1) / 2 - 1e-6)
        late = np.flatnonzero(arrives & (lags > 0))
        if len(late):
            self._held.append((self._round, late, sent[late], self._round + lags[late]))
            arrives[late] = False
        self._latest[arrives] = self._round
        return len(late)
