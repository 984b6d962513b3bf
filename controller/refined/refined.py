"""The refined model: the paper's Markov chain on short elements, with capacity, travel time and lost time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Letters, Singles, sum_by
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.flow import State, empty_prediction, empty_state, fill_room, fill_state, predict
from noir_sumo.controller.refined.gates import changing_gates
from noir_sumo.controller.refined.graph import build_graph
from noir_sumo.controller.refined.lane_estimator import LaneCounts, LaneEstimator, Parameters
from noir_sumo.controller.refined.queues import Heads, Readings, Totals, follow_queues, no_heads
from noir_sumo.controller.refined.tuning import tuning_for
from noir_sumo.controller.refined.turns import build_turns
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


@dataclass(frozen=True)
class Snapshot:
    """All that the model knew at one time."""

    parameters: Parameters
    heads: Heads
    readings: Readings
    density: Floats


@dataclass(frozen=True)
class Forecast:
    density: Floats
    """(ticks, roads) ρ at the end of each tick."""
    outflow: Floats
    """(ticks, roads) Vehicles that leave each road in each tick, by a movement or by ending their trip."""


@dataclass(frozen=True)
class Estimates:
    p: Floats
    """(lanes,) Elements that a vehicle passes in a second of free flow."""
    q: Floats
    """(links,) Each link's share of the vehicles that leave its lane."""
    d_veh_per_s: Floats
    """(roads,)"""
    saturation_veh_per_s: Floats
    """(lanes,)"""


class RefinedModel:
    def __init__(self, network: Network, settings: Settings, counts: LaneCounts | None = None) -> None:
        self.network, self.settings, self.tuning = network, settings, tuning_for(settings)
        self.graph = build_graph(network)
        self.turns = build_turns(network, self.graph, self.tuning.short_lane_m)
        self.estimator = LaneEstimator(network, self.graph, self.turns, self.tuning, counts)
        self.parameters = self.estimator.parameters()
        self._heads = no_heads(self.graph, self.turns, self.tuning)
        self._totals = Totals(*(getattr(self.estimator.seen, name) for name in Totals._fields))
        self._follow, self._fill = fixed_types(follow_queues), fixed_types(fill_state)
        self._predict = fixed_types(predict)
        self._ticks = self._whole_tick = 0
        self._whole: Singles = np.zeros((1, self.graph.lanes), np.float32)
        self._state, self._scratch = empty_state(self.graph, self.turns, 0), empty_prediction(self.graph, self.turns, 0)

    @property
    def counts(self) -> LaneCounts:
        return self.estimator.counts

    def update(self, observation: Observation) -> None:
        """Take in one tick's readings."""
        o, elements, seen, tuning = observation, observation.elements, self.estimator.seen, self.tuning
        on_elements = elements.counts, elements.halted, elements.speeds, elements.advanced
        self.readings = Readings(
            *on_elements, o.lane_vehicles, o.lane_halted, o.crossings, o.lights, o.backlog, o.meter_queues
        )
        self._density = o.density
        self._follow(
            self._heads, self._totals, self.graph, self.turns, self.readings, self.parameters.turn_share, tuning
        )
        seen.moves, seen.seconds[0] = elements.moves, self._ticks * tuning.tick_s
        self._ticks += 1
        if self._ticks % max(1, round(tuning.relearn_s / tuning.tick_s)) == 0:
            self.parameters = self.estimator.parameters()

    def demand(self, gates: Singles, releases: Floats, ticks: int | None = None) -> State:
        """The present state, with all that would reach each stop line under these gates if every road had room.

        With `ticks`, only so many are worked out, and the rest are taken from the last whole prediction.
        The next call writes over it.
        """
        graph, turns, p = self.graph, self.turns, self.parameters
        if len(self._state.due) != len(gates) + 1:
            self._state = empty_state(graph, turns, len(gates))
        self._fill(self._state, graph, turns, p, self._heads, self.readings, True, self.tuning)
        self._predict(self._state, self._scratch, graph, turns, p, gates[:ticks], releases, False, self.tuning)
        due = self._state.due[:-1, : graph.lanes]
        if ticks is None:
            self._whole, self._whole_tick = due.copy(), self._ticks
        else:
            later = self._whole[ticks + self._ticks - self._whole_tick :]
            due[ticks : ticks + len(later)], due[ticks + len(later) :] = later, self._whole[-1]
        return self._state

    def snapshot(self) -> Snapshot:
        heads, readings = Heads._make(map(np.copy, self._heads)), Readings._make(map(_frozen_copy, self.readings))
        return Snapshot(self.parameters, heads, readings, self._density.copy())

    def forecast(self, snapshot: Snapshot, lights: Letters, releases: Floats) -> Forecast:
        """What follows the snapshot under these lights (ticks, links) and releases (ticks, meters)."""
        graph, turns, p, roads = self.graph, self.turns, snapshot.parameters, len(snapshot.density)
        letters = np.vstack([snapshot.readings.lights, lights])[:, turns.link]
        letters = np.where(turns.is_lit & (turns.lane_meter[turns.lane] < 0), letters, turns.unlit_letter)
        state, out = empty_state(graph, turns, len(lights)), empty_prediction(graph, turns, len(lights))
        fill_state(state, graph, turns, p, snapshot.heads, snapshot.readings, False, self.tuning)
        fill_room(state, graph, p, snapshot.readings)
        gates = changing_gates(letters, self.tuning._replace(start_up_s=self.tuning.reaction_s))[1:]
        predict(state, out, graph, turns, p, gates, np.array(releases, np.float64, order="C"), True, self.tuning)
        change = np.cumsum(out.entered - out.left, axis=0, dtype=np.float64) + out.inside
        return Forecast(np.maximum(snapshot.density + change[:, :roads], 0.0), out.left[:, :roads].astype(np.float64))

    def estimates(self) -> Estimates:
        turns, counts, p = self.turns, self.counts, self.estimator.parameters()
        seen = counts.crossed + 1e-9
        q = p.turn_share[turns.of_link] * seen / sum_by(turns.of_link, seen, len(turns.lane))[turns.of_link]
        demand = self.estimator.demand.mean_veh_per_s[: len(self.network.roads)]
        return Estimates(self.estimator.pace(counts), q, demand, p.saturation / self.tuning.tick_s)


def _frozen_copy(values: Any) -> Any:
    """Read-only where the original is, since a kernel would be compiled again for an array that differs in that."""
    copy = values.copy()
    copy.flags.writeable = values.flags.writeable
    return copy
