"""What is taken for the traffic at a *blind* lane: one with a light that no working detector watches."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.census import Census
from noir_sumo.controller.estimation.belief import Belief
from noir_sumo.controller.estimation.equipment import Records
from noir_sumo.controller.estimation.first_flows import first_flows
from noir_sumo.controller.numerics.arrays import Floats, floats, sum_by
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.networks.network import Network

_ANY_LANE_VEH_PER_S = {"cars": 0.035, "bicycles": 0.005, "transit": 0.003}
"""A guess that knows nothing of the map."""
_LEAST_S = 30.0
"""A lane's mean flow is taken over at least this long."""
_BUILDING_S = 8.0
"""The margin builds up within this much red."""
_START_UP_S = 3.0
_LEAVING_VEH_PER_S = 0.5
"""After that much green, it leaves at this rate."""
_QUEUING_M_PER_S = 2.0
_LEAVING_M_PER_S = 4.0


class BlindTuning(NamedTuple):
    """How far the map is trusted, and how much is allowed for chance."""

    map_share: float = 0.5
    """Its weight against a guess that is the same for every lane."""
    guess_s: float = 600.0
    """The guess of a flow weighs as much as this long of counting."""
    margin_s: float = 90.0
    """A queue's margin is the root of the vehicles that pass in this time: their standard deviation in a cycle."""


class BlindLanes:
    """Gives the chain its first guesses from the map, and each blind lane's queue a margin.

    A green that just serves the expected queue leaves vehicles behind every other time, and nothing would show them.
    """

    def __init__(self, network: Network, graph: Graph, belief: Belief, sources: Records, tuning: BlindTuning) -> None:
        self._graph = graph
        self._tuning = tuning
        self._margins = np.zeros(graph.lanes)
        self._passed = np.zeros(graph.lanes)
        self._seconds = _LEAST_S
        flows = first_flows(network, graph)
        self._guess_ways(belief, flows.total)
        fresh = sum_by(graph.link_from, flows.fresh, graph.lanes)[sources["lane"]]
        anywhere = floats(_ANY_LANE_VEH_PER_S[network.lanes[lane].users] for lane in sources["lane"])
        belief.ways["prior"][sources["way"]] = (anywhere + tuning.map_share * (fresh - anywhere)) * tuning.guess_s
        sources["blind_s"] = tuning.guess_s

    def _guess_ways(self, belief: Belief, link_flows: Floats) -> None:
        graph = self._graph
        places = len(belief.places)
        flows = np.concatenate([sum_by(graph.link_from, link_flows, graph.lanes), link_flows]) + 1e-9
        source = np.repeat(np.arange(places), belief.places["end_way"] - belief.places["first_way"])
        ways = belief.ways[: len(source)]
        weights = flows[ways["to"]] * np.where(ways["to"] < graph.lanes, ways["prior"], 1.0)  # some lanes are far off
        by_map = weights / sum_by(source, weights, places)[source] * sum_by(source, ways["prior"], places)[source]
        ways["prior"] += self._tuning.map_share * (by_map - ways["prior"])

    def add_margins(self, estimate: Census, places: Records, tick_s: float) -> None:
        """Put them on the lanes, once for each tick. The roads' totals stay those that are expected."""
        graph = self._graph
        self._seconds += tick_s
        self._passed += sum_by(graph.link_from, estimate.passed, graph.lanes)
        lanes = np.flatnonzero(places["is_blind"])
        open_s = places["open_s"][lanes]
        most = np.sqrt(self._passed[lanes] / self._seconds * self._tuning.margin_s)
        growing = np.minimum(self._margins[lanes] + most * tick_s / _BUILDING_S, most)
        leaving = np.maximum(self._margins[lanes] - _LEAVING_VEH_PER_S * tick_s * (open_s > _START_UP_S), 0.0)
        margins = np.where(open_s < 0, growing, leaving)
        self._margins[lanes] = margins
        behind_head = places["element"][lanes] + (places["pieces"][lanes] > 1)
        estimate.counts[behind_head] += margins
        estimate.speeds[behind_head] += margins * np.where(open_s < 0, _QUEUING_M_PER_S, _LEAVING_M_PER_S)
        estimate.lane_vehicles[lanes] += margins
