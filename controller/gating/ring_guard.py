"""Keeps the last room on a ring of roads for the vehicles that are already on it. While there is some, it can move."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.gating.chain import Chain
from noir_sumo.controller.gating.ring_fullness import ring_fullness
from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.controller.numerics.compiled import fixed_types, kernel
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.refined import RefinedModel

_LEAST_USE = 0.5
"""A lane that counts for less than this share of its room fills no road."""


class GuardTuning(NamedTuple):
    """When a ring is closed to others, and when it opens again."""

    ample_cars: float = 8.0
    """A road's *tightness* is 0 with this much room behind its queue, or if it is empty, and 1 with none."""
    closing_tightness: float = 0.5
    """A ring closes once all its roads are this tight."""
    opening_tightness: float = 0.3


class RingGuard:
    """Tells which turns lead onto a nearly full ring from outside it."""

    def __init__(self, model: RefinedModel, chain: Chain) -> None:
        self._model = model
        self._chain = chain
        self._tuning = model.tuning.of(GuardTuning)
        self._tightness = fixed_types(tightness)
        self._ring_fullness = fixed_types(ring_fullness)
        self._is_signalled = model.graph.link_signal[model.turns.link] >= 0
        self._is_closed = np.zeros(model.graph.edges, np.bool_)
        self.is_held: Bools = np.zeros(len(chain.source), np.bool_)
        """(turns,)"""
        self.is_active = False
        """Whether any ring is closed."""

    def let_through(self, turns: list[int]) -> None:
        """Leave these turns, and all beside them, open until the next update."""
        self.is_held &= ~np.isin(self._chain.source, self._chain.source[turns])

    def update(self, observation: Observation, shares: Floats) -> None:
        """Take in a tick. `shares` (turns,) is q."""
        tuning = self._tuning
        parameters = self._model.parameters
        elements = observation.elements
        tight = self._tightness(
            self._model.graph,
            elements.counts,
            elements.halted,
            observation.backlog,
            parameters.lane_use,
            parameters.packing,
            tuning,
        )
        ring = self._ring_fullness(self._chain, shares, tight, parameters.capacity)
        self._is_closed = ring > np.where(self._is_closed, tuning.opening_tightness, tuning.closing_tightness)
        self.is_active = bool(self._is_closed.any())
        self.is_held = self._is_closed[self._chain.target] & ~self._is_closed[self._chain.source]
        self.is_held &= self._is_signalled


@kernel
def tightness(
    graph: Graph,
    counts: Floats,
    halted: Floats,
    backlog: Floats,
    lane_use: Floats,
    packing: Floats,
    tuning: GuardTuning,
) -> Floats:
    """(edges,) From 0 to 1, by the lane with the least room. Trips that wait to begin on a road will take its room."""
    found = np.zeros(len(graph.edge_lanes) - 1)
    for lane, edge in enumerate(graph.lane_edge):
        if lane_use[lane] < _LEAST_USE or edge >= len(backlog):
            continue
        front = graph.lane_elements[lane]
        pieces = graph.lane_elements[lane + 1] - front
        taken = 0.0
        for depth in range(pieces):
            taken += counts[front + depth] / packing[lane]
            if halted[front + depth] > 0:
                taken = max(taken, depth + 1.0)
        room = max(pieces - taken - backlog[edge], 0.0)
        found[edge] = max(found[edge], 1 - room / min(pieces, tuning.ample_cars))
    return found
