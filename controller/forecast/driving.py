"""How fast each vehicle of the ensemble may go: as fast as it wants, while it can still stop for what lies ahead."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.forecast.habits import Habits
from noir_sumo.controller.forecast.member import NOBODY, TRIP_END, WAY_LINKS, Member, lane_for
from noir_sumo.controller.forecast.tracks import Tracks
from noir_sumo.controller.numerics.arrays import Letters
from noir_sumo.controller.numerics.compiled import inner_kernel
from noir_sumo.controller.refined.graph import Graph

GO, GIVE_WAY, YELLOW, STOP = range(4)
"""What a link asks of a driver in one tick."""
BODY_SHARE = 0.67
"""A vehicle's length, over the space that it takes in a queue."""
_SLACK_M = 1.0
"""A driver who is this little too near to stop in comfort still does so to give way."""


class DrivingTuning(NamedTuple):
    """How drivers brake and give way."""

    tick_s: float = 1.0
    braking: float = 4.5
    """In m/s²."""
    stop_short_m: float = 1.0
    """A driver stops this far before a line."""
    sight_m: float = 6.0
    """One who must give way is ready to stop until this near, and only then sees whether the way is free."""
    gap_s: float = 4.0
    """A foe who will be there within this time keeps such a driver waiting."""
    standing_m_per_s: float = 1.0
    """A slower vehicle stands."""
    crossed_share: float = 0.6
    """A vehicle is out of its foes' way after this share of its link."""


@inner_kernel
def choose_speed(
    member: Member,
    graph: Graph,
    tracks: Tracks,
    habits: Habits,
    orders: Letters,
    vehicle: int,
    tick: int,
    tuning: DrivingTuning,
) -> float:
    """A vehicle's speed in this tick, under the `orders` of all links. It also claims the links that it is near."""
    lanes = len(graph.lane_edge)
    track = member.track[vehicle]
    position_m = member.position_m[vehicle]
    speed = member.speed[vehicle]
    space_m = habits.space_m[track]
    headway_s = max(habits.headway_s, tuning.tick_s)
    wanted = max(habits.speed[track] * member.haste[vehicle], speed - tuning.braking * tuning.tick_s)
    safe = min(speed + habits.acceleration[track] * tuning.tick_s, wanted)
    reach_m = safe * max(safe / (2 * tuning.braking) + headway_s, tuning.gap_s) + space_m
    braking_m = speed * (speed / tuning.braking - tuning.tick_s) / 2

    leader = member.ahead[vehicle]
    if leader != NOBODY:
        gap_m = member.position_m[leader] - position_m - space_m
        safe = min(safe, _following(gap_m, member.speed[leader], headway_s, tuning))
    way_m = tracks.length_m[track] - position_m  # to the start of the next track
    if track >= lanes:
        link = track - lanes
        to_wait_m = tracks.waits_at_m[link] - position_m
        if to_wait_m > 0 and orders[link] != GO:
            safe = min(safe, _giving_way(member, tracks, link, to_wait_m, braking_m, tick, tuning))
        elif speed > tuning.standing_m_per_s and position_m < tuning.crossed_share * tracks.length_m[track]:
            member.claimed[link] = tick

    index = 0  # into its way, which it looks along as far as anything there could matter
    while way_m < reach_m and index < WAY_LINKS:
        link = member.way[vehicle, index]
        if track >= lanes:
            track = lane_for(graph, link, graph.link_to[track - lanes])
        elif link == TRIP_END:
            break
        else:
            order = orders[link]
            if order == STOP or (order == YELLOW and way_m >= braking_m):
                safe = min(safe, _stopping(way_m - tuning.stop_short_m, tuning))
                break
            if order == GIVE_WAY:
                to_wait_m = way_m + tracks.waits_at_m[link]
                safe = min(safe, _giving_way(member, tracks, link, to_wait_m, braking_m, tick, tuning))
            if way_m < max(safe, speed) * tuning.gap_s and safe > tuning.standing_m_per_s:
                member.claimed[link] = tick
            if leader == NOBODY:
                safe = min(safe, _behind_those_turning_off(member, graph, track, way_m, space_m, headway_s, tuning))
            keeps_clear = tracks.is_kept_clear[link] and way_m >= braking_m
            if keeps_clear and _is_exit_full(member, graph, vehicle, index, space_m, tuning):
                safe = min(safe, _stopping(way_m - tuning.stop_short_m, tuning))
            track = lanes + link
            index += 1
        safe = min(safe, _slowing(way_m, habits.speed[track] * member.haste[vehicle], tuning))
        if leader == NOBODY and member.last[track] != NOBODY and member.last[track] != vehicle:
            leader = member.last[track]
            gap_m = way_m + member.position_m[leader] - space_m
            safe = min(safe, _following(gap_m, member.speed[leader], headway_s, tuning))
        way_m += tracks.length_m[track]
    return float(max(safe, 0.0))


@inner_kernel
def _following(gap_m: float, leader_speed: float, headway_s: float, tuning: DrivingTuning) -> float:
    """Krauss's safe speed: the driver can stop behind the vehicle ahead, should that brake."""
    lag = tuning.braking * headway_s
    return float(np.sqrt(max(lag**2 + leader_speed**2 + 2 * tuning.braking * gap_m, 0.0)) - lag)


@inner_kernel
def _stopping(way_m: float, tuning: DrivingTuning) -> float:
    """The speed from which a driver can stop within this way."""
    return min(_following(way_m, 0.0, tuning.tick_s / 2, tuning), way_m / tuning.tick_s)


@inner_kernel
def _slowing(way_m: float, limit: float, tuning: DrivingTuning) -> float:
    """The speed from which a driver can slow to `limit` within this way."""
    if way_m <= limit * tuning.tick_s:
        return limit
    return max(_following(way_m, limit, tuning.tick_s / 2, tuning), limit)


@inner_kernel
def _giving_way(
    member: Member, tracks: Tracks, link: int, way_m: float, braking_m: float, tick: int, tuning: DrivingTuning
) -> float:
    """The speed of a driver who must give way after `way_m`. There is no limit once the way is seen to be free."""
    must_stop = way_m > tuning.sight_m
    if not must_stop:
        for index in range(tracks.foe_start[link], tracks.foe_start[link + 1]):
            must_stop |= member.claimed[tracks.foes[index]] >= tick - 1
    return _stopping(way_m - 0.1, tuning) if must_stop and way_m >= braking_m - _SLACK_M else np.inf


@inner_kernel
def _behind_those_turning_off(
    member: Member, graph: Graph, lane: int, way_m: float, space_m: float, headway_s: float, tuning: DrivingTuning
) -> float:
    """The safe speed behind vehicles that have left this lane by any link, but whose rear is still on it."""
    safe = np.inf
    for link in range(graph.lane_links[lane], graph.lane_links[lane + 1]):
        other = member.last[len(graph.lane_edge) + link]
        if other != NOBODY and member.position_m[other] < BODY_SHARE * space_m:
            gap_m = way_m + member.position_m[other] - space_m
            safe = min(safe, _following(gap_m, member.speed[other], headway_s, tuning))
    return safe


@inner_kernel
def _is_exit_full(
    member: Member, graph: Graph, vehicle: int, index: int, space_m: float, tuning: DrivingTuning
) -> bool:
    """Whether a queue leaves no room beyond the link at this place in a vehicle's way, for it and those on the link."""
    link = member.way[vehicle, index]
    if index + 1 == WAY_LINKS:
        return False
    lane = lane_for(graph, member.way[vehicle, index + 1], graph.link_to[link])
    needed_m = space_m * (member.load[len(graph.lane_edge) + link] + 1)
    other = member.last[lane]
    while other != NOBODY and member.speed[other] > tuning.standing_m_per_s:
        needed_m += space_m
        other = member.ahead[other]
    return bool(other != NOBODY and member.position_m[other] - BODY_SHARE * space_m < needed_m)
