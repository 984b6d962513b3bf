"""Runs the members of the ensemble: places the vehicles that were seen, lets trips begin, and moves them all."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.forecast.driving import BODY_SHARE, DrivingTuning, choose_speed
from noir_sumo.controller.forecast.habits import Habits
from noir_sumo.controller.forecast.member import (
    DICE,
    NOBODY,
    TRIP_END,
    WAY_LINKS,
    Member,
    add_vehicle,
    draw_link,
    draw_link_after,
    join,
    lane_for,
    leave,
    pick,
    throw,
)
from noir_sumo.controller.forecast.tracks import Tracks
from noir_sumo.controller.numerics.arrays import Floats, Ints, Letters
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph


class MemberTuning(NamedTuple):
    """How the members differ from each other."""

    haste_spread: float = 0.08
    """The standard deviation of the speeds that drivers want, over their mean."""
    own_haste: float = 0.85
    """How far the speed of a vehicle that drives freely tells what its driver wants."""
    free_share: float = 0.75
    """A vehicle drives freely if it has this share of the usual speed."""


class Start(NamedTuple):
    """The traffic from which all members start. Up to `rest_s`, there is a row for each element that holds any."""

    element: Ints
    halted: Floats
    moving: Floats
    speed: Floats
    """The mean of those that move."""
    rest_s: Floats
    """How much longer one that stands is expected to, whatever lies ahead."""
    head_share: Floats
    """(links,) The chance that a vehicle which stands at the line wants each."""
    stuck: Floats
    """(lanes,) The chance that no green would move it."""
    stuck_s: Floats
    """(lanes,) How much longer that is expected to last."""
    backlog: Floats
    """(edges,)"""
    sources: Ints
    """The edges on which trips may begin."""
    arrivals: Floats
    """(ticks, sources) The trips that are expected to fall due."""


class Sums(NamedTuple):
    """What happens in all members together, added up. Each is (steps, edges)."""

    density: Floats
    """Vehicles at the end of the step."""
    squares: Floats
    """The square of that."""
    halted: Floats
    """Those of them that stand."""
    waited: Floats
    """Ticks that vehicles have stood in the step."""
    left: Floats
    """Vehicles that left in it, by a link or by ending their trip."""


@lean_kernel
def run_members(
    sums: Sums,
    members: int,
    member: Member,
    graph: Graph,
    tracks: Tracks,
    habits: Habits,
    start: Start,
    orders: Letters,
    step_ends: Ints,
    tuning: MemberTuning,
    driving: DrivingTuning,
) -> None:
    """Add to the sums, under the `orders` (ticks, links). `step_ends` holds the ticks that each step ends after."""
    for number in range(members):
        member.thrown[0] = number * (DICE // members)
        _place(member, graph, tracks, habits, start, tuning, driving)
        step = 0
        for tick in range(len(orders)):
            for vehicle in range(member.size[0]):
                member.next_speed[vehicle] = 0.0
                if member.track[vehicle] >= 0 and member.rests_s[vehicle] <= tick * driving.tick_s:
                    speed = choose_speed(member, graph, tracks, habits, orders[tick], vehicle, tick, driving)
                    member.next_speed[vehicle] = speed
            for vehicle in range(member.size[0]):
                member.speed[vehicle] = member.next_speed[vehicle]
                member.position_m[vehicle] += member.speed[vehicle] * driving.tick_s
            for vehicle in range(member.size[0]):
                _move_on(member, graph, tracks, habits, vehicle, sums.left[step])
                if member.track[vehicle] >= 0 and member.speed[vehicle] < driving.standing_m_per_s:
                    edge = tracks.edge[member.track[vehicle]]
                    sums.waited[step, edge] += 1
                    sums.halted[step, edge] += tick + 1 == step_ends[step]
            for source, edge in enumerate(start.sources):
                member.backlog[edge] += int(start.arrivals[tick, source] + throw(member))
                for _ in range(graph.edge_lanes[edge + 1] - graph.edge_lanes[edge]):
                    if member.backlog[edge] >= 1 and _begin_trip(member, graph, tracks, habits, edge, tuning):
                        member.backlog[edge] -= 1
            if tick + 1 == step_ends[step]:
                _count(sums, member, tracks, step)
                step += 1


@inner_kernel
def _count(sums: Sums, member: Member, tracks: Tracks, step: int) -> None:
    """Add the vehicles on each edge to the sums."""
    for edge in range(len(member.counted)):
        member.counted[edge] = 0.0
    for track, vehicles in enumerate(member.load):
        member.counted[tracks.edge[track]] += vehicles
    for edge, count in enumerate(member.counted):
        sums.density[step, edge] += count
        sums.squares[step, edge] += count**2


@inner_kernel
def _place(
    member: Member,
    graph: Graph,
    tracks: Tracks,
    habits: Habits,
    start: Start,
    tuning: MemberTuning,
    driving: DrivingTuning,
) -> None:
    """Begin a member. A part of a vehicle, as an estimate may hold, is the chance of a whole one."""
    member.size[0] = 0
    for track in range(len(member.last)):
        member.last[track] = NOBODY
        member.load[track] = 0
    for link in range(len(member.claimed)):
        member.claimed[link] = -2
    for edge, backlog in enumerate(start.backlog):
        member.backlog[edge] = backlog
    carried = throw(member)  # parts add up from element to element, so a queue keeps its length
    for row, element in enumerate(start.element):
        halted = int(carried + start.halted[row])
        vehicles = int(carried + start.halted[row] + start.moving[row])
        carried += start.halted[row] + start.moving[row] - vehicles
        for rank in range(vehicles):
            share = 1 - (rank + throw(member)) / vehicles
            position_m = tracks.element_from_m[element] + share * tracks.element_length_m[element]
            if rank < halted:
                vehicle = _place_standing(member, graph, tracks, habits, start, row, rank, position_m, driving)
            else:
                link = draw_link(member, graph, habits, element)
                vehicle = add_vehicle(member, graph, habits, _track_for(graph, tracks, element, link), position_m, link)
                member.speed[vehicle] = start.speed[row]
            haste = _draw_haste(member, tuning)
            seen_haste = member.speed[vehicle] / habits.speed[member.track[vehicle]]
            if seen_haste > tuning.free_share and member.track[vehicle] < len(graph.lane_edge):
                haste += tuning.own_haste * (seen_haste - haste)
            member.haste[vehicle] = haste


@inner_kernel
def _place_standing(
    member: Member,
    graph: Graph,
    tracks: Tracks,
    habits: Habits,
    start: Start,
    row: int,
    rank: int,
    position_m: float,
    driving: DrivingTuning,
) -> int:
    """Add a vehicle that stands, behind `rank` others on its element: at a line, in a queue, or at `position_m`."""
    lanes = len(graph.lane_edge)
    element = start.element[row]
    link = draw_link(member, graph, habits, element)
    seen_on = tracks.element_track[element]
    track = _track_for(graph, tracks, element, link)
    rest_s = start.rest_s[row]
    ahead = member.last[track]
    if seen_on >= lanes:
        if tracks.waits_at_m[seen_on - lanes] > 0:
            position_m = tracks.waits_at_m[seen_on - lanes] - driving.stop_short_m - rank * habits.space_m[track]
    elif rank == 0 and element == graph.lane_elements[seen_on]:
        track = seen_on
        position_m = max(tracks.length_m[track] - driving.stop_short_m, 0.0)
        first = graph.lane_links[track]
        end = graph.lane_links[track + 1]
        if end > first:
            link = pick(start.head_share, first, end - 1, throw(member))
        rest_s = start.stuck_s[track] if throw(member) < start.stuck[track] else 0.0
    elif ahead != NOBODY and member.speed[ahead] == 0:
        closed_up_m = member.position_m[ahead] - habits.space_m[track]
        if abs(closed_up_m - position_m) < habits.space_m[track]:
            position_m = max(closed_up_m, 0.0)
    vehicle = add_vehicle(member, graph, habits, track, position_m, link)
    member.rests_s[vehicle] = -rest_s * np.log(1 - throw(member))
    return vehicle


@inner_kernel
def _track_for(graph: Graph, tracks: Tracks, element: int, link: int) -> int:
    """The track for a vehicle on this element that will leave its road by this link."""
    seen_on = int(tracks.element_track[element])
    return lane_for(graph, link, seen_on) if seen_on < len(graph.lane_edge) else seen_on


@inner_kernel
def _draw_haste(member: Member, tuning: MemberTuning) -> float:
    """Three random numbers add up to a bell curve with a standard deviation of a half."""
    return 1 + 2 * tuning.haste_spread * (throw(member) + throw(member) + throw(member) - 1.5)


@inner_kernel
def _move_on(member: Member, graph: Graph, tracks: Tracks, habits: Habits, vehicle: int, left: Floats) -> None:
    """Take a vehicle that has passed the end of its track to the next, and count the edges that it has `left`."""
    lanes = len(graph.lane_edge)
    way = member.way[vehicle]
    track = member.track[vehicle]
    while track >= 0 and member.speed[vehicle] > 0 and member.position_m[vehicle] > tracks.length_m[track]:
        leave(member, vehicle)
        member.position_m[vehicle] -= tracks.length_m[track]
        if track >= lanes:
            track = lane_for(graph, way[0], graph.link_to[track - lanes])
        else:
            left[tracks.edge[track]] += 1
            if way[0] == TRIP_END:
                return
            track = lanes + way[0]
            for index in range(WAY_LINKS - 1):
                way[index] = way[index + 1]
            way[-1] = draw_link_after(member, graph, habits, way[-1])
        join(member, vehicle, track)


@inner_kernel
def _begin_trip(member: Member, graph: Graph, tracks: Tracks, habits: Habits, edge: int, tuning: MemberTuning) -> bool:
    """Put a new vehicle where trips begin on this edge. False if that place is taken."""
    first = graph.lane_elements[graph.edge_lanes[edge]]
    end = graph.lane_elements[graph.edge_lanes[edge + 1]]
    element = pick(habits.start_share, first, end - 1, throw(member))
    link = draw_link(member, graph, habits, element)
    lane = _track_for(graph, tracks, element, link)
    position_m = tracks.element_from_m[element] + BODY_SHARE * tracks.element_length_m[element]
    speed = habits.start_speed[edge]
    other = member.last[lane]
    while other != NOBODY and member.position_m[other] < position_m - habits.space_m[lane]:
        other = member.ahead[other]
    if other != NOBODY:
        gap_m = member.position_m[other] - position_m - habits.space_m[lane]
        if gap_m < 0:
            return False
        speed = min(speed, gap_m / habits.headway_s)
    vehicle = add_vehicle(member, graph, habits, lane, position_m, link)
    member.speed[vehicle] = speed
    member.haste[vehicle] = _draw_haste(member, tuning)
    return True
