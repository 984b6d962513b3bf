"""Turns each gate's rate into times at which it is held, and tells the junctions' searches of them."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats, sum_by
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.refined.state import State


class BudgetTuning(NamedTuple):
    """The size of the platoons in which a gate lets vehicles in."""

    most_saved: float = 6.0
    """Vehicles for each lane that a gate may save up during a red, or run ahead by."""
    least_platoon: float = 2.0
    """A gate that is held opens once it owes this many: what its shortest green lets pass."""


class Budgets:
    """A gate earns releases at its rate, and spends one for each vehicle that passes. In debt, it is held."""

    def __init__(self, model: RefinedModel) -> None:
        graph = model.graph
        self._model = model
        self._tuning = model.tuning.of(BudgetTuning)
        self._link_edge = graph.lane_edge[graph.link_from]
        self._has_signal = graph.link_signal >= 0
        self._turn_edge = graph.lane_edge[model.turns.lane]
        self._most = self._tuning.most_saved * np.diff(graph.edge_lanes)
        self._owed = np.zeros(graph.edges)
        self._rates = np.zeros(graph.edges)
        self._is_rationed: Bools = np.zeros(graph.edges, np.bool_)
        self.is_held: Bools = np.zeros(graph.edges, np.bool_)
        """(edges,)"""
        self.is_active = False
        """Whether any gate has a rate. If not, there is nothing to do."""
        self.is_binding = False
        """Whether a gate has run into debt since then. Until one does, the rates change no light and no plan."""

    def set_rates(self, veh_per_s: Floats) -> None:
        """(edges,) Infinite where traffic may enter freely. A gate that gets a rate begins with half a full budget."""
        is_rationed = np.isfinite(veh_per_s)
        self._owed = np.where(self._is_rationed, self._owed, self._most / 2)
        self._rates = np.where(is_rationed, veh_per_s, 0.0)
        self._is_rationed = is_rationed
        self.is_held &= is_rationed
        self.is_active = bool(is_rationed.any())
        self.is_binding &= self.is_active

    def let_through(self, turns: list[int]) -> None:
        """Open the gates that these turns leave, until the rates are next set."""
        self._is_rationed[self._turn_edge[turns]] = False
        self.is_held[self._turn_edge[turns]] = False

    def spend(self, passed: Floats) -> None:
        """Move on by a tick, in which these vehicles (links,) passed."""
        earned = self._rates * self._model.tuning.tick_s
        spent = sum_by(self._link_edge, passed, len(self._owed))
        self._owed = np.clip(self._owed + earned - spent, -self._most, self._most)
        self.is_held = self._is_rationed & (self._owed < self._tuning.least_platoon * self.is_held)
        self.is_binding |= bool(self.is_held.any())

    def held_links(self) -> Bools:
        """(links,) Those that leave a gate which is held, under the light of a signal."""
        return self.is_held[self._link_edge] & self._has_signal

    def held_turns(self) -> Bools:
        """(turns,) The same."""
        return self.is_held[self._turn_edge]

    def restrict(self, state: State) -> None:
        """Have the vehicles at each gate arrive only as it can afford them, so that no green is planned for more."""
        graph = self._model.graph
        lanes = np.flatnonzero(self._is_rationed[graph.lane_edge])
        edges = graph.lane_edge[lanes]
        heads = sum_by(self._model.turns.lane, state.head, graph.lanes)[lanes]
        wanting = np.cumsum(state.due[:-1, lanes], axis=0) + heads
        lane_share = wanting[-1] / np.maximum(sum_by(edges, wanting[-1], graph.edges)[edges], 1e-9)
        times_s = self._model.tuning.tick_s * np.arange(1, len(wanting) + 1)[:, None]
        budget = self._owed[edges] + self._rates[edges] * times_s
        is_open = budget > self._tuning.least_platoon * self.is_held[edges]
        allowed = np.minimum(wanting, budget * is_open * lane_share)
        state.head[self.held_turns()] = 0.0
        behind_heads = np.maximum(allowed - heads * ~self.is_held[edges], 0.0)
        state.due[:-1, lanes] = np.diff(behind_heads, axis=0, prepend=0.0)
