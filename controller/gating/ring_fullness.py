"""Finds the rings of roads that are filling up. A queue dissolves once demand falls, unless it waits for itself."""

import numpy as np

from noir_sumo.controller.gating.chain import Chain, Neighbours
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, kernel, lean_kernel

_LEAST_SHARE = 0.05
"""A turn that fewer vehicles take closes no ring."""
_SHORT_VEHICLES = 3.0
"""A road that holds fewer is as full as the fullest road beyond it."""
_MOST_SHORT_IN_A_ROW = 3


@kernel
def ring_fullness(chain: Chain, shares: Floats, own_fullness: Floats, capacity: Floats) -> Floats:
    """(edges,) For the fullest ring through each edge, the fullness of its emptiest road. 0 where there is no ring.

    An edge on the way from one such ring to another counts as part of one.
    """
    edges = len(own_fullness)
    fullness = np.empty(edges)
    _fill_short_roads(fullness, chain, shares, own_fullness, capacity)
    _lower_to_rings(fullness, chain, shares, np.empty(edges, np.int64), np.empty(edges, np.bool_))
    return fullness


@lean_kernel
def _fill_short_roads(fullness: Floats, chain: Chain, shares: Floats, own_fullness: Floats, capacity: Floats) -> None:
    for edge in range(len(fullness)):
        fullness[edge] = min(own_fullness[edge], 1.0)
    for _ in range(_MOST_SHORT_IN_A_ROW):
        for edge in range(len(fullness)):
            if capacity[edge] < _SHORT_VEHICLES:
                fullness[edge] = max(fullness[edge], _fullest(fullness, chain.downstream, shares, edge))


@lean_kernel
def _lower_to_rings(fullness: Floats, chain: Chain, shares: Floats, queue: Ints, is_queued: Bools) -> None:
    """Lower each edge until none is fuller than the fullest ahead of it, or than the fullest behind it.

    `queue` is a ring buffer of the edges to look at. One that is lowered puts its fuller neighbours back into it.
    """
    edges = len(fullness)
    waiting = 0
    for edge in range(edges):
        is_queued[edge] = fullness[edge] > 0
        queue[waiting] = edge
        waiting += is_queued[edge]
    front = 0
    while waiting:
        edge = queue[front]
        front = (front + 1) % edges
        waiting -= 1
        is_queued[edge] = False
        ahead = _fullest(fullness, chain.downstream, shares, edge)
        behind = _fullest(fullness, chain.upstream, shares, edge)
        if min(ahead, behind) >= fullness[edge]:
            continue
        fullness[edge] = min(ahead, behind)
        for side in range(2):
            neighbours = chain.upstream if side else chain.downstream
            for entry in range(neighbours.start[edge], neighbours.start[edge + 1]):
                other = neighbours.other[entry]
                if fullness[other] > fullness[edge] and not is_queued[other]:
                    is_queued[other] = True
                    queue[(front + waiting) % edges] = other
                    waiting += 1


@inner_kernel
def _fullest(fullness: Floats, neighbours: Neighbours, shares: Floats, edge: int) -> float:
    found = 0.0
    for entry in range(neighbours.start[edge], neighbours.start[edge + 1]):
        if shares[neighbours.turn[entry]] > _LEAST_SHARE:
            found = max(found, fullness[neighbours.other[entry]])
    return found
