"""Moves the packets on: each follows the one ahead, obeys the lights, and splits where the chain forks."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.estimation.belief import (
    FRESH_SPREAD_S,
    REMEMBERED_WAYS,
    Belief,
    credit,
    is_pinned,
    note_lane_change,
    note_travel,
)
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S, STOPS_SHORT_M, Record
from noir_sumo.controller.numerics.arrays import Letters
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.protocol import ENDED, FORWARD

CAR_M = 5.0
"""A loop cannot tell how long a vehicle is, so each is taken for this long."""
JUST_RED_S = 4.0
"""A vehicle that leaves a loop this soon after the yellow has still passed the line."""
_LOOK_AHEAD_M = 60.0
MOST_PLACES_AHEAD = 8
_OVERDUE_M_PER_S = 2.0
"""An overdue packet is taken to be coming at least this fast."""
_STANDING_MEMORY_S = 300.0
"""A packet that stands far from any detector fades in this time, so that no mistaken queue lasts."""
_MOST_PLACES_TO_LIGHT = 40
"""A queue that is further from a light holds up nobody on the place behind. Else packets would lock on a roundabout."""
_MOST_SPREAD_S = 8.0
_GOES = np.isin(np.arange(256), [0, *b"GgsoO"])
_IS_YELLOW = np.isin(np.arange(256), list(b"yY"))


class MotionTuning(NamedTuple):
    """How drivers are taken to drive, and how sure that is."""

    limit_share: float = 0.92
    gain_m_per_s2: float = 1.8
    slowing_m_per_s2: float = 4.0
    headway_s: float = 1.25
    give_way_m_per_s: float = 5.0
    """The speed at which a driver enters a junction with no light and no right of way."""
    spread_growth: float = 0.08
    """Seconds by which a packet's time grows less sure, for each second that it moves."""
    give_way_spread_s: float = 1.5
    """The same for each junction at which it gives way."""
    fading: float = 0.7
    """Times its `spread_s`: the time in which an overdue packet fades."""
    surety: float = 0.85
    """The chance that a vehicle which was seen comes to one of the checkpoints that its packets head for."""
    patience_s: float = 2.5
    """A vehicle that is still on a loop so long after it should have left is taken to stand."""
    trip_m: float = 1500.0
    """Trips end on roads with no light after about this far."""
    least_split: float = 0.04
    """No lighter packet is split off."""


@lean_kernel
def see_lights(belief: Belief, lights: Letters, step_s: float) -> None:
    """Take in each link's letter. A lane is open if most of its vehicles may go, or if it is blind and any may."""
    places = belief.places
    for place in places:
        total = 0.0
        most = 0.0
        going = 0.0
        place.likeliest = -1
        place.is_yellow = False
        for way in belief.ways[place.first_way : place.end_way]:
            weight = way.prior + max(way.count, 0.0)
            total += weight
            if weight > most:
                most = weight
                place.likeliest = way.to
            if place.is_lit and place.link < 0:
                link = places[way.to]
                letter = lights[link.link]
                going += weight * _GOES[letter]
                place.is_yellow |= _IS_YELLOW[letter]
                link.red_s = 0.0 if _GOES[letter] or _IS_YELLOW[letter] else link.red_s + step_s
        if place.is_lit and place.link < 0:
            is_open = going > total * (0.1 if place.is_blind else 0.4)
            place.open_s = max(place.open_s, 0.0) + step_s if is_open else -1.0
        elif place.likeliest >= 0:
            place.to_light = places[place.likeliest].to_light + 1


@inner_kernel
def _safe_speed(gap_m: float, speed_ahead: float, headway_s: float, tuning: MotionTuning) -> float:
    """Krauss's: the fastest from which a driver can still stop behind what is ahead."""
    braking = tuning.slowing_m_per_s2
    lost = headway_s * braking
    return float(np.sqrt(lost**2 + speed_ahead**2 + 2 * braking * max(gap_m, 0.0)) - lost)


@inner_kernel
def _behind(leader: Record, gap_m: float, space_m: float, step_s: float, tuning: MotionTuning) -> float:
    """The speed that a leader allows, whose front was `gap_m` ahead. A light packet takes little room and time."""
    room_m = gap_m - space_m * leader.weight
    safe = _safe_speed(room_m, leader.speed, tuning.headway_s * leader.weight, tuning)
    return float(min(safe, max(room_m / step_s + leader.speed, 0.0)))


@inner_kernel
def _is_overdue(packet: Record) -> bool:
    """One that waits to be claimed is in nobody's way."""
    return bool(packet.late_s > 0 and not is_pinned(packet) and packet.probe < 0)


@inner_kernel
def _allowed_ahead(belief: Belief, packet: Record, has_leader: bool, step_s: float, tuning: MotionTuning) -> float:
    """The speed that the lights, the bends and the traffic on the likeliest way ahead allow."""
    place = belief.places[packet.place]
    distance_m = place.length_m - packet.position_m
    allowed = np.inf
    for _ in range(MOST_PLACES_AHEAD):
        if distance_m > _LOOK_AHEAD_M:
            break
        if place.open_s < 0:
            runs_on = place.is_yellow and packet.speed**2 > 2 * tuning.slowing_m_per_s2 * (
                distance_m + packet.speed / 2
            )
            if not runs_on:
                room_m = max(distance_m - STOPS_SHORT_M, 0.0)
                return float(min(allowed, room_m / step_s, _safe_speed(room_m, 0.0, step_s / 2, tuning)))
        if place.likeliest < 0:
            break
        onward = place.likeliest
        is_at_light = place.is_lit and place.link < 0
        place = belief.places[onward]
        bend = min(place.limit, tuning.give_way_m_per_s) if place.is_minor else place.limit
        allowed = min(allowed, max(bend, _safe_speed(distance_m, bend, step_s / 2, tuning)))
        last = belief.first[onward + 1] - 1
        # A detector tells who passes a light, whatever is believed of the road beyond.
        has_leader |= is_at_light and is_pinned(packet)
        has_leader |= place.to_light > _MOST_PLACES_TO_LIGHT
        if not has_leader and last >= belief.first[onward] and not _is_overdue(belief.packets[last]):
            leader = belief.packets[last]
            gap_m = distance_m + leader.position_m - (leader.speed * step_s if onward < packet.place else 0.0)
            allowed = min(allowed, _behind(leader, gap_m, place.space_m, step_s, tuning))
            has_leader = True
        distance_m += place.length_m
    return float(allowed)


@inner_kernel
def next_checkpoint(belief: Belief, place: Record, from_m: float, to_m: float) -> int:
    """The first working one on this part of a place, or -1."""
    for index in range(place.first_point, place.end_point):
        point = belief.points[index]
        if point.is_working and from_m <= point.position_m < to_m:
            return index
    return -1


@inner_kernel
def _fade(belief: Belief, packet: Record, point: Record, step_s: float, tuning: MotionTuning) -> None:
    """Bayes' rule on a vehicle that has not come: this packet loses, and the vehicle's others gain."""
    lost = packet.weight * (1 - np.exp(-step_s / (packet.spread_s * tuning.fading)))
    gain = 1 / (1 - lost * tuning.surety)
    if packet.weight >= 0.5 > (packet.weight - lost) * gain:
        point.absent += 1
    if point.line >= 0 and belief.places[point.line].open_s < 0:
        point.queue += packet.weight - (packet.weight - lost) * gain
    packet.weight -= lost
    credit(belief.ways, packet, -lost)
    belief.scale[packet.vehicle] *= gain


@lean_kernel
def drive(belief: Belief, step_s: float, tuning: MotionTuning) -> None:
    """Move the sorted packets along their places. Some end up beyond, for `cross` to take on."""
    leader = -1
    leader_was_m = 0.0
    for index in range(belief.used[0]):
        packet = belief.packets[index]
        place = belief.places[packet.place]
        if index == belief.first[packet.place]:
            leader = -1
        was_m = packet.position_m
        is_watched = is_pinned(packet) or packet.probe >= 0
        if is_watched and place.is_lit and 0 < place.open_s <= step_s:
            packet.late_s = 0.0

        free = max(place.pace * tuning.limit_share, packet.speed if packet.sightings else 0.0)
        speed = min(packet.speed + tuning.gain_m_per_s2 * step_s, free)
        speed = min(speed, _allowed_ahead(belief, packet, leader >= 0 or place.is_paced, step_s, tuning))
        if leader >= 0 and not place.is_paced:
            behind = _behind(belief.packets[leader], leader_was_m - was_m, place.space_m, step_s, tuning)
            if packet.sightings and belief.packets[leader].speed >= HALTED_M_PER_S:
                # In moving traffic, its own speed says more than the usual gaps do.
                behind = max(behind, packet.speed - tuning.gain_m_per_s2 * step_s)
            speed = min(speed, behind)
        if is_watched and packet.late_s > tuning.patience_s:
            speed = 0.0
        now_m = was_m + speed * step_s

        if packet.on_loop >= 0:
            point = belief.points[packet.on_loop]
            clear_m = point.position_m + point.length_m + CAR_M
            if now_m > clear_m:
                packet.late_s += (now_m - clear_m) / speed
                now_m = clear_m
                speed = min(speed, max(packet.speed, HALTED_M_PER_S))
            elif speed == 0 and point.line >= 0:
                now_m = min(now_m, point.position_m + point.length_m)  # it has not passed the line after all
        elif not packet.sightings:
            reached = next_checkpoint(belief, place, was_m, now_m + 1e-6)
            if reached >= 0:
                point = belief.points[reached]
                now_m = point.position_m
                if point.is_covered:
                    speed = 0.0
                    packet.late_s = 0.0
                else:
                    if packet.late_s > 0:
                        _fade(belief, packet, point, step_s, tuning)
                    speed = max(packet.speed if packet.late_s > 0 else speed, _OVERDUE_M_PER_S)
                    packet.late_s += step_s
                    packet.probe = -1
            elif packet.probe < 0:
                packet.late_s = 0.0
        if speed >= HALTED_M_PER_S and not is_watched and packet.late_s == 0:
            packet.spread_s = min(packet.spread_s + tuning.spread_growth * step_s, _MOST_SPREAD_S)
        if speed == 0 and not is_watched and place.counted_m == np.inf:
            packet.weight *= 1 - step_s / _STANDING_MEMORY_S
        packet.speed = speed
        packet.position_m = now_m
        note_travel(belief.moves, place, was_m, now_m, packet.weight)
        if not _is_overdue(packet):
            leader = index
            leader_was_m = was_m


@inner_kernel
def way_chance(belief: Belief, way: Record) -> float:
    """How much a way is taken now, in proportion to the others from its place."""
    red_s = belief.places[way.to].red_s
    return float((way.prior + max(way.count, 0.0)) * (1.0 if red_s == 0 else 0.1 if red_s <= JUST_RED_S else 1e-4))


@lean_kernel
def cross(belief: Belief, tuning: MotionTuning) -> None:
    """Take every packet that is beyond its place's end on to the next places, and count that."""
    index = 0
    while index < belief.used[0]:  # the new packets are gone through too
        packet = belief.packets[index]
        place = belief.places[packet.place]
        index += 1
        if packet.position_m <= place.length_m or is_pinned(packet) or packet.weight == 0:
            continue
        ways = belief.ways[place.first_way : place.end_way]
        unseen_m = min(place.length_m, (packet.spread_s - FRESH_SPREAD_S) / tuning.spread_growth * place.limit)
        ending = 0.0 if place.is_lit or place.link >= 0 else min(unseen_m / tuning.trip_m, 0.5)
        ended = packet.weight * (ending if len(ways) else 1.0)
        belief.ended[place.lane] += ended
        belief.moves[place.element, ENDED] += ended
        weight = packet.weight - ended
        belief.moves[place.element, FORWARD] += weight
        packet.weight = 0.0

        if len(ways):
            _split(belief, packet, weight, tuning)


@inner_kernel
def _split(belief: Belief, packet: Record, weight: float, tuning: MotionTuning) -> None:
    """Share a weight out among the ways on. A way whose part is too light saves it up, so that none goes untried."""
    place = belief.places[packet.place]
    total = 0.0
    likeliest = place.first_way
    for number in range(place.first_way, place.end_way):
        total += way_chance(belief, belief.ways[number])
        if way_chance(belief, belief.ways[number]) > way_chance(belief, belief.ways[likeliest]):
            likeliest = number
    left = weight
    for number in range(place.first_way, place.end_way):
        way = belief.ways[number]
        if number != likeliest:
            way.saved += weight * way_chance(belief, way) / total
            if way.saved >= tuning.least_split:
                part = min(way.saved, left)
                _branch(belief, packet, number, part, tuning)
                way.saved -= part
                left -= part
    _branch(belief, packet, likeliest, left, tuning)


@inner_kernel
def _branch(belief: Belief, parent: Record, number: int, weight: float, tuning: MotionTuning) -> None:
    """Add the part of a packet that takes one way."""
    if weight <= 0 or belief.used[0] == len(belief.packets):
        return
    way = belief.ways[number]
    left = belief.places[parent.place]
    place = belief.places[way.to]
    belief.packets[belief.used[0]] = parent
    packet = belief.packets[belief.used[0]]
    belief.used[0] += 1
    packet.weight = weight
    packet.place = way.to
    packet.position_m -= left.length_m
    packet.spread_s += tuning.give_way_spread_s * place.is_minor
    if left.end_way - left.first_way > 1:
        way.count += weight
        for step in range(REMEMBERED_WAYS - 1, 0, -1):
            packet.path[step] = packet.path[step - 1]
        packet.path[0] = number
    if place.link >= 0:
        belief.passed[place.link] += weight
    else:
        note_lane_change(belief, left.lane, way.to, 0.0, weight)
    reached = next_checkpoint(belief, place, 0.0, packet.position_m)
    if reached >= 0:
        packet.position_m = belief.points[reached].position_m
    note_travel(belief.moves, place, 0.0, packet.position_m, weight)
