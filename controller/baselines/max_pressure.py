"""Max-pressure, with the sensors and learned turning fractions that `mpc` has."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from noir_sumo.controller.numerics.arrays import Floats, ints, sum_by
from noir_sumo.controller.options import option
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.refined.gates import steady_gates
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

LEAST_PRESSURE = 0.1
"""A queue keeps this share of its pressure behind a longer one, so that an idle green still goes to it."""
_TRACE = 0.1
"""Less pressure than this is no vehicle, but an expected fraction of one."""


class MaxPressure:
    """Each signal shows the phase whose queues most outweigh the queues that they would join."""

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        reach_s: float = option(4.0, low=1, high=60)
        """A vehicle counts as queuing once it is this near the stop line in free travel, over however many roads."""
        loyalty: float = option(4.0, low=1, high=100)
        """Another phase takes over only at this many times the pressure of the current one, as a change costs green."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._options = settings.options(self.Options)
        self.model = RefinedModel(network, settings)
        # Speeds tell it who cannot stop. It has less delay with a reach that is a distance, whatever their speed.
        self.model.tuning = self.model.tuning._replace(own_speed=0.0)
        turns, signals = self.model.turns, network.signals
        self._ticks = max(1, round(self._options.reach_s / settings.tick_s))
        self._gates = np.tile(
            steady_gates(np.where(turns.is_lit, ord("r"), turns.unlit_letter), self.model.tuning), (self._ticks, 1)
        )
        self._open = np.full((self._ticks, len(network.meters)), np.inf)
        self._lanes = np.diff(self.model.graph.edge_lanes)
        self._shape = len(signals), max((len(signal.phases) for signal in signals), default=1)
        self._missing = np.arange(self._shape[1]) >= ints(len(signal.phases) for signal in signals)[:, None]
        crossings = [(s, crossing.positions[0]) for s, signal in enumerate(signals) for crossing in signal.crossings]
        lights = [(network.links[link].signal, network.links[link].position) for link in turns.link] + crossings
        openness = abs(steady_gates(np.arange(256, dtype=np.uint8), self.model.tuning))
        serves = sparse.dok_array((self._missing.size, len(lights)))
        for column, (signal, position) in enumerate(lights):
            for number, phase in enumerate(signals[signal].phases if signal >= 0 else ()):
                serves[signal * self._shape[1] + number, column] = openness[ord(phase.state[position])]
        self._serves = serves.tocsr()
        """(signals · phases, turns + crossings)"""

    def decide(self, observation: Observation) -> Action | None:
        self.model.update(observation)
        pressure = (self._serves @ self._weights(observation)).reshape(self._shape)
        pressure[self._missing] = -np.inf
        current = pressure[np.arange(len(pressure)), observation.phases]
        is_beaten = pressure.max(axis=1) > self._options.loyalty * current + _TRACE * self.model.tuning.tick_s
        return Action(np.where(is_beaten, pressure.argmax(axis=1), observation.phases))

    def _weights(self, observation: Observation) -> Floats:
        """Saturation flow times the queue for each turn less the queue that it joins; then waiting pedestrians."""
        model, graph, turns, p = self.model, self.model.graph, self.model.turns, self.model.parameters
        state = model.demand(self._gates, self._open)
        standing = sum_by(turns.lane, state.head, graph.lanes) + state.stuck
        queue = state.due[:-1, : graph.lanes].sum(axis=0) + standing
        # A lane with a standing vehicle at its head moves only by the turn that this vehicle may want.
        share = np.where(standing[turns.lane] > 0, state.head, p.turn_share)
        ahead = sum_by(graph.lane_edge, observation.lane_halted, graph.edges) / self._lanes
        excess = np.maximum(queue[turns.lane] - ahead[turns.edge], LEAST_PRESSURE * queue[turns.lane])
        walkers = model.tuning.saturation_veh_per_s * model.tuning.tick_s * (observation.pedestrian_waited_s > 0)
        return np.concatenate([p.saturation[turns.lane] * share * excess, walkers])
