"""The connected parts, and the height of the spanning tree that the actors of each would build."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from actornum.engines.array.rows import Rows
from actornum.problem.utility import Ints

SHALLOW = 32  # levels up to which taking each level at once is quicker than a general search


def trees(matrices: tuple[Any, Any], links: Sequence[str]) -> tuple[list[Ints], Ints]:
    """The part of each source and of each link, and each part's height, breadth first from its least link id.

    Most networks are one shallow part, and perhaps a few small ones.
    """
    reached = [np.zeros(matrix.shape[0], dtype=bool) for matrix in matrices]
    newest = np.array([links.index(min(links))])
    reached[1][newest] = True
    for height in range(SHALLOW):
        side = height % 2
        touched = np.zeros(len(reached[side]), dtype=bool)
        touched[Rows(matrices[1 - side], newest).indices] = True
        if not len(newest := np.flatnonzero(touched > reached[side])):
            break
        reached[side][newest] = True
    else:
        return _search(matrices, links)
    labels = [np.zeros(len(each), dtype=np.intp) for each in reached]
    if reached[0].all():
        return labels, np.array([height])
    sources, others = (np.flatnonzero(~each) for each in reached)
    routes = matrices[0][sources][:, others]
    more, heights = _search((routes, routes.T.tocsr()), [links[link] for link in others.tolist()])
    labels[0][sources], labels[1][others] = more[0] + 1, more[1] + 1
    return labels, np.append(height, heights)


def _search(matrices: tuple[Any, Any], links: Sequence[str]) -> tuple[list[Ints], Ints]:
    routes, routing = matrices
    sources, size = routes.shape[0], sum(routes.shape)

    def graph(roots: list[int]) -> Any:
        """Sources, then links, then one more node that leads to the roots."""
        ends = np.concatenate(
            (routes.indices + sources, routing.indices, roots), dtype=np.int32, casting="unsafe"
        )
        starts = np.concatenate((routes.indptr, routing.indptr[1:] + routes.nnz, [len(ends)]), dtype=np.int32)
        return sparse.csr_array((np.ones(len(ends)), ends, starts), shape=(size + 1, size + 1))

    labels = csgraph.connected_components(graph([]), connection="strong")[1][:size]
    labels = np.unique(labels, return_inverse=True)[1]
    least: dict[int, tuple[str, int]] = {}
    for node, (label, link) in enumerate(zip(labels[sources:].tolist(), links, strict=True), sources):
        if label not in least or link < least[label][0]:
            least[label] = link, node
    order, parents = csgraph.breadth_first_order(graph([node for _, node in least.values()]), size)
    deepest = np.zeros(len(least), dtype=np.intp)
    np.maximum.at(deepest, labels[order[1:]], np.arange(1, size + 1))
    nodes, heights = order[deepest], np.zeros(len(least), dtype=np.intp)
    while len(nodes := parents[nodes][parents[nodes] != size]):
        heights[labels[nodes]] += 1
    return np.split(labels, [sources]), heights
