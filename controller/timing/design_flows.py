"""The flow on every turn, from which plans are made. It rests on the refined model's parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from noir_sumo.controller.numerics.arrays import Floats, Ints, sum_by
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import LaneCounts, Parameters
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

_KEPT = 1 - 1e-6
"""A trace of the flow is lost at each turn, so that a ring with no way out has a solution too."""


@dataclass(frozen=True)
class Flows:
    """A network with steady traffic."""

    network: Network
    graph: Graph
    turns: Turns
    parameters: Parameters
    tick_s: float
    """The unit of time in `parameters`."""
    turn_veh_per_s: Floats
    """(turns,)"""

    @cached_property
    def lane_veh_per_s(self) -> Floats:
        """(lanes,)"""
        return sum_by(self.turns.lane, self.turn_veh_per_s, self.graph.lanes)

    @cached_property
    def turn_signal(self) -> Ints:
        """(turns,) The driven signal that governs each, or -1."""
        return self.graph.link_signal[self.turns.link]

    def turns_of(self, signal: int) -> Ints:
        """The turns that a signal governs."""
        return np.unique(self.turns.of_link[list(self.network.signals[signal].links)])

    def positions_of(self, turns: Ints) -> list[int]:
        """Where the light of each of these turns is in its signal's state."""
        return [self.network.links[link].position for link in self.turns.link[turns]]


def counted_flows(network: Network, counts: LaneCounts, demand_veh_per_s: Floats) -> Flows:
    """The flows that a `Count`'s lanes and demand call for, with ticks of a second.

    A jam passes fewer vehicles than want to. So the demand is also sent through the network by the turning
    fractions, and each turn gets that flow if it is more than was counted.
    """
    model = RefinedModel(network, Settings(), counts)
    graph = model.graph
    turns = model.turns
    parameters = model.parameters._replace(demand=demand_veh_per_s)
    entering = parameters.demand @ onto_lanes(graph, np.arange(graph.edges), parameters.demand_exits)
    onward = by_turn(turns, parameters) @ onto_lanes(graph, turns.edge, parameters.turn_exits)
    lane_flow = np.atleast_1d(spsolve(sparse.csc_array(sparse.eye_array(graph.lanes) - _KEPT * onward.T), entering))
    passed = sum_by(turns.of_link, counts.crossed, len(turns.lane)) / max(counts.seconds[0], 1.0)
    flow = np.maximum(lane_flow[turns.lane] * parameters.turn_share, passed)
    return Flows(network, graph, turns, parameters, 1.0, flow)


def by_turn(turns: Turns, parameters: Parameters) -> sparse.csr_array:
    """(lanes, turns) The share of each lane's vehicles that takes each turn."""
    shape = len(turns.lane_turns) - 1, len(turns.lane)
    return sparse.csr_array((parameters.turn_share, (turns.lane, np.arange(len(turns.lane)))), shape=shape)


def onto_lanes(graph: Graph, edges: Ints, exits: Floats) -> sparse.csr_array:
    """(rows, lanes) The chance of reaching each lane's end, for vehicles on these edges with these rows of `exits`."""
    row, way = np.nonzero(np.arange(exits.shape[1] - 1) < np.diff(graph.edge_lanes)[edges, None])
    lane = graph.edge_lanes[edges[row]] + way
    return sparse.csr_array((exits[row, way], (row, lane)), shape=(len(edges), graph.lanes))
