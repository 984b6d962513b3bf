"""Turns: the links that lead from one lane to one road under one light. The refined model treats them as one."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Ints, Letters, ints, offsets, ragged
from noir_sumo.controller.refined.graph import Graph, lit_links
from noir_sumo.networks.network import Network


class TurnTuning(NamedTuple):
    """Which lanes need care because they are short."""

    short_lane_m: float = 25.0
    """Any queue on a lane shorter than this would stand in the junction behind."""


class Turns(NamedTuple):
    """The network's turns, in the order of their lanes."""

    of_link: Ints
    """(links,) The turn that each belongs to."""
    link: Ints
    """(turns,) The first of each one's links."""
    lane: Ints
    """(turns,) The lane that it leaves."""
    edge: Ints
    """(turns,) The road that it leads to."""
    lane_turns: Ints
    """(lanes + 1,) Each lane's first turn."""
    foe_start: Ints
    foes: Ints
    """The turns that each gives way to when it has no priority, as `ragged` gives them."""
    is_lit: Bools
    """(turns,) Whether a driven signal or a meter governs it."""
    unlit_letter: Letters
    """(turns,) `G` or `g`: how it behaves with no light."""
    lane_meter: Ints
    """(lanes,) The meter at each lane's end, or -1."""
    is_short: Bools
    """(lanes,) Whether each is too short to hold a queue."""
    is_stub: Bools
    """(lanes,) Whether each is part of a short two-way street between two signals. Their junctions can lock."""
    way_back: Ints
    """(edges,) For the road of a stub, the one beside it that runs the other way. For any other, -1."""


def build_turns(network: Network, graph: Graph, tuning: TurnTuning) -> Turns:
    """Group the network's links into turns."""
    edges = graph.lane_edge[graph.link_to].tolist()
    keys = [(link.from_lane, edge, link.position) for link, edge in zip(network.links, edges, strict=True)]
    index: dict[tuple[int, int, int], int] = {}
    of_link = [index.setdefault(key, len(index)) for key in keys]
    first = np.unique(ints(of_link), return_index=True)[1]
    foes: list[set[int]] = [set() for _ in index]
    for link, turn in zip(network.links, of_link, strict=True):
        foes[turn].update(of_link[other] for other in link.gives_way_to if keys[other][0] != link.from_lane)
    lane_meter = np.full(graph.lanes, -1)
    for number, meter in enumerate(network.meters):
        lane_meter[meter.storage.lanes] = number
    foe_start, foe_turns = ragged([sorted(row) for row in foes])
    way_back = _ways_back(network, graph, tuning.short_lane_m)
    return Turns(
        of_link=ints(of_link),
        link=first,
        lane=graph.link_from[first],
        edge=ints(edges)[first],
        lane_turns=offsets(np.bincount(graph.link_from[first], minlength=graph.lanes)),
        foe_start=foe_start,
        foes=foe_turns,
        is_lit=np.isin(first, lit_links(network)),
        unlit_letter=np.array([ord("G" if network.links[link].has_priority else "g") for link in first], np.uint8),
        lane_meter=lane_meter,
        is_short=graph.lane_length_m < tuning.short_lane_m,
        is_stub=way_back[graph.lane_edge] >= 0,
        way_back=way_back,
    )


def _ways_back(network: Network, graph: Graph, short_lane_m: float) -> Ints:
    """(edges,) Pairs each short road between two signals with such a road beside it, the other way. Else -1."""
    is_signalled = graph.link_signal >= 0
    roads = network.edges
    between = np.intersect1d(
        graph.lane_edge[graph.link_to[is_signalled]], graph.lane_edge[graph.link_from[is_signalled]]
    )
    short = [road for road in between.tolist() if roads[road].length_m < short_lane_m]
    ways = {(roads[road].start, roads[road].end): road for road in short}
    way_back = np.full(graph.edges, -1)
    way_back[short] = [ways.get((roads[road].end, roads[road].start), -1) for road in short]
    return way_back
