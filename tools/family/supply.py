"""Estimates how much traffic a network can carry and hold."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise

import networkx as nx
from sumolib.net import Net
from sumolib.net.node import Node

from noir_sumo.networks.network import VEHICLE_SPACE_M

CARS_PER_HOUR = 1500
"""What streams that must take turns can carry between them: a lane's saturation flow, less the time lost in changes."""


def capacity_per_hour(net: Net, routes: Sequence[Sequence[str]]) -> float:
    """The cars an hour, spread evenly over these routes, that the most loaded junction can just serve."""
    turns = Counter(turn for route in routes for turn in pairwise(route))
    busiest = max(_critical_count(node, turns) for node in net.getNodes())
    return CARS_PER_HOUR * len(routes) / busiest


def _critical_count(node: Node, turns: Counter[tuple[str, str]]) -> int:
    """The most vehicles on any set of the junction's lanes of which no two can flow at once.

    A vehicle that waits to turn holds up its whole lane, so two lanes conflict if any of their used links do.
    """
    vehicles: Counter[str] = Counter()
    lanes_by_link = {}
    for approach in node.getIncoming():
        for target, links in approach.getOutgoing().items():
            passing = turns[approach.getID(), target.getID()]
            for link in links if passing else ():
                vehicles[link.getFromLane().getID()] += passing // len(links)
                lanes_by_link[node.getLinkIndex(link)] = link.getFromLane()
    conflicts = nx.Graph()
    conflicts.add_nodes_from((lane, {"vehicles": count}) for lane, count in vehicles.items())
    for (link, lane), (other_link, other_lane) in combinations(lanes_by_link.items(), 2):
        if lane is not other_lane and node.areFoes(link, other_link):
            conflicts.add_edge(lane.getID(), other_lane.getID())
    return int(nx.max_weight_clique(conflicts, "vehicles")[1])


def storage(net: Net) -> int:
    """The cars that can stand on all the network's roads."""
    return sum(int(lane.getLength() / VEHICLE_SPACE_M) for edge in net.getEdges() for lane in edge.getLanes())
