"""Max-pressure, with the sensors and learned turning fractions that `mpc` has."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noir_sumo.controller.callers import Callers
from noir_sumo.controller.numerics.arrays import Floats, Ints, sum_by
from noir_sumo.controller.options import option
from noir_sumo.controller.people.objective import Objective
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.recalls import Recalls
from noir_sumo.controller.refined.filling import ArrivalTuning
from noir_sumo.controller.refined.gates import GateTuning, steady_gates
from noir_sumo.controller.refined.lane_estimator import EstimatorTuning
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.controller.settings import Settings, of_each_tick
from noir_sumo.networks.network import Network

LEAST_PRESSURE = 0.1
"""A queue keeps this share of its pressure behind a longer one, so that an idle green still goes to it."""
_TRACE = 0.1
"""Less pressure than this is no vehicle, but an expected fraction of one."""

_NOTICE_SHARE = 0.5
"""Where decisions are slow, the reach grows by this share of the extra time between two."""
_RECALL_PRESSURE = 0.11
"""That of a turn whose recall is near: just enough to take over from an idle green."""
_BY_DISTANCE = ArrivalTuning(own_speed=0.0, early_s=0.0)
"""Speeds tell it who cannot stop. It has less delay with a reach that is a distance, whatever their speed."""


class MaxPressure:
    """Each signal shows the phase whose queues most outweigh the queues that they would join.

    `constants` is for tuning only, as in `Mpc`.
    """

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        reach_s: float = option(4.0, low=1, high=60)
        """A vehicle counts as queuing once it is this near the stop line in free travel, over however many roads."""
        loyalty: float = option(4.0, low=1, high=100)
        """Another phase takes over only at this many times the pressure of the current one, as a change costs green."""

    def __init__(self, network: Network, settings: Settings, *, constants: Iterable[NamedTuple] = ()) -> None:
        self._options = settings.options(self.Options)
        notice_s = settings.tick_s
        settings = of_each_tick(settings)
        notice_s -= settings.tick_s
        model = RefinedModel(network, settings, constants=[_BY_DISTANCE, *constants])
        self.model = model
        gate_tuning = model.tuning.of(GateTuning)
        self._reach_s = self._options.reach_s + _NOTICE_SHARE * notice_s
        ticks = max(1, round(self._reach_s / settings.tick_s))
        all_red = np.where(model.turns.is_lit, ord("r"), model.turns.unlit_letter)
        self._gates = np.tile(steady_gates(all_red, gate_tuning), (ticks, 1))
        self._open_meters = np.full((ticks, len(network.meters)), np.inf)
        self._edge_widths = np.diff(model.graph.edge_lanes)
        self._pedestrian_weight = model.tuning.of(EstimatorTuning).saturation_veh_per_s * settings.tick_s
        self._network = network
        self._objective = Objective(model, settings)
        self._recalls = Recalls(settings, model.turns.link)
        most_phases = max((len(signal.phases) for signal in network.signals), default=1)
        self._serves = _openness(network, model.turns, Callers(network), most_phases, gate_tuning)
        self._missing = np.ones((len(network.signals), most_phases), np.bool_)
        """(signals, most phases) Where a signal's active program has no such phase."""
        self._take_up(np.zeros(len(network.signals), np.int64))

    def _take_up(self, programs: Ints) -> None:
        self._programs = programs.copy()
        for index, signal in enumerate(self._network.under(programs).signals):
            self._missing[index, : len(signal.phases)] = [not phase.following for phase in signal.phases]

    def decide(self, observation: Observation) -> Action | None:
        """Each signal's present phase, unless another has clearly more pressure."""
        self.between_decisions(observation)
        if (observation.programs != self._programs).any():
            self._take_up(observation.programs)
        pressure = (self._serves @ self._weights(observation)).reshape(self._missing.shape)
        pressure[self._missing] = -np.inf
        current = pressure[np.arange(len(pressure)), observation.phases]
        is_beaten = pressure.max(axis=1) > self._options.loyalty * current + _TRACE * self.model.tuning.tick_s
        return Action(phases=np.where(is_beaten, pressure.argmax(axis=1), observation.phases))

    def between_decisions(self, observation: Observation) -> None:
        """Take in a tick."""
        self.model.update(observation)
        self._objective.update(observation)

    def _weights(self, observation: Observation) -> Floats:
        """Saturation flow times the queue for each turn less the queue that it joins; then waiting pedestrians."""
        graph = self.model.graph
        turns = self.model.turns
        parameters = self.model.parameters
        state = self.model.demand(self._gates, self._open_meters)
        standing = sum_by(turns.lane, state.head, graph.lanes) + state.stuck
        queue = state.due[:-1, : graph.lanes].sum(axis=0) + standing
        # A lane with a standing vehicle at its head moves only by the turn that this vehicle may want.
        share = np.where(standing[turns.lane] > 0, state.head, parameters.turn_share)
        ahead = sum_by(graph.lane_edge, observation.lane_halted, graph.edges) / self._edge_widths
        excess = np.maximum(queue[turns.lane] - ahead[turns.edge], LEAST_PRESSURE * queue[turns.lane])
        waiters = self._objective.crowds.waiters
        pedestrians = self._pedestrian_weight * waiters.weight * waiters.waiting
        lane_weights = parameters.saturation.copy()
        self._objective.weigh_lanes(lane_weights)
        weights = lane_weights[turns.lane] * share * excess
        if len(self._objective.claims.table):
            weights += self._claimed()
        if self._recalls.occur:
            weights += _RECALL_PRESSURE * self.model.tuning.tick_s * self._recalls.near(observation)
        return np.concatenate([weights, pedestrians])

    def _claimed(self) -> Floats:
        """(turns,) The pressure of the claims that are within reach, or would be but for the queue before them."""
        turns = self.model.turns
        parameters = self.model.parameters
        claims = self._objective.claims.table
        lanes = turns.lane[claims["turn"]]
        clearing_s = claims["queued"] / parameters.saturation[lanes] * self.model.tuning.tick_s
        is_near = claims["first_s"] <= self._reach_s + clearing_s
        return sum_by(claims["turn"], is_near * claims["weight"] * parameters.saturation[lanes], len(turns.lane))


def _openness(
    network: Network, turns: Turns, callers: Callers, most_phases: int, tuning: GateTuning
) -> sparse.csr_array:
    """(signals · most phases, turns + callers) How far each phase opens each turn and each caller's light."""
    lights = [(network.links[link].signal, network.links[link].position) for link in turns.link]
    for index, positions in enumerate(callers.positions):
        lights += [(index, position) for position in positions]
    by_letter = abs(steady_gates(np.arange(256, dtype=np.uint8), tuning))
    table = sparse.dok_array((len(network.signals) * most_phases, len(lights)))
    for column, (index, position) in enumerate(lights):
        if index < 0:
            continue
        for number, phase in enumerate(network.signals[index].phases):
            table[index * most_phases + number, column] = by_letter[ord(phase.state[position])]
    return table.tocsr()
