"""What the estimator believes: packets of traffic, and what it has learned of where they go.

A *packet* is one guess at where a vehicle is, and its weight is the chance that the guess is right. A vehicle that a
detector has just seen is one packet of weight 1. At each fork that packet splits by the chain's shares.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.estimation.equipment import Record, Records
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.protocol import FORWARD, LEFT, RIGHT

REMEMBERED_WAYS = 6
PACKET = np.dtype(
    [
        ("position_m", "f8"),  # of its front
        ("speed", "f8"),
        ("weight", "f8"),
        ("spread_s", "f8"),  # by how much it may be early or late
        ("late_s", "f8"),  # for how long a detector has not borne out that it moves on
        ("strangeness", "f8"),  # the chance that it is a stranger, while it may still be a false sighting
        ("place", "i4"),
        ("vehicle", "i4"),  # the packets of one vehicle share this number
        ("on_loop", "i4"),  # the checkpoint whose loop it keeps on, or -1
        ("sightings", "i4"),  # how often a view has shown it; 0 outside views
        ("unseen", "i4"),  # pictures in a row that have lacked it
        ("probe", "i4"),  # its row in the last reports, or -1
        ("path", "i4", (REMEMBERED_WAYS,)),  # the last ways that it took at forks since it was seen, or -1
    ],
    align=True,
)
STALLED_S = 1e3
"""The `late_s` of a packet that is known to stand although the model would move it."""
_LEAST_WEIGHT = 0.01
FRESH_SPREAD_S = 0.7
"""The `spread_s` of a packet that has just been seen."""


class Belief(NamedTuple):
    """All that the estimator's kernels work on."""

    packets: Records
    spare: Records
    """As many again, for sorting."""
    used: Ints
    """(2,) How many packets there are, and how many numbers of vehicles have been given out."""
    first: Ints
    """(places + 1,) Each place's first packet. Within a place, `tidy` sorts them from the front backwards."""
    scale: Floats
    """(vehicles,) The factor on each one's packets that the evidence since the last `tidy` calls for."""
    renumbered: Ints
    places: Records
    ways: Records
    points: Records
    """The checkpoints."""
    catchments: Records
    moves: Floats
    """(elements, 5) As `Elements.moves`."""
    passed: Floats
    """(links,) Vehicles that have passed each stop line, less those that have been reported to."""
    began: Floats
    """(lanes,) In this tick, as is the next."""
    ended: Floats
    books: Floats
    """(edges,) The vehicles that each should hold, by the flows that have been reported."""


@lean_kernel
def add_vehicle(belief: Belief, place: int, position_m: float, speed: float) -> int:
    """Add a whole packet, and return its index. If the array is full, it replaces the last."""
    index = min(belief.used[0], len(belief.packets) - 1)
    belief.used[0] = index + 1
    vehicle = min(belief.used[1], len(belief.scale) - 1)
    belief.used[1] = vehicle + 1
    belief.scale[vehicle] = 1.0
    packet = belief.packets[index]
    packet.place = place
    packet.position_m = position_m
    packet.speed = speed
    packet.weight = 1.0
    packet.spread_s = FRESH_SPREAD_S
    packet.late_s = 0.0
    packet.strangeness = 0.0
    packet.vehicle = vehicle
    packet.on_loop = -1
    packet.sightings = 0
    packet.unseen = 0
    packet.probe = -1
    for step in range(REMEMBERED_WAYS):
        packet.path[step] = -1
    return int(index)


@inner_kernel
def is_pinned(packet: Record) -> bool:
    """Whether a detector has it now. Only the detector can then take it to another place."""
    return bool(packet.on_loop >= 0 or packet.sightings > 0)


@inner_kernel
def credit(ways: Records, packet: Record, vehicles: float) -> None:
    """Learn that so many more vehicles, or fewer, took the packet's path than had been counted."""
    for step in range(REMEMBERED_WAYS):
        if packet.path[step] >= 0:
            ways[packet.path[step]].count += vehicles


@inner_kernel
def piece_at(place: Record, position_m: float) -> int:
    """The element at a position."""
    if place.pieces == 1:
        return int(place.element)
    return int(place.element + min(max(int((1 - position_m / place.length_m) * place.pieces), 0), place.pieces - 1))


@inner_kernel
def note_travel(moves: Floats, place: Record, from_m: float, to_m: float, vehicles: float) -> None:
    """Count a way along one place, short of leaving it."""
    for element in range(piece_at(place, to_m) + 1, piece_at(place, from_m) + 1):
        moves[element, FORWARD] += vehicles


@inner_kernel
def note_lane_change(belief: Belief, lane: int, new_lane: int, position_m: float, vehicles: float) -> None:
    """Count a way across the lanes of one road."""
    while lane != new_lane:
        belief.moves[piece_at(belief.places[lane], position_m), LEFT if new_lane > lane else RIGHT] += vehicles
        lane += 1 if new_lane > lane else -1


@lean_kernel
def tidy(belief: Belief) -> None:
    """Apply `scale`, drop the packets that have become too light, and sort the rest."""
    packets = belief.packets
    first = belief.first
    first[:] = 0
    belief.renumbered[: belief.used[1]] = -1
    size = 0
    vehicles = 0
    for index in range(belief.used[0]):
        packet = packets[index]
        weight = min(packet.weight * belief.scale[packet.vehicle], 1.0)
        if weight < _LEAST_WEIGHT:
            weight = 0.0
        if weight != packet.weight:
            credit(belief.ways, packet, weight - packet.weight)
            packet.weight = weight
        if weight > 0:
            if belief.renumbered[packet.vehicle] < 0:
                belief.renumbered[packet.vehicle] = vehicles
                vehicles += 1
            packet.vehicle = belief.renumbered[packet.vehicle]
            belief.spare[size] = packet
            size += 1
            first[packet.place] += 1
    belief.used[0] = size
    belief.used[1] = vehicles
    belief.scale[:vehicles] = 1.0

    for place in range(1, len(first)):
        first[place] += first[place - 1]
    for index in range(size - 1, -1, -1):
        packet = belief.spare[index]
        first[packet.place] -= 1
        packets[first[packet.place]] = packet
    for index in range(1, size):
        at = index
        while at > first[packets[at].place] and packets[at].position_m > packets[at - 1].position_m:
            belief.spare[0] = packets[at]
            packets[at] = packets[at - 1]
            packets[at - 1] = belief.spare[0]
            at -= 1
    for index in range(size):
        if packets[index].on_loop >= 0:
            belief.points[packets[index].on_loop].occupant = index
