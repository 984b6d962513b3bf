"""Learns how traffic has lately used each road: how long it stays, and where it goes."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.gating.chain import Chain
from noir_sumo.controller.numerics.arrays import Floats, floats, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.networks.network import Network

_JUNCTION_M = 10.0
"""A vehicle counts for a road from the stop line before it, so its way is about this much longer."""
_TRICKLE_VEH_PER_S = 0.01
"""A road that carries much less than this is taken to be passed at its speed limit."""
_PRIOR_VEHICLES = 2.0
"""The turning shares of the whole run weigh as much as this many vehicles seen lately."""


class RecentTuning(NamedTuple):
    """How long each estimate remembers."""

    stay_memory_s: float = 45.0
    """For a road's vehicles and outflow. It spans about a cycle, so that one red does not look like a jam."""
    turn_memory_s: float = 300.0


class RecentTraffic:
    """Means that fade. Arrays are (edges,) unless they say otherwise, and flows are in vehicles a second."""

    def __init__(self, network: Network, model: RefinedModel, chain: Chain) -> None:
        graph = model.graph
        self._model = model
        self._chain = chain
        self._tuning = model.tuning.of(RecentTuning)
        self._free_s = floats((edge.length_m + _JUNCTION_M) / max(edge.speed_m_per_s, 1.0) for edge in network.edges)
        self._ticks = 0
        self._passed = np.zeros(len(network.links))
        self._ended = np.zeros(len(network.roads))
        self._lane_vehicles = np.zeros(graph.lanes)
        self._turn_flow = np.zeros(len(chain.source))
        self._end_flow = np.zeros(graph.edges)
        self.outflow = np.zeros(graph.edges)
        self.vehicles = np.zeros(graph.edges)

    def add(self, observation: Observation) -> None:
        """Count one tick."""
        self._ticks += 1
        self._passed += observation.passed
        self._ended += observation.ended
        self._lane_vehicles += observation.lane_vehicles

    def renew(self) -> None:
        """Fold the ticks since the last call into the means."""
        graph = self._model.graph
        tuning = self._tuning
        seconds = self._ticks * self._model.tuning.tick_s
        turn_flow = sum_by(self._model.turns.of_link, self._passed, len(self._turn_flow)) / seconds
        end_flow = np.zeros(graph.edges)
        end_flow[: len(self._ended)] = self._ended / seconds
        outflow = sum_by(self._chain.source, turn_flow, graph.edges) + end_flow
        vehicles = sum_by(graph.lane_edge, self._lane_vehicles, graph.edges) / self._ticks
        for mean, now, memory_s in (
            (self.outflow, outflow, tuning.stay_memory_s),
            (self.vehicles, vehicles, tuning.stay_memory_s),
            (self._turn_flow, turn_flow, tuning.turn_memory_s),
            (self._end_flow, end_flow, tuning.turn_memory_s),
        ):
            mean += min(seconds / memory_s, 1.0) * (now - mean)
        self._ticks = 0
        for counts in (self._passed, self._ended, self._lane_vehicles):
            counts[:] = 0.0

    def stay_s(self) -> Floats:
        """How long a vehicle stays on each, by Little's law. The paper's p is one step over this."""
        return (self.vehicles + _TRICKLE_VEH_PER_S * self._free_s) / (self.outflow + _TRICKLE_VEH_PER_S)

    def shares(self) -> Floats:
        """(turns,) q. What an edge's shares lack of 1 ends its trip there."""
        source = self._chain.source
        edges = len(self.outflow)
        parameters = self._model.parameters
        so_far = parameters.turn_share * parameters.lane_flow[self._model.turns.lane]
        prior = so_far / sum_by(source, so_far, edges)[source] * _PRIOR_VEHICLES / self._tuning.turn_memory_s
        flow = self._turn_flow + prior
        return np.asarray(flow / (sum_by(source, flow, edges) + self._end_flow)[source])
