"""Corrects the packets by what cameras and lane-area detectors show, and follows vehicles from picture to picture."""

import numpy as np

from noir_sumo.controller.estimation.belief import (
    STALLED_S,
    Belief,
    add_vehicle,
    note_lane_change,
    note_travel,
)
from noir_sumo.controller.estimation.checkpoints import ClaimTuning, claim, count_strangers
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S, Record, Records
from noir_sumo.controller.estimation.motion import JUST_RED_S
from noir_sumo.controller.numerics.arrays import Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.protocol import FORWARD

OUTLOOK = np.dtype([("first", "i8"), ("end", "i8"), ("is_camera", "?"), ("is_working", "?")], align=True)
"""One view. Its places are those from `first` to `end` in a list of all views' places."""

_TOLERANCES = (1.5, 4.0, 9.0)
"""In metres. Sightings are matched in rounds, so that the surest pairs are made first."""
_OTHER_LANE_M = 2.0
"""A sighting in another lane is taken to be this much further from a packet."""
_STRICTER = 2.0
"""A packet that stands, or is doubted, must fit so many times better. Else it would take up with a false sighting."""
_DOUBTED = 0.05
"""The weight of a vehicle that shows up in the middle of a picture, until the next one shows it too."""
_ONCE_MISSED = 0.6
"""The same for one that is just where a vehicle would be that the last picture missed as it came in."""
_CHANGING_M_PER_S = 2.5
"""A slower vehicle that seems to have changed lanes has more likely been taken for its neighbour."""
_STANDS_M_PER_S = 0.3
_MOST_PLACES_IN_A_TICK = 6


@lean_kernel
def take_sightings(
    belief: Belief,
    outlooks: Records,
    viewed: Ints,
    sightings: Records,
    of_cameras: bool,
    ahead_s: float,
    tick_s: float,
    lane_edge: Ints,
    tuning: ClaimTuning,
) -> None:
    """Apply the sightings of one kind of view, which were made `ahead_s` before the packets' time. They are used up."""
    end = 0
    for number, outlook in enumerate(outlooks):
        first = end
        while end < len(sightings) and sightings[end].in_view == number:
            end += 1
        if outlook.is_camera != of_cameras or not outlook.is_working:
            continue
        own = sightings[first:end]
        places = viewed[outlook.first : outlook.end]
        for place in places:
            for packet in belief.packets[belief.first[place] : belief.first[place + 1]]:
                packet.unseen += packet.sightings > 0
        for sighting in own:
            room_m = belief.places[sighting.place].exit_m - sighting.position_m
            sighting.position_m += min(sighting.speed * ahead_s, room_m)
        for tolerance_m in _TOLERANCES:
            for sighting in own:
                if sighting.in_view >= 0:
                    _match(belief, sighting, places, tolerance_m * max(tick_s, 1.0), lane_edge, tuning)
        for sighting in own:
            if sighting.in_view >= 0:
                _begin_track(belief, sighting, tick_s, of_cameras, tuning)
        for place in places:
            for packet in belief.packets[belief.first[place] : belief.first[place + 1]]:
                if packet.unseen:
                    _miss(belief, packet, of_cameras)


@lean_kernel
def take_turns(belief: Belief, turns: Ints, link_from: Ints, ahead_s: float) -> None:
    """Put a vehicle on each of the links that a camera has seen one take. One that ran a red light is false."""
    lanes = len(belief.began)
    for link in turns:
        if belief.places[lanes + link].red_s > JUST_RED_S:
            continue
        lane = belief.places[link_from[link]]
        speed = min(belief.places[lanes + link].limit, 4.0 + max(lane.open_s, 0.0))
        for packet in belief.packets[belief.first[link_from[link]] : belief.first[link_from[link] + 1]]:
            if packet.sightings and packet.position_m + packet.speed > lane.exit_m:
                speed = packet.speed
                break
        add_vehicle(belief, lanes + link, speed * max(ahead_s + 0.5, 0.0), speed)
        _count_way(belief, link_from[link], lanes + link)


@lean_kernel
def _count_way(belief: Belief, source: int, target: int) -> None:
    """Count a vehicle that was seen to go from one place to the next."""
    place = belief.places[source]
    belief.moves[place.element, FORWARD] += 1
    if place.link < 0:
        belief.passed[belief.places[target].link] += 1
    for way in belief.ways[place.first_way : place.end_way]:
        way.count += way.to == target


@inner_kernel
def _match(
    belief: Belief, sighting: Record, places: Ints, tolerance_m: float, lane_edge: Ints, tuning: ClaimTuning
) -> None:
    """Move the nearest packet that is still unmatched to the sighting, if it is near enough."""
    seen_at = belief.places[sighting.place]
    depth_m = seen_at.exit_m - sighting.position_m
    best = -1
    for number in places:
        place = belief.places[number]
        is_same_way = number == sighting.place or place.exit_m > seen_at.exit_m + 0.05
        for index in range(belief.first[number], belief.first[number + 1]):
            packet = belief.packets[index]
            if packet.unseen:
                error_m = abs(place.exit_m - packet.position_m - depth_m) + 0.5 * abs(packet.speed - sighting.speed)
                if number != sighting.place:
                    error_m += _OTHER_LANE_M * (0.5 if is_same_way and packet.position_m > place.length_m else 1.0)
                if packet.weight < 1 or packet.speed < HALTED_M_PER_S:
                    error_m *= _STRICTER
                if error_m < tolerance_m:
                    tolerance_m = error_m
                    best = index
    if best < 0:
        return
    packet = belief.packets[best]
    _confirm(belief, packet)
    if packet.place != sighting.place and packet.weight == 1:
        _note_journey(belief, packet.place, sighting, lane_edge)
    if packet.weight < 1 and seen_at.entry >= 0:
        packet.strangeness = claim(belief, seen_at.entry, tuning)[1]
    should_move = packet.speed > 1.0 or packet.late_s > 0
    packet.late_s = STALLED_S if should_move and sighting.speed < _STANDS_M_PER_S else 0.0
    packet.place = sighting.place
    packet.position_m = sighting.position_m
    packet.speed = sighting.speed
    packet.weight = 1.0
    packet.sightings += 1
    packet.unseen = 0
    sighting.in_view = -1


@inner_kernel
def _confirm(belief: Belief, packet: Record) -> None:
    """Count a stranger only now, or the false sightings of a long queue would pass for heavy traffic."""
    if packet.strangeness > 0:
        count_strangers(belief, belief.places[packet.place].entry, packet.strangeness)
        packet.strangeness = 0.0


@inner_kernel
def _note_journey(belief: Belief, source: int, sighting: Record, lane_edge: Ints) -> None:
    """Count the way from the place where a vehicle was last seen, by going back from where it is now."""
    start = belief.places[source]
    target = sighting.place
    position_m = sighting.position_m
    for _ in range(_MOST_PLACES_IN_A_TICK):
        place = belief.places[target]
        if lane_edge[place.lane] == lane_edge[start.lane] and (place.link < 0) == (start.link < 0):
            if place.link < 0 and sighting.speed > _CHANGING_M_PER_S:
                note_lane_change(belief, source, target, position_m, 1.0)
            return
        before = place.before
        if place.link < 0:
            before = source if start.link >= 0 and start.lane == target else before
            for way in belief.ways[start.first_way : start.end_way]:
                before = way.to if start.link < 0 and belief.places[way.to].lane == target else before
        if before < 0 or belief.places[before].in_view != place.in_view or place.exit_m > start.exit_m:
            return
        note_travel(belief.moves, place, 0.0, position_m, 1.0)
        _count_way(belief, before, target)
        target = before
        position_m = belief.places[before].length_m


@inner_kernel
def _begin_track(belief: Belief, sighting: Record, tick_s: float, may_be_false: bool, tuning: ClaimTuning) -> None:
    """A vehicle that could just have come in is believed at once."""
    place = belief.places[sighting.place]
    is_believed = not may_be_false
    doubted = _DOUBTED
    strangeness = 0.0
    if place.entry >= 0:
        entry = belief.points[place.entry]
        way_m = belief.places[entry.place].exit_m - entry.position_m - (place.exit_m - sighting.position_m)
        is_believed |= way_m <= sighting.speed * tick_s + 1.0 and not entry.is_covered
        if way_m <= 2 * sighting.speed * tick_s + 1.0 and not entry.is_covered:
            doubted = _ONCE_MISSED
        if is_believed:
            strangeness = claim(belief, place.entry, tuning)[1]
            note_travel(belief.moves, place, sighting.position_m - way_m, sighting.position_m, 1.0)
    packet = belief.packets[add_vehicle(belief, sighting.place, sighting.position_m, sighting.speed)]
    packet.sightings = 1
    packet.strangeness = strangeness
    packet.weight = 1.0 if is_believed else doubted


@inner_kernel
def _miss(belief: Belief, packet: Record, is_camera: bool) -> None:
    """A vehicle that a picture lacks has left the view, or was overlooked once."""
    to_exit_m = belief.places[packet.place].exit_m - packet.position_m
    has_left = to_exit_m < packet.speed * 0.3
    if has_left:
        _confirm(belief, packet)
    if not is_camera and to_exit_m < packet.speed + 3.0:
        packet.position_m += max(to_exit_m, 0.0) + 0.01
        packet.sightings = 0
        packet.unseen = 0
        packet.late_s = 0.0
    elif has_left or not is_camera or packet.unseen > (2 if packet.speed < 1 else 1) or packet.weight < 1:
        packet.weight = 0.0
