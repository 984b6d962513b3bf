"""Checkpoints: where a detector counts every vehicle that comes, at a loop or at the entry of a view.

No packet passes a working checkpoint by itself. The vehicle that the detector reports *claims* the packet that fits
best, and one that nobody claims fades away. Both teach the chain its shares.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.estimation.belief import Belief, credit, is_pinned, piece_at
from noir_sumo.controller.estimation.equipment import AT_LINE_M, HALTED_M_PER_S, Equipment, Record, Records, View
from noir_sumo.controller.estimation.ways import places_before
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.protocol import BEGAN
from noir_sumo.networks.network import MOTORWAY_M_PER_S, Network

CHECKPOINT = np.dtype(
    [
        ("place", "i8"),
        ("position_m", "f8"),
        ("length_m", "f8"),  # of its loop
        ("detector", "i8"),  # the loops are numbered first, and then the views
        ("line", "i8"),  # for a loop at a stop line, that lane; else -1
        ("first_catchment", "i8"),
        ("end_catchment", "i8"),
        ("occupant", "i8"),  # the packet on its loop, or -1
        ("on_s", "f8"),  # for how long its loop has been on
        ("idle_s", "f8"),  # for how long nobody has come who could have
        ("queue", "f8"),  # vehicles that are taken to wait before it, and that no packet stands for
        ("run", "f8"),  # vehicles that have passed since a queue covered it, while no gap has shown that queue's end
        ("strangers", "f8"),  # vehicles that have lately come from where nothing is seen
        ("lately_s", "f8"),  # the time in which they came
        ("leaders", "f8"),  # all strangers
        ("followers", "f8"),  # those of them that came close behind another vehicle
        ("claims", "f8"),  # all vehicles that it has reported
        ("absent", "f8"),  # vehicles that were sure to come, and were not reported
        ("hidden_trials", "f8"),  # greens that began with a `queue` although the loop was off
        ("hidden_found", "f8"),  # those in which a vehicle then came
        ("is_on_trial", "?"),
        ("is_working", "?"),
        ("is_entry", "?"),  # of a view
        ("follows_light", "?"),  # whether all its traffic has just passed a light, and so has been counted
        ("is_covered", "?"),  # by a queue
    ],
    align=True,
)
CATCHMENT = np.dtype([("place", "i8"), ("to_point_m", "f8"), ("is_beside", "?")], align=True)
"""A place from which vehicles soon reach a checkpoint, with the distance from its start."""

_CATCHMENT_M = 70.0
_COUNTED_M = 300.0
"""The count at a light tells what is on the road for this far."""
_PRIOR_STRANGERS = 1.0
_PRIOR_S = 60.0
"""The first guess is so many strangers in this time."""
_PRIOR_LEADERS = 5.0
"""It is that they come one by one, and weighs as much as so many who did."""
_SLOWEST_M_PER_S = 4.0
"""A packet's distance is turned into time at no less than this speed."""


class ClaimTuning(NamedTuple):
    """How a vehicle that a detector reports is matched with what was expected."""

    beside_chance: float = 0.3
    """A packet in another lane fits this much as well as one in the detector's own."""
    least_fit: float = 0.3
    """A packet is claimed if it explains the vehicle this much as well as a stranger would."""
    claim_spread: float = 1.5
    """Times a packet's `spread_s`: by how much a vehicle may come before it."""
    queue_fit: float = 0.04
    """How well a vehicle of the checkpoint's `queue` fits, in vehicles a second."""
    platoon_gap_s: float = 3.0
    """A vehicle that comes this soon after another is in its platoon."""
    platoon_weight: float = 1.0


def build_checkpoints(network: Network, equipment: Equipment, places: Records) -> tuple[Records, Records]:
    """Every `CHECKPOINT` and `CATCHMENT`. Each place is told which checkpoints are its own."""
    before = places_before(network)
    found = [(loop.place, loop.start_m, number) for number, loop in enumerate(equipment.loops)]
    for number, view in enumerate(equipment.views, len(equipment.loops)):
        found += [(place, position_m, number) for place, position_m in _entries(view, places, before)]
    points = np.zeros(len(found), CHECKPOINT)
    catchments: list[tuple[int, float, bool]] = []
    for point, (place, position_m, detector) in zip(points, sorted(found), strict=True):
        point["place"] = place
        point["position_m"] = position_m
        point["detector"] = detector
        point["line"] = -1
        point["occupant"] = -1
        point["is_entry"] = detector >= len(equipment.loops)
        if not point["is_entry"]:
            loop = equipment.loops[detector]
            point["length_m"] = loop.length_m
            point["line"] = loop.lines[0] if loop.lines and loop.to_line_m <= AT_LINE_M else -1
            places["is_paced"][place] |= not loop.lines and places["limit"][place] >= MOTORWAY_M_PER_S
        point["follows_light"] = _follows_light(network, places, before, place, position_m)
        point["first_catchment"] = len(catchments)
        catchments += _catchment(network, places, before, place, position_m)
        point["end_catchment"] = len(catchments)
    numbers = np.arange(len(places))
    places["first_point"] = np.searchsorted(points["place"], numbers)
    places["end_point"] = np.searchsorted(points["place"], numbers, side="right")
    _find_entries(equipment, places, points, before)
    return points, np.array(catchments, CATCHMENT)


def _follows_light(network: Network, places: Records, before: list[list[int]], place: int, position_m: float) -> bool:
    """Whether the way back from here soon comes to a light, and no other road joins it before that."""
    lanes = len(network.lanes)
    distance_m = position_m
    while distance_m < _COUNTED_M and (earlier := places["before"][place]) >= 0:
        if places["is_lit"][earlier]:
            return True
        links = [network.links[other - lanes] for other in before[place] if other >= lanes]
        if len({network.lanes[link.from_lane].road for link in links}) > 1:
            return False
        place = earlier
        distance_m += max(places["length_m"][place], 1.0)
    return False


def _entries(view: View, places: Records, before: list[list[int]]) -> Iterator[tuple[int, float]]:
    """Where traffic can come into a view."""
    leading_on = {span.place for span in view.spans if span.to_m >= places["length_m"][span.place]}
    for span in view.spans:
        if span.from_m > 0 or not before[span.place] or not leading_on.issuperset(before[span.place]):
            yield span.place, span.from_m


def _find_entries(equipment: Equipment, places: Records, points: Records, before: list[list[int]]) -> None:
    """Give each place in a view its `exit_m`, and the nearest entry upstream."""
    entry_at = {int(points["place"][index]): int(index) for index in np.flatnonzero(points["is_entry"])}
    for view in equipment.views:
        for span in view.spans:
            place = span.place
            for _ in view.spans:
                if place not in entry_at:
                    place = before[place][0]
            places["entry"][span.place] = entry_at.get(place, -1)
            places["exit_m"][span.place] = span.exit_m


def _catchment(
    network: Network, places: Records, before: list[list[int]], place: int, position_m: float
) -> list[tuple[int, float, bool]]:
    """Upstream as far as the next light, from the checkpoint's own place and then from the lanes beside it."""
    beside = network.edges[network.lanes[place].road].lanes if place < len(network.lanes) else range(0)
    found: dict[int, tuple[int, float, bool]] = {}
    for start in (place, *beside):
        frontier = [(start, position_m)]
        for at, distance_m in frontier:  # grows as it is read
            if at in found:
                continue
            found[at] = (at, distance_m, start != place)
            is_after_light = at >= len(network.lanes) and places["is_lit"][at]
            if distance_m < _CATCHMENT_M and not is_after_light:
                frontier += [(other, distance_m + places["length_m"][other]) for other in before[at]]
    return list(found.values())


@inner_kernel
def stranger_rate(point: Record) -> float:
    """Vehicles a second that reach the checkpoint from where nothing is seen."""
    return float((point.strangers + _PRIOR_STRANGERS) / (point.lately_s + _PRIOR_S))


@inner_kernel
def _fit(belief: Belief, packet: Record, catchment: Record, tuning: ClaimTuning) -> float:
    """The rate, in vehicles a second, at which the packet would bring a vehicle to the checkpoint now."""
    distance_m = catchment.to_point_m - packet.position_m
    if distance_m < -1e-6 or is_pinned(packet) or (catchment.is_beside and packet.speed < HALTED_M_PER_S):
        return 0.0
    spread_s = packet.spread_s * tuning.claim_spread
    early_s = distance_m / max(packet.speed, _SLOWEST_M_PER_S)
    # Any likely packet counts as a whole one, so that the first in a queue is claimed first.
    weight = min(packet.weight * belief.scale[packet.vehicle], 0.5)
    return float(weight * np.exp(-early_s / spread_s) / spread_s * (tuning.beside_chance if catchment.is_beside else 1))


@inner_kernel
def _expect_followers(point: Record, strangers: float, tuning: ClaimTuning) -> None:
    """Where strangers come in platoons, one of them announces more than their mean rate does."""
    point.leaders += strangers
    point.followers += strangers * (point.idle_s < tuning.platoon_gap_s)
    by_chance = 1 - np.exp(-stranger_rate(point) * tuning.platoon_gap_s)
    chance = min(point.followers / (point.leaders + _PRIOR_LEADERS) - by_chance, 0.6)
    point.queue = max(point.queue, strangers * tuning.platoon_weight * chance / (1 - chance))


@lean_kernel
def claim(belief: Belief, index: int, tuning: ClaimTuning) -> tuple[float, float]:
    """Take away what stood for a vehicle that has reached a checkpoint.

    Returns its expected speed, or -1, and the chance that it is a stranger.
    """
    point = belief.points[index]
    catchments = belief.catchments[point.first_catchment : point.end_catchment]
    strange = stranger_rate(point)
    queued = min(point.queue, 1.0) * tuning.queue_fit
    total = strange + queued
    best = -1
    best_fit = max(strange * tuning.least_fit, queued)
    for catchment in catchments:
        for number in range(belief.first[catchment.place], belief.first[catchment.place + 1]):
            fit = _fit(belief, belief.packets[number], catchment, tuning)
            total += fit
            if fit > best_fit * 1.2:
                best = number
                best_fit = fit
    for catchment in catchments:
        for packet in belief.packets[belief.first[catchment.place] : belief.first[catchment.place + 1]]:
            credit(belief.ways, packet, _fit(belief, packet, catchment, tuning) / total)

    new = (strange + (0.0 if point.is_on_trial else queued)) / total
    point.claims += 1
    point.run += point.run > 0
    point.queue = max(point.queue - (1.0 if best < 0 else queued / total), 0.0)
    if point.line < 0:
        _expect_followers(point, new, tuning)
    point.idle_s = 0.0
    if best < 0:
        return -1.0, new
    belief.scale[belief.packets[best].vehicle] = 0.0
    return float(belief.packets[best].speed), new


@inner_kernel
def count_strangers(belief: Belief, index: int, vehicles: float) -> None:
    """Learn that these came to a checkpoint from where nothing is seen. To a controller, their trips begin there."""
    point = belief.points[index]
    place = belief.places[point.place]
    point.strangers += vehicles
    belief.began[place.lane] += vehicles
    belief.moves[piece_at(place, point.position_m), BEGAN] += vehicles
