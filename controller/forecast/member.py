"""The vehicles of one member of the ensemble: where each is, and the way that it has drawn from the Markov chain."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.forecast.habits import Habits
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.numerics.compiled import inner_kernel
from noir_sumo.controller.refined.graph import Graph

NOBODY = -1
TRIP_END = -1
"""Stands in a vehicle's way in place of a link."""
WAY_LINKS = 8
"""So many links are drawn ahead, which is enough to see a light beyond a row of short roads."""
DICE = 2**16


class Member(NamedTuple):
    """The arrays up to `behind` have a row for each vehicle. The vehicles of a track form a linked list."""

    track: Ints
    """-1 once its trip has ended."""
    position_m: Floats
    """Of its front, from the start of its track."""
    speed: Floats
    next_speed: Floats
    haste: Floats
    """The speed that its driver wants, over that of the average driver."""
    rests_s: Floats
    """It does not move before this time."""
    way: Ints
    """(vehicles, WAY_LINKS) The next links that it takes."""
    ahead: Ints
    behind: Ints
    """Its neighbours on its track."""
    last: Ints
    """(tracks,) The rearmost vehicle."""
    load: Ints
    """(tracks,) How many vehicles each holds."""
    claimed: Ints
    """(links,) The last tick in which a vehicle was about to take each, or was on it."""
    backlog: Floats
    """(edges,) Vehicles that wait to begin their trip."""
    counted: Floats
    """(edges,) Room to count the vehicles on each."""
    size: Ints
    """(1,) The rows that are in use."""
    dice: Floats
    """Random numbers from 0 to 1. They are read in a ring, so that no global generator is touched."""
    thrown: Ints
    """(1,) The place in that ring."""


def empty_member(graph: Graph, vehicles: int, random: np.random.Generator) -> Member:
    """Room for so many vehicles."""
    links = len(graph.link_to)
    return Member(
        track=np.zeros(vehicles, np.int64),
        position_m=np.zeros(vehicles),
        speed=np.zeros(vehicles),
        next_speed=np.zeros(vehicles),
        haste=np.zeros(vehicles),
        rests_s=np.zeros(vehicles),
        way=np.zeros((vehicles, WAY_LINKS), np.int64),
        ahead=np.zeros(vehicles, np.int64),
        behind=np.zeros(vehicles, np.int64),
        last=np.zeros(graph.lanes + links, np.int64),
        load=np.zeros(graph.lanes + links, np.int64),
        claimed=np.zeros(links, np.int64),
        backlog=np.zeros(graph.edges),
        counted=np.zeros(graph.edges),
        size=np.zeros(1, np.int64),
        dice=random.random(DICE),
        thrown=np.zeros(1, np.int64),
    )


@inner_kernel
def throw(member: Member) -> float:
    """A random number from 0 to 1."""
    member.thrown[0] += 1
    return float(member.dice[member.thrown[0] % DICE])


@inner_kernel
def pick(chances: Floats, first: int, end: int, thrown: float) -> int:
    """The index from `first` up to `end` on which a random number falls. It is `end` if the chances fall short."""
    for index in range(first, end):
        thrown -= chances[index]
        if thrown < 0:
            return index
    return end


@inner_kernel
def draw_link(member: Member, graph: Graph, habits: Habits, element: int) -> int:
    """The link by which a vehicle on this element leaves its road, or `TRIP_END`."""
    edge = graph.lane_edge[graph.element_lane[element]]
    first_lane = graph.edge_lanes[edge]
    width = graph.edge_lanes[edge + 1] - first_lane
    column = pick(habits.exits[element], 0, width, throw(member))
    if column == width:
        return TRIP_END
    first = graph.lane_links[first_lane + column]
    end = graph.lane_links[first_lane + column + 1]
    return pick(habits.link_share, first, end - 1, throw(member)) if end > first else TRIP_END


@inner_kernel
def draw_link_after(member: Member, graph: Graph, habits: Habits, link: int) -> int:
    """The link that a vehicle takes after this one."""
    return TRIP_END if link == TRIP_END else draw_link(member, graph, habits, graph.lane_elements[-1] + link)


@inner_kernel
def lane_for(graph: Graph, link: int, otherwise: int) -> int:
    """The lane from which this link is taken. A vehicle is put on it at once, so nobody has to change lanes."""
    return otherwise if link == TRIP_END else int(graph.link_from[link])


@inner_kernel
def join(member: Member, vehicle: int, track: int) -> None:
    """Put a vehicle on a track, in the order of the positions."""
    behind = NOBODY
    ahead = member.last[track]
    while ahead != NOBODY and member.position_m[ahead] < member.position_m[vehicle]:
        behind = ahead
        ahead = member.ahead[ahead]
    member.track[vehicle] = track
    member.ahead[vehicle] = ahead
    member.behind[vehicle] = behind
    member.load[track] += 1
    if ahead != NOBODY:
        member.behind[ahead] = vehicle
    if behind == NOBODY:
        member.last[track] = vehicle
    else:
        member.ahead[behind] = vehicle


@inner_kernel
def leave(member: Member, vehicle: int) -> None:
    """Take a vehicle off its track."""
    ahead = member.ahead[vehicle]
    behind = member.behind[vehicle]
    member.load[member.track[vehicle]] -= 1
    if ahead != NOBODY:
        member.behind[ahead] = behind
    if behind == NOBODY:
        member.last[member.track[vehicle]] = ahead
    else:
        member.ahead[behind] = ahead
    member.track[vehicle] = -1


@inner_kernel
def add_vehicle(member: Member, graph: Graph, habits: Habits, track: int, position_m: float, link: int) -> int:
    """Put a standing vehicle on a track, draw its way on from `link`, and return its row."""
    vehicle = int(member.size[0])
    member.size[0] += 1
    member.position_m[vehicle] = position_m
    member.speed[vehicle] = 0.0
    member.rests_s[vehicle] = 0.0
    for index in range(WAY_LINKS):
        member.way[vehicle, index] = link
        link = draw_link_after(member, graph, habits, link)
    join(member, vehicle, track)
    return vehicle
