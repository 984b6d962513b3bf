"""Corrects the packets by what probe vehicles report of themselves."""

import numpy as np

from noir_sumo.controller.estimation.belief import STALLED_S, Belief, add_vehicle, credit, is_pinned
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S, STOPS_SHORT_M, Record, Records
from noir_sumo.controller.numerics.arrays import Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, kernel
from noir_sumo.controller.refined.graph import Graph

_NEAR_M = 10.0
"""A report may be this far from a packet that is right."""
_LEAST_FIT = 0.02
_ROOM_FOR_ERROR = 1.5
"""Vehicles. A queue is lengthened only where a standing probe has room for more than this ahead of it."""


@kernel
def take_reports(belief: Belief, graph: Graph, reports: Records, earlier_count: int, age_s: float) -> None:
    """Apply reports that are `age_s` old. `earlier_count` is how many the tick before brought."""
    vehicle_of = np.full(earlier_count, -1)
    row_of = np.full(earlier_count, -1)
    for packet in belief.packets[: belief.used[0]]:
        if packet.probe >= 0:
            vehicle_of[packet.probe] = packet.vehicle
    sorted_count = belief.used[0]
    for row, report in enumerate(reports):
        place = belief.places[report.place]
        position_m = report.position_m + report.speed * age_s
        vehicle = vehicle_of[report.earlier] if report.earlier >= 0 else -1
        if vehicle >= 0:
            row_of[report.earlier] = row
        if place.open_s < 0:
            position_m = min(position_m, max(place.length_m - STOPS_SHORT_M, 0.0))
        if position_m > place.length_m or position_m >= place.counted_m:
            continue
        _replace(belief, graph, report.place, position_m, vehicle)
        packet = belief.packets[add_vehicle(belief, report.place, position_m, report.speed)]
        packet.probe = row
        if report.speed < HALTED_M_PER_S:
            packet.late_s = STALLED_S
            if place.open_s < 0:
                _lengthen_queue(belief, report.place, position_m)
    _renumber(belief, sorted_count, row_of)


@inner_kernel
def _renumber(belief: Belief, count: int, row_of: Ints) -> None:
    """A probe that reports no more has ended its trip."""
    for packet in belief.packets[:count]:
        if packet.probe >= 0:
            packet.probe = row_of[packet.probe]
            if packet.probe < 0:
                belief.scale[packet.vehicle] = 0.0


@inner_kernel
def _replace(belief: Belief, graph: Graph, number: int, position_m: float, vehicle: int) -> None:
    """Take away the packets of the probe's vehicle, or else of the one on its road that fits best."""
    low = number
    high = number + 1
    if number < graph.lane_edge.size:
        low = graph.edge_lanes[graph.lane_edge[number]]
        high = graph.edge_lanes[graph.lane_edge[number] + 1]
    best = -1
    best_fit = _LEAST_FIT
    for index in range(belief.first[low], belief.first[high]):
        packet = belief.packets[index]
        fit = _fit(belief, packet, position_m, vehicle) * (1.0 if packet.place == number else 0.1)
        if fit > best_fit:
            best = index
            best_fit = fit
    if best >= 0:
        vehicle = belief.packets[best].vehicle
        credit(belief.ways, belief.packets[best], 1.0)
    if vehicle >= 0:
        belief.scale[vehicle] = 0.0


@inner_kernel
def _fit(belief: Belief, packet: Record, position_m: float, vehicle: int) -> float:
    if vehicle >= 0:
        return 1.0 if packet.vehicle == vehicle else 0.0
    if is_pinned(packet) or packet.probe >= 0:
        return 0.0
    error = abs(packet.position_m - position_m) / (_NEAR_M + packet.spread_s * packet.speed)
    return float(packet.weight * belief.scale[packet.vehicle] * np.exp(-error))


@inner_kernel
def _lengthen_queue(belief: Belief, lane: int, position_m: float) -> None:
    """A probe that stands far from a red light has a queue ahead of it."""
    place = belief.places[lane]
    lacking = (place.length_m - position_m) / place.space_m
    for packet in belief.packets[belief.first[lane] : belief.first[lane + 1]]:
        if packet.position_m > position_m:
            lacking -= packet.weight * belief.scale[packet.vehicle]
    for point in belief.points[place.first_point : place.end_point]:
        lacking -= point.queue
        if point.is_working and not point.is_covered:
            return  # the queue does not reach back to it, so the probe stands for another reason
    if lacking > _ROOM_FOR_ERROR:
        add_vehicle(belief, lane, position_m + 0.1, 0.0)
