"""What a queue costs beyond its own vehicles, once it stands in the way of others."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.queues import GIVE_WAY, LaneReadings
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.networks.network import VEHICLE_SPACE_M

_LEAST_SHARE = 0.05
"""A lane that so few vehicles of another want is taken to block none of them."""


class BlockingTuning(NamedTuple):
    """When a queue is taken to block others, and what that costs."""

    tick_s: float = 1.0
    fullness_memory_s: float = 20.0
    """A lane's fullness is a mean over about this long, so that a platoon that drives through does not count."""
    half_full: float = 0.4
    full: float = 0.8
    """Between these two shares of its length, a lane's queue goes from blocking nobody to blocking all behind it."""
    beside: float = 1.0
    """A full lane holds up this share of the flow into the lanes beside it, as drivers wait there to join it."""
    most_worth: float = 4.0
    """A vehicle's delay counts at most this many times for those that it blocks."""
    box_worth: float = 2.0
    """It counts this many times more where its queue would stand in the signalled junction behind."""
    box_price: float = 2.0
    """Sending a vehicle after one that stands in the junction before a stub costs this many times what it gains."""
    spillback_price: float = 0.5
    """Sending a vehicle into a full lane gains only the rest of what sending it into an empty one would."""
    long_queue: float = 12.0
    """Cars. A lane that holds fewer is full too often by chance for that price to be paid in whole."""


class Blocking(NamedTuple):
    """The weights and prices of the search's cost, and what they are worked out from."""

    weight: Floats
    """(lanes,) How many times the delay of a vehicle at each lane's end counts."""
    price: Floats
    """(turns,) The part of that weight which a vehicle keeps after taking each turn."""
    is_held: Bools
    """(turns,) Whether each stays red in every phase."""
    worth: Floats
    """(lanes,) Vehicles that can move up for each one that leaves the lane."""
    fullness: Floats
    """(lanes,) The share of each that has lately been taken up."""
    gain: Floats
    """(lanes,) The flow of others that each would hold up if it were full, counted by their worth."""
    inflow: Floats
    """(lanes,) The flow into each from other roads."""
    is_awaited: Bools
    """(edges,) Whether each is a stub for which a vehicle waits inside the junction before it."""


def no_blocking(graph: Graph, turns: Turns) -> Blocking:
    """The weights of an empty network, in which every vehicle counts once."""
    return Blocking(
        weight=np.ones(graph.lanes),
        price=np.zeros(len(turns.lane)),
        is_held=np.zeros(len(turns.lane), np.bool_),
        worth=np.ones(graph.lanes),
        fullness=np.zeros(graph.lanes),
        gain=np.zeros(graph.lanes),
        inflow=np.zeros(graph.lanes),
        is_awaited=np.zeros(graph.edges, np.bool_),
    )


@lean_kernel
def weigh_queues(
    blocking: Blocking, graph: Graph, turns: Turns, parameters: Parameters, now: LaneReadings, tuning: BlockingTuning
) -> None:
    """Bring the weights and prices up to date. Each call carries the worth one lane further downstream.

    If a full lane takes the share s of the lane behind it, each vehicle that leaves lets 1 / s move there.
    """
    fading = min(tuning.tick_s / tuning.fullness_memory_s, 1.0)
    for lane in range(len(blocking.worth)):
        blocking.fullness[lane] += (_fullness(graph, parameters, now, lane) - blocking.fullness[lane]) * fading
        blocking.gain[lane] = 0.0
        blocking.inflow[lane] = 0.0
    blocking.is_awaited.fill(False)
    for link, lane in enumerate(graph.link_to):
        if turns.is_stub[lane] and _waits_for_room(graph, now, link):
            blocking.is_awaited[graph.lane_edge[lane]] = True
    for turn, lane in enumerate(turns.lane):
        blocking.price[turn] = 0.0
        first_onward = graph.edge_lanes[turns.edge[turn]]
        for onward in range(first_onward, graph.edge_lanes[turns.edge[turn] + 1]):
            chance = parameters.turn_exits[turn, onward - first_onward]
            share = parameters.turn_share[turn] * chance
            blocking.inflow[onward] += parameters.lane_flow[lane] * share
            if share > _LEAST_SHARE:
                blocking.gain[onward] += parameters.lane_flow[lane] * (blocking.worth[lane] - share)
            depth = min(graph.lane_length_m[onward] / VEHICLE_SPACE_M / tuning.long_queue, 1.0)
            worth = min(blocking.worth[lane], blocking.worth[onward])
            held = _blocks(blocking.fullness[onward] * depth, tuning) * worth
            blocking.price[turn] += tuning.spillback_price * chance * held
            if turns.is_stub[onward]:
                is_crossed = blocking.is_awaited[turns.way_back[turns.edge[turn]]]
                lock_price = _lock_price(graph, now, turns.link[turn], onward, is_crossed, tuning)
                blocking.price[turn] += chance * blocking.weight[lane] * lock_price
    for lane, edge in enumerate(graph.lane_edge):
        low = graph.edge_lanes[edge]
        high = graph.edge_lanes[edge + 1]
        blocks = _blocks(blocking.fullness[lane], tuning)
        for other in range(low, high):
            emptier = max(blocks - _blocks(blocking.fullness[other], tuning), 0.0)
            blocking.gain[lane] += tuning.beside * emptier * blocking.inflow[other]
        inflow = 1e-9 + blocking.inflow[lane] + parameters.demand[edge] / (high - low)
        worth = 1 + blocks * blocking.gain[lane] / inflow
        blocking.worth[lane] = min(worth, tuning.most_worth)
        blocking.weight[lane] = blocking.worth[lane]
    for link, lane in enumerate(graph.link_to):
        reaches_back = turns.is_short[lane] or now.halted[graph.lane_elements[lane + 1] - 1] > 0
        if graph.link_signal[link] >= 0 and reaches_back:
            blocking.weight[lane] = blocking.worth[lane] + tuning.box_worth


@inner_kernel
def _fullness(graph: Graph, parameters: Parameters, now: LaneReadings, lane: int) -> float:
    """The share of the lane that its vehicles would take up if they stood."""
    vehicles = 0.0
    if now.lane_vehicles[lane]:
        for element in range(graph.lane_elements[lane], graph.lane_elements[lane + 1]):
            vehicles += now.counts[element]
    return float(min(vehicles / parameters.packing[lane] / max(graph.lane_length_m[lane] / VEHICLE_SPACE_M, 1.0), 1.0))


@inner_kernel
def _lock_price(
    graph: Graph, now: LaneReadings, link: int, stub: int, is_crossed: bool, tuning: BlockingTuning
) -> float:
    """The price of feeding a stub. Two junctions lock for good once each holds a vehicle that waits for it.

    `is_crossed` says that the junction beyond already holds one, which waits to come the other way.
    """
    first_inside = graph.lane_elements[-1]
    beyond = 1.0 if is_crossed else 0.0
    for onward in range(graph.lane_links[stub], graph.lane_links[stub + 1]):
        beyond += now.halted[first_inside + onward]
    return min(beyond, 1.0) + (tuning.box_price if _waits_for_room(graph, now, link) else 0.0)


@inner_kernel
def _waits_for_room(graph: Graph, now: LaneReadings, link: int) -> bool:
    """Whether a vehicle stands inside the junction on this link, and not for a gap."""
    return bool(now.halted[graph.lane_elements[-1] + link] > 0 and now.lights[link] != GIVE_WAY)


@inner_kernel
def _blocks(fullness: float, tuning: BlockingTuning) -> float:
    """How far a lane this full blocks the one behind it, from 0 to 1."""
    return min(max((fullness - tuning.half_full) / (tuning.full - tuning.half_full), 0.0), 1.0)
