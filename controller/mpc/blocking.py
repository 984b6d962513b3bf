"""What a queue costs beyond its own vehicles, once it stands in the way of others."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.queues import GIVE_WAY, Readings
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.networks.network import VEHICLE_SPACE_M

_LEAST_SHARE = 0.05
"""A lane that so few vehicles of another want is taken to block none of them."""


class Blocking(NamedTuple):
    weight: Floats
    """(lanes,) How many times the delay of a vehicle at each lane's end counts."""
    price: Floats
    """(turns,) The part of that weight which a vehicle keeps after taking each turn."""
    worth: Floats
    """(lanes,) Vehicles that can move up for each one that leaves the lane."""
    fullness: Floats
    gain: Floats
    inflow: Floats


def no_blocking(graph: Graph, turns: Turns) -> Blocking:
    lanes = graph.lanes
    return Blocking(np.ones(lanes), np.zeros(len(turns.lane)), np.ones(lanes), *np.zeros((3, lanes)))


@lean_kernel
def weigh_queues(b: Blocking, graph: Graph, turns: Turns, p: Parameters, now: Readings, tuning: Tuning) -> None:
    """Each call carries the worth one lane further downstream.

    If a full lane takes the share s of the lane behind it, each vehicle that leaves lets 1 / s move there.
    """
    for lane, edge in enumerate(graph.lane_edge):
        vehicles = 0.0
        for element in range(
            graph.lane_elements[lane], graph.lane_elements[lane + 1] if now.lane_vehicles[lane] else 0
        ):
            vehicles += now.counts[element]
        fullness = min(vehicles / max(graph.lane_length_m[lane] / VEHICLE_SPACE_M, 1.0), 1.0)
        b.fullness[lane] += (fullness - b.fullness[lane]) * min(tuning.tick_s / tuning.fullness_memory_s, 1.0)
        b.gain[lane], b.inflow[lane] = (
            0.0,
            1e-9 + p.demand[edge] / (graph.edge_lanes[edge + 1] - graph.edge_lanes[edge]),
        )
    for turn, lane in enumerate(turns.lane):
        low, b.price[turn] = graph.edge_lanes[turns.edge[turn]], 0.0
        for onward in range(low, graph.edge_lanes[turns.edge[turn] + 1]):
            chance = p.turn_exits[turn, onward - low]
            share = p.turn_share[turn] * chance
            b.inflow[onward] += p.lane_flow[lane] * share
            b.gain[onward] += p.lane_flow[lane] * (b.worth[lane] - share) * (share > _LEAST_SHARE)
            depth = min(graph.lane_length_m[onward] / VEHICLE_SPACE_M / tuning.long_queue, 1.0)
            held = _blocks(b.fullness[onward] * depth, tuning) * min(b.worth[lane], b.worth[onward])
            b.price[turn] += tuning.spillback_price * chance * held
            if turns.is_stub[onward]:
                b.price[turn] += chance * b.weight[lane] * _lock_price(graph, now, turns.link[turn], onward, tuning)
    for lane in range(len(b.worth)):
        worth = 1 + _blocks(b.fullness[lane], tuning) * b.gain[lane] / b.inflow[lane]
        b.weight[lane] = b.worth[lane] = min(worth, tuning.most_worth)
    for link, lane in enumerate(graph.link_to):
        reaches_back = graph.lane_length_m[lane] < tuning.short_lane_m or now.halted[graph.lane_elements[lane + 1] - 1]
        if graph.link_signal[link] >= 0 and reaches_back:
            b.weight[lane] = b.worth[lane] + tuning.box_worth


@inner_kernel
def _lock_price(graph: Graph, now: Readings, link: int, stub: int, tuning: Tuning) -> float:
    """Two junctions lock for good once each holds a vehicle that waits for the stub to the other."""
    inside, beyond = graph.lane_elements[-1], 0.0
    for onward in range(graph.lane_links[stub], graph.lane_links[stub + 1]):
        beyond += now.halted[inside + onward]
    is_before = now.halted[inside + link] > 0 and now.lights[link] != GIVE_WAY
    return min(beyond, 1.0) + (tuning.box_price if is_before else 0.0)


@inner_kernel
def _blocks(fullness: float, tuning: Tuning) -> float:
    return min(max((fullness - tuning.half_full) / (tuning.full - tuning.half_full), 0.0), 1.0)
