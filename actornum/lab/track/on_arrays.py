"""`track` in lock step: all sources tick at the start of each period, and all links in its middle.

It is the exchange of `methods/tracking/actors.py`, with a place in each array for every source and link
that are ever neighbours. Time is counted in periods.
"""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from actornum.engines.array.faults import loss
from actornum.engines.interface import Conditions, Cost, Messages
from actornum.lab.track.observer import Observer
from actornum.lab.track.schedule import Epoch, Mask, Schedule
from actornum.methods.solver.splitting_rules import SourceRule
from actornum.methods.tracking.actors import OFFER, REQUEST, Plan
from actornum.methods.tracking.rules import Crowd, Profile
from actornum.network import Delay
from actornum.network.durations import Distribution
from actornum.problem.utility import Floats
from actornum.protocols.array_grants import Grantors
from actornum.protocols.grants import FASTEST, SLOWEST
from actornum.runtime.seeds import stream

# What a request holds, each with all before it.
FINAL, CLAIM, PROFILE, REPLY = range(4)


async def run(schedule: Schedule, plan: Plan, conditions: Conditions, observer: Observer, cost: Cost) -> None:
    epochs = iter(schedule)
    network = _Network(schedule, next(epochs), plan, conditions, cost.messages)
    coming = next(epochs, None)
    for half in range(math.ceil(2 * schedule.times.duration / plan.period - 1e-6)):
        time = round(half / 2 * plan.period, 9)
        while coming is not None and coming.start <= time:
            observer.advance(coming.start)
            observer.set_rates(network.change(coming, half / 2))
            coming = next(epochs, None)
        observer.advance(time)
        if half % 2:
            observer.prices = network.tick_links(half / 2)
            await asyncio.sleep(0)
        else:
            observer.set_rates(network.tick_sources(half / 2))
    for epoch in (*filter(None, [coming]), *epochs):  # in the last half period
        observer.advance(epoch.start)
        observer.set_rates(network.change(epoch, math.inf))


class _Wire:
    """One direction of all channels. Each receiver keeps the newest message that has reached it."""

    def __init__(self, phase: str, conditions: Conditions, light: Floats, period: float, counts: Messages):
        faults = conditions.faults
        self.rows: dict[str, Floats] = {}  # the fields of those messages
        self.sent = np.full(len(light), -math.inf)  # when each was sent
        self.came = np.full(len(light), -math.inf)  # and read
        self._light, self._period, self._counts = light, period, counts
        self._loss, self._random = loss(faults, phase), stream(conditions.seed, "array", phase)
        self._delays = [Distribution.parse(f.by) for f in faults if isinstance(f, Delay) and f.covers(phase)]
        self._prompt = sum(delay.longest for delay in self._delays) + light.max() <= period / 2
        self._flying: list[tuple[float, Any, Any, dict[str, Floats]]] = []  # sent, places, when due, rows

    def __getitem__(self, name: str) -> Floats:
        return self.rows[name] if name in self.rows else np.zeros(len(self.sent))

    def numbered(self, name: str) -> list[Floats]:
        return [row for key, row in self.rows.items() if key.rstrip("0123456789") == name]

    def send(self, now: float, senders: Mask, rows: dict[str, Floats]) -> None:
        counts, count = self._counts, int(np.count_nonzero(senders))
        if self._loss:
            senders = senders & (self._random.random(len(senders), dtype=np.float32) >= self._loss)
        survivors = int(np.count_nonzero(senders))
        counts.sent, counts.dropped = counts.sent + count, counts.dropped + count - survivors
        counts.in_flight += survivors
        if self._prompt:
            self._flying.append((now, senders, None, rows))
            return
        places = np.flatnonzero(senders)
        delays = self._light[places] + sum(delay.draw(self._random, survivors) for delay in self._delays)
        due = now + 0.5 + np.maximum(np.ceil(delays / self._period - 0.5 - 1e-9), 0)
        self._flying.append((now, places, due, {name: row[places] for name, row in rows.items()}))

    def deliver(self, now: float) -> None:
        for sent, places, due, rows in self._flying:
            if not rows.keys() <= self.rows.keys():
                self.rows |= {name: self[name] for name in rows}
            if due is None:
                arrived = places
                for name, row in rows.items():
                    np.copyto(self.rows[name], row, where=places)
            else:
                arrived = due == now
                newer = np.flatnonzero(arrived & (self.sent[places] < sent))
                places = places[newer]
                for name, row in rows.items():
                    self.rows[name][places] = row[newer]
            self.sent[places], self.came[places] = sent, now
            count = int(np.count_nonzero(arrived))
            self._counts.delivered += count
            self._counts.in_flight -= count
        self._flying = [entry for entry in self._flying if entry[2] is not None and (entry[2] > now).any()]


class _Network:
    def __init__(
        self, schedule: Schedule, epoch: Epoch, plan: Plan, conditions: Conditions, counts: Messages
    ):
        self._source, self._link, light = schedule.pairs()
        self._plan, self._lease, self._min_rate = plan, plan.lease / plan.period, schedule.min_rate
        self._firsts = np.flatnonzero(np.diff(self._source, prepend=-1))  # of each source's pairs
        self._requests, self._offers = (
            _Wire(phase.name, conditions, light, plan.period, counts) for phase in (REQUEST, OFFER)
        )
        self._grantors = Grantors(self._link, epoch.problem.capacity)
        self._on = np.zeros(len(light), bool)  # the pairs on the route of a source that is present
        self._since = np.full(len(light), -math.inf)  # when each last came onto it, or left it
        self._rates = np.zeros(len(epoch.present))
        self._state: Any = None
        self._priced = np.zeros(len(epoch.problem.links), bool)
        self.change(epoch, 0.0)

    def change(self, epoch: Epoch, now: float) -> Floats:
        """Returns the rates."""
        problem = self._problem = epoch.problem
        self._hops = np.diff(problem.starts).astype(float)
        on = epoch.present[self._source] & (problem.routes[self._source, self._link] > 0)
        self._since[on != self._on], self._on = now, on
        self._bottleneck = np.zeros(0)
        self._grantors.resize(problem.capacity)
        if self._state is not None:
            self._state = self._state._replace(capacity=problem.capacity)
        self._rates = np.where(self._in_touch(now), np.minimum(self._rates, problem.bounds[1]), 0.0)
        return self._rates

    def tick_sources(self, now: float) -> Floats:
        offers, rules, source, problem = self._offers, self._plan.rules, self._source, self._problem
        offers.deliver(now)
        in_touch = self._in_touch(now)
        bottleneck = np.where(in_touch, self._least(offers["capacity"]), 1.0)
        if not np.array_equal(bottleneck, self._bottleneck):
            self._rule = SourceRule.on(
                problem.utilities.quickest, bottleneck, self._min_rate, problem.bounds[1]
            )
            self._bottleneck, profile = bottleneck, Profile.of(self._rule, self._hops)
            self._profile = _named("profile", [row[source] for row in profile])
        replying = in_touch & (self._least(offers["priced"]) > 0)
        rows, rates = dict(self._profile), np.zeros(len(in_touch))
        if replying.any():
            values = offers.numbered("offer")
            sums = tuple(np.add.reduceat(np.where(self._on, row, 0.0), self._firsts) for row in values)
            reply = np.broadcast_arrays(*rules.reply(self._rule, self._hops, sums))
            rates = np.where(replying, reply[0], 0.0)
            rows |= _named("reply", [row[source] for row in reply])
            rows |= _named("echo", [row.copy() for row in values] if rules.echoes else [])
        if self._plan.grants:
            valid = now + 1 <= offers["stamp"] + self._lease * SLOWEST
            rates = np.where(
                in_touch, np.minimum(self._least(offers["amount"] * valid), problem.bounds[1]), 0.0
            )
        self._rates = np.where((rates > 0) & (rates < math.inf), rates, 0.0)
        confirmed = (offers["stamp"] >= self._since) & (offers.sent > -math.inf)
        leaving = ~confirmed & (now <= self._since + self._lease)
        stage = np.where(self._on, (CLAIM + 1.0 * in_touch + replying)[source], FINAL)
        self._requests.send(now, self._on | leaving, rows | {"stage": stage, "number": offers.sent.copy()})
        return self._rates

    def tick_links(self, now: float) -> Floats:
        """Returns the prices."""
        requests, capacity, link = self._requests, self._problem.capacity, self._link
        requests.deliver(now)
        expiries = requests.came + self._lease * FASTEST
        stage = np.where(expiries >= now, requests["stage"], FINAL)
        self._step(stage >= PROFILE, stage == REPLY)
        rows = {"stamp": requests.sent.copy(), "capacity": capacity[link], "priced": 1.0 * self._priced[link]}
        if self._plan.grants:
            asks = np.where(stage == REPLY, np.nan_to_num(requests["reply0"], posinf=0.0).clip(0), 0.0)
            echoes = np.where(stage == FINAL, math.inf, requests["number"])
            rows["amount"] = self._grantors.grant(asks, echoes, expiries, now, now)
        offer = () if self._state is None else self._state.offer
        rows |= _named("offer", [row[link] for row in offer])
        self._offers.send(now, (stage > FINAL) | (requests.came == now), rows)
        return np.where(self._priced, offer[0] if offer else 0.0, 0.0)

    def _step(self, known: Mask, replied: Mask) -> None:
        requests, rules, link, capacity = self._requests, self._plan.rules, self._link, self._problem.capacity

        def total(row: Any, among: Mask) -> Any:
            return np.bincount(link, np.where(among, row, 0.0), len(capacity))

        def most(row: Floats) -> Floats:
            largest = np.zeros(len(capacity))
            np.maximum.at(largest, link, np.where(known, row, 0.0))
            return largest

        sources, (spending, hops, flattest) = total(1.0, known), (requests[f"profile{n}"] for n in range(3))
        starting, self._priced = (sources > 0) & ~self._priced, sources > 0
        if starting.any():
            fresh = rules.start(capacity, total(spending, known) / capacity)
            self._state = fresh if self._state is None else _mixed(starting, fresh, self._state)
        if replied.any():
            reply, lags = requests.numbered("reply"), ()
            offer = [row[link] for row in self._state.offer]
            if rules.echoes:
                echo = requests.numbered("echo")
                if any((replied & (ours != theirs)).any() for ours, theirs in zip(offer, echo, strict=True)):
                    lags = tuple(total(row, replied) for row in rules.lags(reply, echo, offer))  # type: ignore
            crowd = Crowd(sources, most(hops), most(flattest), total(hops * flattest, known))
            stepped = rules.step(self._state, tuple(total(row, replied) for row in reply), lags, crowd)
            self._state = _mixed(total(1.0, replied) > 0, stepped, self._state)

    def _in_touch(self, now: float) -> Mask:
        """The sources that are present, and have lately heard from every link of their route."""
        offers = self._offers
        heard = (offers.came >= now - self._lease) & (offers["stamp"] >= self._since)
        in_touch: Mask = self._least(heard.astype(float)) == 1
        return in_touch

    def _least(self, row: Floats) -> Floats:
        """Over each source's route. Infinite for one that is absent."""
        return np.minimum.reduceat(np.where(self._on, row, math.inf), self._firsts)


def _named(name: str, rows: Sequence[Floats]) -> dict[str, Floats]:
    return {f"{name}{place}": row for place, row in enumerate(rows)}


def _mixed(links: Mask, theirs: Any, others: Any) -> Any:
    """A state that has the first one's numbers at these links."""
    return others._make(
        np.where(links, new, old) if isinstance(old, np.ndarray) else old
        for new, old in zip(theirs, others, strict=True)
    )
