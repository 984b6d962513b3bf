"""The paper's Markov chain of roads, as tables through which a flow can be followed downstream or upstream."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, ints, offsets, sum_by
from noir_sumo.controller.numerics.compiled import lean_kernel

_TOLERANCE = 1e-4
"""A flow has settled once no road's changes by more than this share of the largest."""
_MOST_SWEEPS = 200
_LEAST_SHARE = 0.05
"""An edge that so few vehicles of another want is taken to block none of them."""


class Neighbours(NamedTuple):
    """For each edge, the turns that join it to others in one direction."""

    start: Ints
    """(edges + 1,) Where each edge's entries begin."""
    turn: Ints
    other: Ints
    """The edge at the other end of each entry's turn."""
    order: Ints
    """(edges,) All edges, each after its neighbours as far as the rings allow."""


class Chain(NamedTuple):
    """Which edge feeds which. The shares q belong to the turns, and are kept apart since they change."""

    source: Ints
    """(turns,) The edge that each leaves."""
    target: Ints
    """(turns,) The edge that it enters."""
    upstream: Neighbours
    downstream: Neighbours


def chain_of(source: Ints, target: Ints, edges: int) -> Chain:
    """The chain of so many edges, whose turns lead from each `source` to its `target`."""

    def neighbours(own: Ints, other: Ints) -> Neighbours:
        order = np.argsort(own, kind="stable")
        start = offsets(np.bincount(own, minlength=edges))
        return Neighbours(start, order, other[order], _neighbours_first(start.tolist(), other[order].tolist()))

    return Chain(source, target, neighbours(target, source), neighbours(source, target))


def _neighbours_first(start: list[int], other: list[int]) -> Ints:
    """The order in which a depth-first search is done with the edges."""
    order = []
    seen = set()
    pending = [(edge, False) for edge in range(len(start) - 1)]
    while pending:
        edge, is_done = pending.pop()
        if is_done:
            order.append(edge)
        elif edge not in seen:
            seen.add(edge)
            pending.append((edge, True))
            pending += [(neighbour, False) for neighbour in other[start[edge] : start[edge + 1]]]
    return ints(order)


def streets_of(chain: Chain) -> Ints:
    """(edges,) A number that edges share if they follow each other with no way on or off, as where a lane is added."""
    edges = len(chain.upstream.start) - 1
    pairs = set(zip(chain.source.tolist(), chain.target.tolist(), strict=True))
    ways_out = Counter(source for source, _ in pairs)
    ways_in = Counter(target for _, target in pairs)
    before = {target: source for source, target in pairs if ways_out[source] == ways_in[target] == 1}
    after = {source: target for target, source in before.items()}
    street = np.arange(edges)
    for first in after.keys() - before.keys():
        edge = first
        while edge in after:
            edge = after[edge]
            street[edge] = first
    return street


def movements_of(chain: Chain) -> Ints:
    """(turns,) A number that turns share if they join the same two edges."""
    return np.unique(chain.source * len(chain.upstream.start) + chain.target, return_inverse=True)[1]


def others_held_up(chain: Chain, movement: Ints, shares: Floats, flow: Floats) -> Floats:
    """(edges,) For each vehicle that wants an edge, those bound elsewhere that a full one would hold up; at most 1.

    `movement` is what `movements_of` gives, `shares` (turns,) is q, and `flow` (edges,) what each carries.
    """
    share = sum_by(movement, shares, len(shares))[movement]
    wanting = flow[chain.source] * shares
    others = np.where(share > _LEAST_SHARE, wanting * (1 - share) / np.maximum(share, _LEAST_SHARE), 0.0)
    edges = len(flow)
    return np.clip(sum_by(chain.target, others, edges) / (sum_by(chain.target, wanting, edges) + 1e-9), 0.0, 1.0)


@lean_kernel
def settle(flow: Floats, neighbours: Neighbours, shares: Floats, passing: Floats, own: Floats) -> None:
    """Solve flow = passing · (own + Σ share · a neighbour's flow), from the `flow` that is given as a first guess.

    With the neighbours upstream, this carries vehicles to the roads that they will use. With those downstream, it
    carries a cost back to the roads that will cause it. Each sweep takes time in proportion to the network.
    """
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        change = 0.0
        for edge in neighbours.order:
            total = own[edge]
            for entry in range(neighbours.start[edge], neighbours.start[edge + 1]):
                total += shares[neighbours.turn[entry]] * flow[neighbours.other[entry]]
            total *= passing[edge]
            change = max(change, abs(total - flow[edge]))
            largest = max(largest, abs(total))
            flow[edge] = total
        if change <= _TOLERANCE * largest:
            return
