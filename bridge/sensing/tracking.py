"""Turns vehicles' places at two ticks into true counts."""

import numpy as np

from noir_sumo.controller.census import Census
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.numerics.compiled import kernel, lean_kernel
from noir_sumo.controller.protocol import BEGAN, ENDED, FORWARD, LEFT, RIGHT
from noir_sumo.controller.refined.graph import Graph

_MOST_LINKS_IN_A_TICK = 6
"""Further apart than this, a vehicle was teleported."""
_MOST_EDGES_SEARCHED = 200


@kernel
def track(
    graph: Graph,
    near: tuple[Ints, Ints],
    out: Census,
    earlier: Ints,
    earlier_index: Ints,
    places: Ints,
    positions_m: Floats,
    speeds: Floats,
) -> Ints:
    """Fill `out`, and return each vehicle's element, or -1 for one that is on none.

    `earlier` is the last result, and `earlier_index` each vehicle's index in it, or -1. A place is
    a lane, the number of lanes plus a link, or -1. `near` is what `lights_near` gives.
    """
    _clear(out, earlier)
    lanes = len(graph.lane_edge)
    elements = np.full(len(places), -1)
    is_gone = earlier >= 0
    start, lanes_ahead = near
    for vehicle, place in enumerate(places):
        if place < 0:
            continue
        if place >= lanes:
            element = graph.lane_elements[lanes] + place - lanes
            setback = 0.0
        else:
            first = graph.lane_elements[place]
            pieces = graph.lane_elements[place + 1] - graph.lane_elements[place]
            depth = (1 - positions_m[vehicle] / graph.lane_length_m[place]) * pieces
            element = first + min(max(int(depth), 0), pieces - 1)
            setback = depth - (element - first) - 0.5
        elements[vehicle] = element
        lane = graph.element_lane[element]
        stands = speeds[vehicle] < HALTED_M_PER_S
        out.counts[element] += 1
        out.halted[element] += stands
        out.speeds[element] += 0.0 if stands else speeds[vehicle]
        out.setbacks[element] += 0.0 if stands else setback
        out.lane_vehicles[lane] += 1
        out.lane_halted[lane] += stands
        out.edge_vehicles[graph.lane_edge[lane]] += 1
        for entry in range(start[element], start[element + 1]):
            out.near_vehicles[lanes_ahead[entry]] += 1
            out.near_halted[lanes_ahead[entry]] += stands
        index = earlier_index[vehicle]
        source = earlier[index] if index >= 0 else -1
        if source >= 0 and graph.lane_edge[graph.element_lane[source]] == graph.lane_edge[lane]:
            if source != element and place < lanes:
                _along(graph, out, source, element)
            is_gone[index] = False
        elif source >= 0 and _move(graph, out, source, element):
            is_gone[index] = False
        else:
            out.moves[element, BEGAN] += 1
            out.began[graph.lane_edge[lane]] += 1
    for index, element in enumerate(earlier):
        if is_gone[index]:
            out.moves[element, ENDED] += 1
            out.ended[graph.lane_edge[graph.element_lane[element]]] += 1
    return elements


@lean_kernel
def _clear(out: Census, earlier: Ints) -> None:
    for element in earlier:
        out.counts[element] = out.halted[element] = out.speeds[element] = out.setbacks[element] = 0.0
    for values in (out.advanced, out.lane_vehicles, out.lane_halted, out.near_vehicles, out.near_halted):
        values.fill(0.0)
    for values in (out.edge_vehicles, out.began, out.ended, out.passed):
        values.fill(0.0)


@kernel
def _move(graph: Graph, out: Census, source: int, target: int) -> bool:
    """Count one vehicle's way from one road to another, over any short roads between. False if there is none."""
    inner = graph.lane_elements[-1]
    links = links_between(graph, graph.element_lane[source], graph.element_lane[target], target - inner)
    if not len(links):
        return False
    for link in links:
        _along(graph, out, source, graph.lane_elements[graph.link_from[link]])
        out.moves[graph.lane_elements[graph.link_from[link]], FORWARD] += 1
        out.advanced[graph.link_from[link]] += 1
        out.passed[link] += 1
        source = inner + link
    if target < inner:
        _along(graph, out, source, target)
    return True


@lean_kernel
def _along(graph: Graph, out: Census, source: int, target: int) -> None:
    """Count a way within one road: forward on the lane, and then sideways."""
    lane = graph.element_lane[source]
    last_lane = graph.element_lane[target]
    if source >= graph.lane_elements[-1]:
        out.moves[source, FORWARD] += 1
        source = graph.lane_elements[lane + 1] - 1
    depth = target - graph.lane_elements[last_lane]
    for element in range(graph.lane_elements[lane] + depth + 1, source + 1):
        out.moves[element, FORWARD] += 1
        out.advanced[lane] += 1
    while lane != last_lane:
        out.moves[graph.lane_elements[lane] + depth, LEFT if last_lane > lane else RIGHT] += 1
        lane += 1 if last_lane > lane else -1


@kernel
def links_between(graph: Graph, first_lane: int, last_lane: int, last_link: int) -> Ints:
    """The fewest links that lead from one lane's road to another's, each as near as can be to the lanes used."""
    edges = np.empty(_MOST_EDGES_SEARCHED, np.int64)
    parents = np.empty(_MOST_EDGES_SEARCHED, np.int64)
    edges[0] = graph.lane_edge[first_lane]
    parents[0] = -1
    size = 1
    at = 0
    goal = graph.lane_edge[graph.link_from[last_link] if last_link >= 0 else last_lane]
    while at < size and edges[at] != goal:
        lanes = graph.edge_lanes[edges[at]], graph.edge_lanes[edges[at] + 1]
        for link in range(graph.lane_links[lanes[0]], graph.lane_links[lanes[1]]):
            edge = graph.lane_edge[graph.link_to[link]]
            if size < _MOST_EDGES_SEARCHED and edges[size - 1] != edge:
                edges[size] = edge
                parents[size] = at
                size = size + 1
        at += 1
    links = np.empty(_MOST_LINKS_IN_A_TICK, np.int64)
    count = 0
    if at == size:
        return links[:0]
    if last_link >= 0:
        links[-1] = last_link
        last_lane = graph.link_from[last_link]
        count = 1
    while parents[at] >= 0:
        if count == len(links):
            return links[:0]
        at = parents[at]
        count = count + 1
        links[-count] = _nearest_link(graph, edges[at], first_lane, last_lane)
        last_lane = graph.link_from[links[-count]]
    return links[len(links) - count :]


@lean_kernel
def _nearest_link(graph: Graph, edge: int, first_lane: int, to_lane: int) -> int:
    best = -1
    least = np.inf
    for link in range(graph.lane_links[graph.edge_lanes[edge]], graph.lane_links[graph.edge_lanes[edge + 1]]):
        if graph.lane_edge[graph.link_to[link]] == graph.lane_edge[to_lane]:
            changes = abs(graph.link_to[link] - to_lane)
            if graph.lane_edge[first_lane] == edge:
                changes += 2 * abs(graph.link_from[link] - first_lane)
            if changes < least:
                best = link
                least = changes
    return best
