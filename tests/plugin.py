"""One of each thing that a user can bring."""

import numpy as np

from actornum.methods.newton import DualIteration
from actornum.methods.solver import Link, Method, Source
from actornum.network import Fault


class HeavyBall(DualIteration):
    before = None

    def update(self, price, messages):
        before, self.before = price if self.before is None else self.before, price
        return super().update(price, messages) + 0.2 * (price - before)


def cautious(theta, c):
    return 0.5 / (1 + theta) if theta > 0.1 else 1.0


class EveryNth(Fault, frozen=True):
    n: int = 3
    alters = False

    def bind(self, system, random):
        return lambda packet: [] if packet.message.round % self.n == 0 else [packet]


class Sender(Source):
    async def run(self):
        count = 0
        while True:
            price = await self.iterate(lambda price: (self.utility.demand(price),), count)
            if (await self.certify(await self.rescale(self.utility.demand(price)), price)).over:
                return
            count = 20


class Carrier(Link):
    async def run(self):
        price, count = 1 / self.capacity, 0
        while True:
            price, (load,) = await self.iterate(price, self.update, count)
            if (await self.certify(price, await self.rescale(load))).over:
                return
            count = 20

    def update(self, price, load):
        return price * np.sqrt(load / self.capacity)


mine = Method("multiplicative", Sender, Carrier)
