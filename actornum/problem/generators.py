"""Made-up networks. A generator's parameters are the keys of its spec, such as `line:links=5`."""

import math
from typing import NamedTuple

import numpy as np

from actornum.errors import InputError
from actornum.problem.limits import check_size
from actornum.problem.model import Problem
from actornum.problem.topology import DEFAULT_CAPACITY, Edge, Topology
from actornum.problem.utility import Floats, Ints, Utilities


class Span(NamedTuple):
    """A range to draw from uniformly. With equal ends, it is one value."""

    low: float
    high: float

    def draw(self, count: int, seed: int, purpose: bytes) -> Floats:
        return self.low + (self.high - self.low) * np.random.default_rng([seed, *purpose]).random(count)


_ONE, _DEFAULT, _VARIED = Span(1.0, 1.0), Span(DEFAULT_CAPACITY, DEFAULT_CAPACITY), Span(10.0, 100.0)


def bernoulli(
    links: int = 40,
    sources: int = 10,
    density: float = 0.3,
    capacity: Span = _VARIED,
    weight: Span = _ONE,
    seed: int = 0,
) -> Problem:
    """Section VI of the paper: a source uses each link with chance `density`. Empty routes are redrawn."""
    if not 0 < density <= 1:
        raise InputError(f"density must be above 0 and at most 1, not {density:g}")
    check_size(flows=sources, links=links)
    check_size(hops=sources * links * density)
    rng = np.random.default_rng([seed, *b"routes"])
    log_miss = math.log1p(-density) if density < 1 else -math.inf

    # Redrawing until a route is not empty takes for ever at a low density. This has the same law: draw the
    # first link given that there is one, then keep the later links of an unconditioned draw.
    first = np.log1p(rng.random(sources) * math.expm1(links * log_miss)) / log_miss
    first = np.minimum(first.astype(np.intp), links - 1)
    found, last = [np.arange(sources) * links + first], -1.0
    while last < sources * links:
        misses = np.log1p(-rng.random(int(sources * links * density / 4) + 64)) / min(log_miss, -1e-100)
        hits = last + np.cumsum(np.floor(misses) + 1)
        cells, last = hits[hits < sources * links].astype(np.intp), hits[-1]
        found.append(cells[cells % links > first[cells // links]])
    owner, hops = np.divmod(np.sort(np.concatenate(found)), links)
    return _drawn(links, np.bincount(owner), hops, capacity, weight, seed)


def line(links: int = 3, capacity: Span = _ONE, weight: Span = _ONE, seed: int = 0) -> Problem:
    """Links in a row. The first source crosses them all, and each link has one more of its own."""
    check_size(flows=links + 1, links=links)
    counts = np.concatenate(([links], np.ones(links, dtype=np.intp)))
    return _drawn(links, counts, np.tile(np.arange(links), 2), capacity, weight, seed)


def parking_lot(links: int = 3, capacity: Span = _ONE, weight: Span = _ONE, seed: int = 0) -> Problem:
    """Links in a row. A source joins at each, and all leave by the last."""
    check_size(flows=links, hops=links * (links + 1) // 2)
    hops = np.concatenate([np.arange(entry, links) for entry in range(links)])
    return _drawn(links, np.arange(links, 0, -1), hops, capacity, weight, seed)


def fat_tree(k: int = 4, capacity: Span = _DEFAULT, seed: int = 0) -> Topology:
    """A data centre of k-port switches: k pods of edge and aggregation switches, a core and k³/4 hosts."""
    if k % 2:
        raise InputError(f"k must be even, not {k}")
    check_size(links=3 * k**3 // 2)
    half = k // 2
    hosts, tier = k * half * half, k * half
    edge, aggregation, core = hosts, hosts + tier, hosts + 2 * tier
    ends = [(host, edge + host // half) for host in range(hosts)]
    for switch in range(tier):
        pod, place = divmod(switch, half)
        ends += [(edge + switch, aggregation + pod * half + port) for port in range(half)]
        ends += [(aggregation + switch, core + place * half + port) for port in range(half)]
    kinds = {"host": hosts, "edge": tier, "agg": tier, "core": half * half}
    topology = _graph([f"{kind}{i}" for kind in kinds for i in range(kinds[kind])], ends, capacity, seed)
    topology.hosts = hosts
    return topology


def leaf_spine(
    hosts: int = 128,
    leaves: int = 8,
    spines: int = 4,
    capacity: Span = _DEFAULT,
    oversubscription: float = 1.0,
    seed: int = 0,
) -> Topology:
    """A data centre in which each leaf switch has its share of the hosts, and an edge to every spine.

    `capacity` is a host's. A leaf's hosts can send `oversubscription` times what its edges to spines carry.
    """
    if hosts % leaves or hosts < 2:
        raise InputError(f"hosts must be a multiple of the {leaves} leaves, and at least 2, not {hosts}")
    if not 1e-3 <= oversubscription <= 1e3:
        raise InputError(f"oversubscription must be from 0.001 to 1000, not {oversubscription:g}")
    check_size(links=2 * (hosts + leaves * spines))
    each = hosts // leaves
    kinds = {"host": hosts, "leaf": leaves, "spine": spines}
    names = [f"{kind}{i}" for kind in kinds for i in range(kinds[kind])]
    topology = _graph(names, [(host, hosts + host // each) for host in range(hosts)], capacity, seed)
    uplink = (capacity.low + capacity.high) / 2 * each / spines / oversubscription
    topology.edges += [
        Edge(hosts + leaf, hosts + leaves + spine, uplink)
        for leaf in range(leaves)
        for spine in range(spines)
    ]
    topology.hosts = hosts
    return topology


def random_graph(nodes: int = 20, degree: float = 3.0, capacity: Span = _DEFAULT, seed: int = 0) -> Topology:
    """A random tree, which keeps the graph connected, and more random edges up to a mean degree."""
    check_size(links=nodes)
    if nodes < 2:
        raise InputError("nodes must be at least 2")
    least = 2 * (nodes - 1) / nodes
    if not least <= degree <= nodes - 1:
        raise InputError(f"with {nodes} nodes, degree must be from {least:g} to {nodes - 1}, not {degree:g}")
    check_size(links=nodes * degree)
    rng = np.random.default_rng([seed, *b"edges"])
    parents = (rng.random(nodes - 1) * np.arange(1, nodes)).astype(int).tolist()
    ends = dict.fromkeys(zip(parents, range(1, nodes), strict=True))
    wanted = round(nodes * degree / 2)
    while len(ends) < wanted:
        for a, b in np.sort((rng.random((wanted, 2)) * nodes).astype(int)).tolist():
            if a != b and len(ends) < wanted:
                ends[a, b] = None
    return _graph([f"n{i}" for i in range(nodes)], list(ends), capacity, seed)


def numbered(capacity: Floats, counts: Ints, hops: Ints, weights: Floats) -> Problem:
    """A problem on the links l0, l1, … whose sources s0, s1, … each take `counts` of the `hops`."""
    return Problem(
        links=[f"l{i}" for i in range(len(capacity))],
        capacity=capacity,
        sources=[f"s{i}" for i in range(len(counts))],
        starts=np.concatenate(([0], np.cumsum(counts, dtype=np.intp))),
        hops=hops,
        utilities=Utilities.weighted(weights),
    )


def _drawn(links: int, counts: Ints, hops: Ints, capacity: Span, weight: Span, seed: int) -> Problem:
    weights = weight.draw(len(counts), seed, b"weight")
    return numbered(capacity.draw(links, seed, b"capacity"), counts, hops, weights)


def _graph(nodes: list[str], ends: list[tuple[int, int]], capacity: Span, seed: int) -> Topology:
    sizes = capacity.draw(len(ends), seed, b"capacity").tolist()
    edges = [Edge(a, b, size) for (a, b), size in zip(ends, sizes, strict=True)]
    return Topology(nodes, [None] * len(nodes), edges)
