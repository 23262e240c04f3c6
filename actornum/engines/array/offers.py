"""The rounds of `Offer` and `Respond` on arrays.

Where no message is lost or late, most links are idle, and only the others are worked on. That changes no
iterate: an idle link is left out only while its load is sure to be within its capacity. Its messages count.
"""

from typing import Any

import numpy as np

from actornum.engines.array.channels import Channels, prompt
from actornum.engines.array.network import LINKS, SOURCES, ArrayNetwork
from actornum.engines.array.rows import Rows
from actornum.methods.solver.actor import DUAL
from actornum.methods.solver.requests import Offer, Respond, Values

WATCHED = 0.85  # of the capacity: an idle link with this load is worked on, as it may soon be full
URGENT = 0.98  # and at this load, the links are chosen anew at once
SHRUNK = 0.75  # as they are if this share of them would do


class OfferRounds:
    def __init__(self, network: ArrayNetwork, first: Offer) -> None:
        self._network, self._prompt = network, prompt(network, DUAL.name)
        self._kind: Any = type(first.state)
        self._whole = self._kind(*(np.array(network.each(LINKS, one), dtype=float) for one in first.state))
        # The links that are worked on: their places, state and rows of R.
        self._links = np.arange(len(network.used))
        self._state = self._whole
        self._rows = self._all = Rows(network.matrices[LINKS])
        self._allowed: Any = -1.0  # the rates up to which no other link can be overloaded
        self._resting: tuple[Any, Any] = (
            None,
            None,
        )  # for these talking parts, the places of the others' links
        self._replies: Values = ()
        self._sums: Values = ()

    async def perform(self, respond: Respond, offer: Offer) -> tuple[Any, Any]:
        network, counts = self._network, self._network.by_part(LINKS, offer.count)
        answered = self._state.offer
        if self._sums:
            self._advance(network.talking)
        if (counts * network.talking).any():
            await (self._rounds(respond, counts) if self._prompt else self._lossy(respond, counts, answered))
        network.hop(DUAL.name)
        network.hop(DUAL.name)
        prices = self._exchange(respond)
        self._put_back()
        done = np.minimum(counts, network.most_rounds(DUAL.name))
        loads = self._all.sums(self._replies[0])
        return (prices, network.agreed(SOURCES, done)), (self._whole, loads, network.agreed(LINKS, done))

    async def _rounds(self, respond: Respond, counts: Any) -> None:
        network, done, sent = self._network, 0, 0
        wanted = counts * network.talking
        try:
            async for parts in network.rounds(DUAL.name, counts):
                self._exchange(respond)
                self._advance(parts)
                done, sent = done + 1, sent + 2 * network.edges
        finally:
            network.hops[DUAL.name] += 2 * np.minimum(wanted, done)
            network.count_messages(sent)

    async def _lossy(self, respond: Respond, counts: Any, answered: Values) -> None:
        """Each channel keeps the last message that it brought."""
        network, routing = self._network, self._network.matrices[LINKS]
        size, offers = len(self._replies), np.column_stack(answered)

        def bodies(replies: Values) -> Any:
            return np.hstack((np.repeat(np.column_stack(replies), network.degrees[SOURCES], 0), down.heard))

        down = Channels(network, DUAL.name, SOURCES, offers)
        up = Channels(network, DUAL.name, LINKS, bodies(self._replies), each=True)
        async for parts in network.rounds(DUAL.name, counts):
            state = self._state
            sums = up.carry(bodies(respond.reply(*down.carry(np.column_stack(state.offer)).T)))
            heard, offer = (
                tuple(up.heard.T),
                tuple(np.repeat(one, network.degrees[LINKS]) for one in state.offer),
            )
            lags = state.lags(heard[:size], heard[size:], offer)
            self._sums = tuple(sums.T[:size])
            self._advance(parts, tuple(np.add.reduceat(lag, routing.indptr[:-1]) for lag in lags))

    def _exchange(self, respond: Respond) -> Any:
        """A round in which every message arrives. Returns the routes' prices."""
        offers = [self._rows.column_sums(one) for one in self._state.offer]
        self._replies = replies = respond.reply(*offers)
        if self._prompt and np.count_nonzero(replies[0] > self._allowed):
            self._look_at_all(replies[0])
        self._sums = tuple(map(self._rows.sums, replies))
        return offers[0]

    def _advance(self, parts: Any, lags: Values = ()) -> None:
        state = self._state.advanced(self._sums, lags)
        if len(parts) > 1 and not parts.all():
            if self._resting[0] is not parts:
                self._resting = parts, np.flatnonzero(~parts[self._network.labels[LINKS][self._links]])
            for new, old in zip(state, self._state, strict=True):
                new[self._resting[1]] = old[self._resting[1]]
        self._state = state

    def _look_at_all(self, rates: Any) -> None:
        use = self._all.sums(rates) / self._whole.capacity
        wanted = use > WATCHED
        wanted[self._links[sum(self._state.offer) != 0]] = True
        use[self._links] = 0.0
        if use.max() > URGENT or np.count_nonzero(wanted) < SHRUNK * len(self._links):
            self._put_back()
            self._links, self._resting = np.flatnonzero(wanted), (None, None)
            self._state = self._kind(*(one[self._links] for one in self._whole))
            self._rows = Rows(self._network.matrices[LINKS], self._links)
            self._allowed = rates / WATCHED
        elif len(self._links) < len(use):
            self._allowed = rates / max(use.max(), WATCHED)

    def _put_back(self) -> None:
        for whole, part in zip(self._whole, self._state, strict=True):
            whole[self._links] = part
