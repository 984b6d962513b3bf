"""Finds the gates: the lights that traffic meets first after it has entered the network."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.gating.chain import Chain, settle
from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.controller.numerics.compiled import fixed_types

_ENDING = 1e-3
"""This share of each road's flow is taken to end, so that a ring with no way out still has a steady flow."""
_TRACE_VEH_PER_S = 1e-3
"""A road with less flow than this is no way in."""


class Entries(NamedTuple):
    """Where traffic comes in. Arrays are (edges,)."""

    is_outside: Bools
    """Whether most of a road's traffic has not yet passed a light. A queue there blocks little but its own kind."""
    is_behind_signal: Bools
    """Whether enough of it has passed a signal. A queue that only reaches back to a meter is in nobody's way."""
    is_gate: Bools
    """Whether it is outside, is used, and ends at a light."""
    flow: Floats
    """Vehicles a second on each, if all that begin their trips could pass."""
    waiting: Floats
    """For a gate, the vehicles before it, those that find no room to start included."""


class EntryFinder:
    """Trips may begin anywhere, so the gates follow from the flows that are seen, and not from the map."""

    def __init__(
        self, chain: Chain, is_lit_turn: Bools, is_signalled_turn: Bools, has_light: Bools, outside_share: float
    ) -> None:
        """`has_light` (edges,) tells where traffic can be held. `outside_share` is what "most" means in `Entries`."""
        self._chain = chain
        self._is_unlit_turn = ~is_lit_turn
        self._is_unsignalled_turn = ~is_signalled_turn
        self._has_light = has_light
        self._outside_share = outside_share
        self._passing = np.full(len(has_light), 1 - _ENDING)
        self._flow = np.zeros(len(has_light))
        self._new_flow = np.zeros(len(has_light))
        self._unsignalled_flow = np.zeros(len(has_light))
        self._waiting = np.zeros(len(has_light))
        self._settle = fixed_types(settle)

    def find(self, shares: Floats, demand: Floats, vehicles: Floats, backlog: Floats) -> Entries:
        """From q (turns,), and each edge's d in vehicles a second, ρ, and vehicles that find no room."""
        upstream = self._chain.upstream
        before_lights = shares * self._is_unlit_turn
        sources = demand + _TRACE_VEH_PER_S * (backlog > 0)
        self._settle(self._flow, upstream, shares, self._passing, sources)
        self._settle(self._new_flow, upstream, before_lights, self._passing, sources)
        is_outside = self._new_flow > self._outside_share * self._flow
        self._settle(self._waiting, upstream, before_lights, self._passing, backlog + vehicles * is_outside)
        is_gate = is_outside & self._has_light & (self._flow > _TRACE_VEH_PER_S * (1 - 2 * _ENDING))
        self._settle(self._unsignalled_flow, upstream, shares * self._is_unsignalled_turn, self._passing, sources)
        is_behind_signal = self._unsignalled_flow <= self._outside_share * self._flow
        return Entries(is_outside, is_behind_signal, is_gate, self._flow, self._waiting)
