"""Finds the rings of roads that are filling up. A queue dissolves once demand falls, unless it waits for itself."""

import numpy as np

from noir_sumo.controller.gating.chain import Chain, Neighbours
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.numerics.compiled import kernel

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
    fullness = np.zeros(len(own_fullness))
    for edge in range(len(fullness)):
        fullness[edge] = min(own_fullness[edge], 1.0)
    for _ in range(_MOST_SHORT_IN_A_ROW):
        for edge in range(len(fullness)):
            if capacity[edge] < _SHORT_VEHICLES:
                fullness[edge] = max(fullness[edge], _fullest(fullness, chain.downstream, shares, edge))
    is_settled = False
    while not is_settled:
        is_settled = True
        for edge in range(len(fullness)):
            ahead = _fullest(fullness, chain.downstream, shares, edge)
            behind = _fullest(fullness, chain.upstream, shares, edge)
            if min(ahead, behind) < fullness[edge]:
                fullness[edge] = min(ahead, behind)
                is_settled = False
    return fullness


@kernel
def _fullest(fullness: Floats, neighbours: Neighbours, shares: Floats, edge: int) -> float:
    found = 0.0
    for entry in range(neighbours.start[edge], neighbours.start[edge + 1]):
        if shares[neighbours.turn[entry]] > _LEAST_SHARE:
            found = max(found, fullness[neighbours.other[entry]])
    return found
