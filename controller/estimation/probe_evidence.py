"""Corrects the packets by what probe vehicles report of themselves: a road and a place along it, but no lane."""

import numpy as np

from noir_sumo.controller.estimation.belief import STALLED_S, Belief, add_vehicle, credit, is_pinned
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S, STOPS_SHORT_M, Record, Records
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, kernel
from noir_sumo.controller.protocol import FORWARD
from noir_sumo.controller.refined.graph import Graph

_NEAR_M = 10.0
"""A report may be this far from a packet that is right."""
_LEAST_FIT = 0.02
_REPORT_WEIGHT = 0.4
"""A report moves a vehicle that earlier ones have placed this far towards itself, which evens out the noise."""
_ROOM_FOR_ERROR = 1.5
"""Vehicles. A queue is lengthened only where a standing probe has room for more than this ahead of it."""
_QUEUING_M_PER_S = 3.0
"""A slower probe is in a queue. Where detectors have counted that queue in, its report would only disturb it."""
_LET_GO = -2
"""In place of a row: the probe's packets move on as any others do."""


@kernel
def take_reports(belief: Belief, graph: Graph, reports: Records, earlier_count: int, age_s: float) -> None:
    """Apply reports that are `age_s` old. `earlier_count` is how many the tick before brought."""
    vehicle_of = np.full(earlier_count, -1)
    row_of = np.full(earlier_count, -1)
    for packet in belief.packets[: belief.used[0]]:
        if packet.probe >= 0:
            vehicle_of[packet.probe] = packet.vehicle
    sorted_count = belief.used[0]
    shares = np.zeros(len(graph.lane_edge))
    for row, report in enumerate(reports):
        vehicle = vehicle_of[report.earlier] if report.earlier >= 0 else -1
        if vehicle >= 0:
            row_of[report.earlier] = row
        if report.edge < 0:
            continue
        low = graph.edge_lanes[report.edge]
        high = graph.edge_lanes[report.edge + 1]
        position_m = _position_now_m(belief, low, high, report, age_s)
        if position_m < 0 or (report.speed < _QUEUING_M_PER_S and _is_counted(belief, low)):
            if vehicle >= 0:
                row_of[report.earlier] = _LET_GO
            continue
        position_m = _replace(belief, shares, low, high, position_m, vehicle)
        _add_probe(belief, shares, low, high, position_m, report.speed, row)
        if report.speed < HALTED_M_PER_S:
            _lengthen_queue(belief, shares, low, high, position_m)
    _renumber(belief, sorted_count, row_of)


@inner_kernel
def _position_now_m(belief: Belief, low: int, high: int, report: Record, age_s: float) -> float:
    """Where the vehicle is by now, on the lanes from `low` to `high`. It is -1 beyond them, or near their detectors."""
    position_m = report.position_m + report.speed * age_s
    is_red = True
    end_m = np.inf
    for lane in belief.places[low:high]:
        is_red &= lane.open_s < 0
        end_m = min(end_m, lane.length_m, lane.counted_m)
    if is_red:
        position_m = min(position_m, max(belief.places[low].length_m - STOPS_SHORT_M, 0.0))
    return float(position_m) if position_m < end_m else -1.0


@inner_kernel
def _renumber(belief: Belief, count: int, row_of: Ints) -> None:
    """A probe that reports no more has ended its trip."""
    for packet in belief.packets[:count]:
        if packet.probe >= 0:
            row = row_of[packet.probe]
            packet.probe = max(row, -1)
            if row == _LET_GO:
                packet.late_s = 0.0
            elif row < 0:
                belief.scale[packet.vehicle] = 0.0


@inner_kernel
def _is_counted(belief: Belief, lane: int) -> bool:
    """Whether all that is on a lane was counted at the light behind it."""
    place = belief.places[lane]
    return bool(place.end_point > place.first_point and belief.points[place.first_point].follows_light)


@kernel
def _replace(belief: Belief, shares: Floats, low: int, high: int, position_m: float, vehicle: int) -> float:
    """Take away the packets of the probe's vehicle, or else of the one on its road that fits best.

    Returns the best guess of its position, and gives each lane its chance in `shares`. That is as those packets had
    it, or else as the lanes are used.
    """
    packets = belief.packets[belief.first[low] : belief.first[high]]
    if vehicle < 0:
        best_fit = _LEAST_FIT
        for packet in packets:
            if _fit(belief, packet, position_m) > best_fit:
                vehicle = packet.vehicle
                best_fit = _fit(belief, packet, position_m)
    shares[low:high] = 0.0
    guess_m = position_m
    for packet in packets:
        if packet.vehicle == vehicle:
            shares[packet.place] += packet.weight
            if packet.probe >= 0 and abs(packet.position_m - position_m) < 2 * _NEAR_M:
                guess_m = packet.position_m + _REPORT_WEIGHT * (position_m - packet.position_m)
    if shares[low:high].sum() == 0:
        for lane in range(low, high):
            shares[lane] = belief.moves[belief.places[lane].element, FORWARD] + 1
    shares[low:high] /= shares[low:high].sum()
    if vehicle >= 0:
        for packet in packets:
            if packet.vehicle == vehicle:
                credit(belief.ways, packet, shares[packet.place])
        belief.scale[vehicle] = 0.0
    return guess_m


@inner_kernel
def _fit(belief: Belief, packet: Record, position_m: float) -> float:
    if is_pinned(packet) or packet.probe >= 0:
        return 0.0
    error = abs(packet.position_m - position_m) / (_NEAR_M + packet.spread_s * packet.speed)
    return float(packet.weight * belief.scale[packet.vehicle] * np.exp(-error))


@inner_kernel
def _add_probe(belief: Belief, shares: Floats, low: int, high: int, position_m: float, speed: float, row: int) -> None:
    """Add one vehicle, with a packet in each lane."""
    vehicle = -1
    for lane in range(low, high):
        packet = belief.packets[add_vehicle(belief, lane, position_m, speed)]
        vehicle = packet.vehicle if vehicle < 0 else vehicle
        packet.vehicle = vehicle
        packet.weight = shares[lane]
        packet.probe = row
        packet.late_s = STALLED_S if speed < HALTED_M_PER_S else 0.0


@inner_kernel
def _lengthen_queue(belief: Belief, shares: Floats, low: int, high: int, position_m: float) -> None:
    """A probe that stands far from a red light has a queue ahead of it, in the lane whose queue comes nearest to it."""
    least = np.inf
    found = -1
    for lane in range(low, high):
        lacking = _room_ahead(belief, lane, position_m)
        if shares[lane] > 0 and lacking < least:
            least = lacking
            found = lane
    if found >= 0 and least > _ROOM_FOR_ERROR and belief.places[found].open_s < 0:
        add_vehicle(belief, found, position_m + 0.1, 0.0)


@inner_kernel
def _room_ahead(belief: Belief, lane: int, position_m: float) -> float:
    """The vehicles that a queue back to this position has beyond the believed ones. Infinite if there can be none."""
    place = belief.places[lane]
    lacking = (place.length_m - position_m) / place.space_m
    for packet in belief.packets[belief.first[lane] : belief.first[lane + 1]]:
        if packet.position_m > position_m:
            lacking -= packet.weight * belief.scale[packet.vehicle]
    for point in belief.points[place.first_point : place.end_point]:
        lacking -= point.queue
        if point.is_working and not point.is_covered:
            return np.inf
    return float(lacking)
