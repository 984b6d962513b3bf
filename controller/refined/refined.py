"""The refined model: the paper's Markov chain on short elements, with capacity, travel time and lost time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Letters, Singles, sum_by
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.dwells import Dwells
from noir_sumo.controller.refined.filling import ArrivalTuning, fill_room, fill_state
from noir_sumo.controller.refined.flow import FlowTuning, empty_rollout, predict
from noir_sumo.controller.refined.gates import GateTuning, changing_gates
from noir_sumo.controller.refined.graph import build_graph
from noir_sumo.controller.refined.lane_estimator import EstimatorTuning, LaneCounts, LaneEstimator, Parameters
from noir_sumo.controller.refined.leads import lead_ticks
from noir_sumo.controller.refined.queues import (
    BrakingTuning,
    Heads,
    HeadTuning,
    LaneReadings,
    Totals,
    follow_queues,
    no_heads,
)
from noir_sumo.controller.refined.state import State, empty_state
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import TurnTuning, build_turns
from noir_sumo.controller.settings import Settings, is_ideal
from noir_sumo.networks.network import Network


@dataclass(frozen=True)
class Snapshot:
    """All that the model knew at one time."""

    parameters: Parameters
    heads: Heads
    readings: LaneReadings
    density: Floats


@dataclass(frozen=True)
class Trajectory:
    """What the model expects of each road, tick by tick."""

    density: Floats
    """(ticks, roads) ρ at the end of each tick."""
    outflow: Floats
    """(ticks, roads) Vehicles that leave each road in each tick, by a movement or by ending their trip."""


@dataclass(frozen=True)
class Estimates:
    """What the model has learned, in the paper's terms."""

    p: Floats
    """(lanes,) Elements that a vehicle passes in a second of free flow."""
    q: Floats
    """(links,) Each link's share of the vehicles that leave its lane."""
    d_veh_per_s: Floats
    """(roads,)"""
    saturation_veh_per_s: Floats
    """(lanes,)"""


class RefinedModel:
    """Follows a network through its observations, and predicts from the latest.

    Args:
        network: The roads and signals.
        settings: The run's, for its tick and the parts that are switched off.
        counts: Those of earlier runs, on which the estimates then build.
        constants: Groups of constants to use in place of their defaults. `tuning.py` shows how.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        counts: LaneCounts | None = None,
        *,
        constants: Iterable[NamedTuple] = (),
    ) -> None:
        self.network = network
        lacking = () if is_ideal(settings) else ("exact speeds",)
        self.tuning = Tuning(settings.tick_s, (*settings.without, *lacking), constants)
        self._arrival_tuning = self.tuning.of(ArrivalTuning)
        self._braking_tuning = self.tuning.of(BrakingTuning)
        self._flow_tuning = self.tuning.of(FlowTuning)
        self._gate_tuning = self.tuning.of(GateTuning)
        self._head_tuning = self.tuning.of(HeadTuning)
        self._relearn_ticks = max(1, round(self.tuning.of(EstimatorTuning).relearn_s / self.tuning.tick_s))

        self.graph = build_graph(network)
        self.turns = build_turns(network, self.graph, self.tuning.of(TurnTuning))
        self.estimator = LaneEstimator(network, self.graph, self.turns, self.tuning, counts)
        self.parameters = self.estimator.parameters()
        self._heads = no_heads(self.graph, self.turns, self._braking_tuning)
        self.dwells = Dwells()
        self._dwelling: list[int] = []
        """The elements for which `Heads.dwell_s` is set."""
        seen = self.estimator.seen
        self._totals = Totals(
            passed=seen.crossed,
            discharged=seen.discharged,
            discharge_s=seen.discharge_s,
            gained=seen.gained,
            gaining_s=seen.gaining_s,
            advanced=seen.advanced,
            moving_s=seen.moving_s,
        )

        self._follow_queues = fixed_types(follow_queues)
        self._fill_state = fixed_types(fill_state)
        self._predict = fixed_types(predict)
        self._state = empty_state(self.graph, self.turns, 0)
        self._rollout = empty_rollout(self.graph, self.turns, 0)
        self._rollout.lead[:] = lead_ticks(network, self.graph, self.turns, self.tuning.tick_s)
        self._ticks = 0
        self._whole: Singles = np.zeros((1, self.graph.lanes), np.float32)
        """(ticks, lanes) The arrivals of the last whole prediction, which was made at `_whole_tick`."""
        self._whole_tick = 0

    @property
    def counts(self) -> LaneCounts:
        """All that the estimates rest on, earlier runs included."""
        return self.estimator.counts

    def update(self, observation: Observation) -> None:
        """Take in one tick's readings."""
        elements = observation.elements
        self.readings = LaneReadings(
            counts=elements.counts,
            halted=elements.halted,
            speeds=elements.speeds,
            setbacks=elements.setbacks,
            advanced=elements.advanced,
            lane_vehicles=observation.lane_vehicles,
            lane_halted=observation.lane_halted,
            passed=observation.passed,
            lights=observation.lights,
            backlog=observation.backlog,
            meter_queues=observation.meter_queues,
        )
        self._density = observation.density
        if observation.reports or self._dwelling:
            self._follow_stops(observation)
        self._follow_queues(
            self._heads,
            self._totals,
            self.graph,
            self.turns,
            self.readings,
            self.parameters,
            self._head_tuning,
            self._braking_tuning,
        )
        seen = self.estimator.seen
        seen.moves = elements.moves
        seen.seconds[0] = self._ticks * self.tuning.tick_s
        self._ticks += 1
        if self._ticks % self._relearn_ticks == 0:
            self.parameters = self.estimator.parameters(self._heads.packed)

    def _follow_stops(self, observation: Observation) -> None:
        """Note how long each bus and tram will be kept by its stop before the next light."""
        self.dwells.update(observation.time_s, observation.reports)
        self._heads.dwell_s[self._dwelling] = 0.0
        self._dwelling = []
        for report in observation.reports:
            if report.stop:
                element = self.graph.element_at(report.lane, report.position_m)
                self._heads.dwell_s[element] = sum(self.dwells.still_to_come_s(report)) / 2
                self._dwelling.append(element)

    def demand(self, gates: Singles, releases: Floats, ticks: int | None = None) -> State:
        """The present state, with all that would reach each light under these gates if every road had room.

        With `ticks`, only so many are worked out, and the rest are taken from the last whole prediction.
        The next call writes over it.
        """
        graph = self.graph
        turns = self.turns
        if len(self._state.due) != len(gates) + 1:
            self._state = empty_state(graph, turns, len(gates))
        state = self._state
        is_plan = True
        is_bounded = False
        self._fill_state(
            state,
            graph,
            turns,
            self.parameters,
            self._heads,
            self.readings,
            is_plan,
            self._arrival_tuning,
            self._head_tuning,
        )
        self._predict(
            state, self._rollout, graph, turns, self.parameters, gates[:ticks], releases, is_bounded, self._flow_tuning
        )
        due = state.due[:-1, : graph.lanes]
        if ticks is None:
            self._whole = due.copy()
            self._whole_tick = self._ticks
        else:
            later = self._whole[ticks + self._ticks - self._whole_tick :]
            due[ticks : ticks + len(later)] = later
            due[ticks + len(later) :] = self._whole[-1]
        return state

    def snapshot(self) -> Snapshot:
        """A copy of what the model knows now, which later updates leave alone."""
        return Snapshot(
            parameters=self.parameters,
            heads=Heads._make(map(np.copy, self._heads)),
            readings=LaneReadings._make(map(_frozen_copy, self.readings)),
            density=self._density.copy(),
        )

    def forecast(self, snapshot: Snapshot, lights: Letters, releases: Floats) -> Trajectory:
        """What follows the snapshot under these lights (ticks, links) and releases (ticks, meters)."""
        graph = self.graph
        turns = self.turns
        parameters = snapshot.parameters
        letters = np.vstack([snapshot.readings.lights, lights])[:, turns.link]
        letters = np.where(turns.is_lit & (turns.lane_meter[turns.lane] < 0), letters, turns.unlit_letter)
        gates = changing_gates(letters, self._gate_tuning._replace(start_up_s=self._gate_tuning.reaction_s))[1:]
        state = empty_state(graph, turns, len(lights))
        fill_state(
            state,
            graph,
            turns,
            parameters,
            snapshot.heads,
            snapshot.readings,
            is_plan=False,
            tuning=self._arrival_tuning,
            head_tuning=self._head_tuning,
        )
        fill_room(state, graph, parameters, snapshot.readings)
        out = empty_rollout(graph, turns, len(lights))
        releases = np.array(releases, np.float64, order="C")
        flow_tuning = self._flow_tuning._replace(burst=0.0)
        predict(state, out, graph, turns, parameters, gates, releases, is_bounded=True, tuning=flow_tuning)
        change = np.cumsum(out.entered - out.left, axis=0, dtype=np.float64) + out.inside
        roads = len(snapshot.density)
        return Trajectory(
            density=np.maximum(snapshot.density + change[:, :roads], 0.0),
            outflow=out.left[:, :roads].astype(np.float64),
        )

    def estimates(self) -> Estimates:
        """What has been learned so far."""
        turns = self.turns
        counts = self.counts
        parameters = self.estimator.parameters()
        passed = counts.crossed + 1e-9
        passed_by_turn = sum_by(turns.of_link, passed, len(turns.lane))
        return Estimates(
            p=self.estimator.pace(counts),
            q=parameters.turn_share[turns.of_link] * passed / passed_by_turn[turns.of_link],
            d_veh_per_s=self.estimator.demand.mean_veh_per_s[: len(self.network.roads)],
            saturation_veh_per_s=parameters.saturation / self.tuning.tick_s,
        )


def _frozen_copy(values: Any) -> Any:
    """Read-only where the original is, since a kernel would be compiled again for an array that differs in that."""
    copy = values.copy()
    copy.flags.writeable = values.flags.writeable
    return copy
