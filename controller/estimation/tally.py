"""Counts what is believed, in the form in which ideal sensors count what is there."""

from noir_sumo.controller.census import Census
from noir_sumo.controller.estimation.belief import Belief, is_pinned, piece_at
from noir_sumo.controller.estimation.checkpoints import stranger_rate
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S, Record
from noir_sumo.controller.estimation.motion import MOST_PLACES_AHEAD, way_chance
from noir_sumo.controller.estimation.unseen import QueueTuning, believed_queue
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph

_CREEPING_M_PER_S = 2.0
"""Controllers take whatever stands for a whole vehicle. So less than half of one is said to move, this fast."""
_LEAVING_M_PER_S = 6.0
"""The speed of a queue behind a checkpoint, once it moves."""
_STILL_THERE_S = 0.5
"""A vehicle that keeps a loop on for so much longer than it should has not passed the line after all."""
_WRITE_OFF_S = 30.0
_MOST_PLACES_BACK = 30
_MOVING_SHARE = 0.6
"""A queue that moves is this dense, against one that stands."""
_WAVE_M_PER_S = 5.5
"""The start of a queue travels back along it this fast."""
_WAVE_LATE_S = 5.0
"""A vehicle that still stands so long after that wave was due is not waiting for the light."""
_STARTING_M_PER_S = 4.0
_OVERDUE_LAGS = (0.13, 0.47, 1.0, 2.4)
"""The means of the quarters of an exponential distribution whose mean is 1."""


@lean_kernel
def count_up(
    out: Census,
    backlog: Floats,
    belief: Belief,
    graph: Graph,
    near: tuple[Ints, Ints],
    tick_s: float,
    picture_age_s: float,
    tuning: QueueTuning,
) -> None:
    """Fill `out`, whose `moves` are the belief's own, and the `backlog` (edges,)."""
    for values in (out.counts, out.halted, out.speeds, out.advanced, out.lane_vehicles, out.lane_halted):
        values.fill(0.0)
    for values in (out.near_vehicles, out.near_halted, out.edge_vehicles, out.began, out.ended):
        values.fill(0.0)
    out.passed.fill(0.0)
    backlog.fill(0.0)
    for packet in belief.packets[: belief.used[0]]:
        if packet.late_s > 0 and not is_pinned(packet) and packet.probe < 0:
            _count_overdue(out, belief, packet, picture_age_s, tuning)
        else:
            _count_packet(out, belief, packet, tick_s)
    _report_passed(out, belief, graph)
    for point in belief.points:
        if point.is_working:
            _count_queue(out, backlog, belief, graph, point, believed_queue(belief, point, tuning))
            if point.is_covered and point.line < 0 and not point.is_entry:
                _close_up(out, belief, point)
    start, lanes_ahead = near
    for element, lane in enumerate(graph.element_lane):
        if out.counts[element] == 0:
            continue
        halted = out.halted[element]
        if 0 < halted < 0.5:
            out.speeds[element] += halted * _CREEPING_M_PER_S
            out.halted[element] = 0.0
        elif 0 < halted < 1 and element == graph.lane_elements[lane]:
            out.counts[element] += 1 - halted
            out.halted[element] = 1.0
        out.lane_vehicles[lane] += out.counts[element]
        out.lane_halted[lane] += out.halted[element]
        for entry in range(start[element], start[element + 1]):
            out.near_vehicles[lanes_ahead[entry]] += out.counts[element]
            out.near_halted[lanes_ahead[entry]] += out.halted[element]
    for lane, edge in enumerate(graph.lane_edge):
        out.edge_vehicles[edge] += out.lane_vehicles[lane]
        out.began[edge] += belief.began[lane]
        out.ended[edge] += belief.ended[lane]
    _write_off(out, belief, graph, tick_s)
    for point in belief.points:
        if point.is_working and point.line < 0:
            # Strangers on their way are on the road, but on no element: a model has them in its demand.
            place = belief.places[point.place]
            out.edge_vehicles[graph.lane_edge[place.lane]] += stranger_rate(point) * point.position_m / place.pace


@inner_kernel
def _write_off(out: Census, belief: Belief, graph: Graph, tick_s: float) -> None:
    """Vehicles that were counted onto a road, and are neither there nor have left, are said to end their trips there.

    A controller would else take the road for one that lets nobody out.
    """
    for link, lane in enumerate(graph.link_from):
        belief.books[graph.lane_edge[lane]] -= out.passed[link]
        belief.books[graph.lane_edge[graph.link_to[link]]] += out.passed[link]
    for edge in range(len(belief.books)):
        belief.books[edge] += out.began[edge] - out.ended[edge]
        lost = belief.books[edge] - out.edge_vehicles[edge]
        correction = lost * min(tick_s / _WRITE_OFF_S, 1.0)
        out.ended[edge] += max(correction, 0.0)
        belief.books[edge] -= correction


@inner_kernel
def _add(out: Census, element: int, vehicles: float, speed: float) -> None:
    out.counts[element] += vehicles
    if speed < HALTED_M_PER_S:
        out.halted[element] += vehicles
    else:
        out.speeds[element] += vehicles * speed


@inner_kernel
def _count_packet(out: Census, belief: Belief, packet: Record, tick_s: float) -> None:
    """One that a detector has may be beyond its place's end. It is counted further on, as far as its way is sure."""
    place = belief.places[packet.place]
    position_m = packet.position_m
    while position_m > place.length_m and packet.speed >= HALTED_M_PER_S:
        is_at_light = place.is_lit and place.link < 0
        if is_at_light and (packet.sightings or packet.late_s < _STILL_THERE_S):
            _count_passing(out, belief, place, packet)
            return
        if is_at_light or (place.link < 0 and place.end_way - place.first_way != 1):
            break
        position_m -= max(place.length_m, 0.1)
        place = belief.places[place.likeliest if place.link < 0 else place.lane]
    _add(out, piece_at(place, position_m), packet.weight, packet.speed)
    if place.link < 0:
        out.advanced[place.lane] += packet.weight * packet.speed * tick_s * place.pieces / max(place.length_m, 0.1)


@inner_kernel
def _count_overdue(out: Census, belief: Belief, packet: Record, picture_age_s: float, tuning: QueueTuning) -> None:
    """One that waits to be claimed may come at any time within its spread. So it is counted along its way back.

    A controller would else keep a green for it, second after second, as for a vehicle that is about to arrive.
    """
    for lag in _OVERDUE_LAGS:
        place = belief.places[packet.place]
        behind_s = lag * tuning.overdue_lag * packet.spread_s
        if place.in_view >= 0:
            behind_s -= picture_age_s  # it may have come in since the picture was taken
        position_m = packet.position_m - packet.speed * behind_s
        for _ in range(_MOST_PLACES_BACK):
            if position_m >= 0 or place.before < 0 or (place.is_lit and place.link >= 0):
                break
            place = belief.places[place.before]
            position_m += place.length_m
        if position_m >= 0:
            _add(out, piece_at(place, position_m), packet.weight / len(_OVERDUE_LAGS), packet.speed)


@inner_kernel
def _count_passing(out: Census, belief: Belief, lane: Record, packet: Record) -> None:
    """Count a vehicle that is taken to be over the stop line, although its detector has yet to tell that."""
    ways = belief.ways[lane.first_way : lane.end_way]
    total = 0.0
    for way in ways:
        total += way_chance(belief, way)
    for way in ways:
        vehicles = packet.weight * way_chance(belief, way) / total
        _add(out, belief.places[way.to].element, vehicles, packet.speed)
        out.passed[belief.places[way.to].link] += vehicles * (packet.weight == 1)


@inner_kernel
def _report_passed(out: Census, belief: Belief, graph: Graph) -> None:
    """`out.passed` comes in with the vehicles that are only taken to have passed.

    Each vehicle is reported once, as early as can be. If its link was guessed wrong, later reports make up for that.
    """
    for lane in range(len(graph.lane_edge)):
        due = 0.0
        lacking = 0.0
        for link in range(graph.lane_links[lane], graph.lane_links[lane + 1]):
            out.passed[link] += belief.passed[link]
            due += out.passed[link]
            lacking += max(out.passed[link], 0.0)
        for link in range(graph.lane_links[lane], graph.lane_links[lane + 1]):
            out.passed[link] = max(out.passed[link], 0.0) * due / lacking if due > 1e-6 else 0.0
            belief.passed[link] -= out.passed[link]


@inner_kernel
def _count_queue(out: Census, backlog: Floats, belief: Belief, graph: Graph, point: Record, vehicles: float) -> None:
    """Fill the room upstream of a checkpoint. What does not fit before the network's edge is a backlog."""
    if vehicles <= 0:
        return
    is_held = point.line >= 0 and belief.places[point.line].open_s < 0
    speed = 0.0 if point.is_covered else _CREEPING_M_PER_S if is_held else _LEAVING_M_PER_S
    place = belief.places[point.place]
    first = piece_at(place, point.position_m)
    for _ in range(_MOST_PLACES_BACK):
        for element in range(first, place.element + place.pieces):
            room = place.length_m / place.pieces / place.space_m * (1.0 if speed < _LEAVING_M_PER_S else _MOVING_SHARE)
            fitting = min(max(room - out.counts[element], 0.0), vehicles)
            if fitting > 0.01:
                _add(out, element, fitting, speed)
                vehicles -= fitting
        if vehicles <= 0.01 or (place.is_lit and place.link >= 0):
            return
        if place.before < 0:
            backlog[graph.lane_edge[place.lane]] += vehicles
            return
        place = belief.places[place.before]
        first = place.element


@inner_kernel
def _close_up(out: Census, belief: Belief, point: Record) -> None:
    """A queue that covers a loop reaches from there to the light. Fill the gaps that the packets have left in it."""
    line = belief.places[point.place]
    to_line_m = line.length_m - point.position_m
    for _ in range(MOST_PLACES_AHEAD):
        if (line.is_lit and line.link < 0) or line.likeliest < 0:
            break
        line = belief.places[line.likeliest]
        to_line_m += line.length_m
    if not line.is_lit or line.link >= 0 or line.open_s > to_line_m / _WAVE_M_PER_S + _WAVE_LATE_S:
        return
    started_m = max(line.open_s, 0.0) * _WAVE_M_PER_S
    place = belief.places[point.place]
    end = piece_at(place, point.position_m)
    for _ in range(MOST_PLACES_AHEAD + 1):
        piece_m = place.length_m / place.pieces
        for element in range(end - 1, place.element - 1, -1):
            to_line_m -= piece_m
            is_moving = to_line_m < started_m
            lacking = piece_m / place.space_m * (_MOVING_SHARE if is_moving else 1.0) - out.counts[element]
            if lacking > 0.5 and to_line_m > place.space_m:  # the loop at the line tells of the first
                _add(out, element, lacking, _STARTING_M_PER_S if is_moving else 0.0)
        if place.is_lit and place.link < 0:
            return
        place = belief.places[place.likeliest]
        end = place.element + place.pieces
