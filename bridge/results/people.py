"""The delay of everybody who travelled, in a vehicle or on foot. docs/people.md gives the rules and their reasons."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lxml import etree

from noir_sumo.bridge.results.summary import ModeFigures
from noir_sumo.bridge.results.trips import Trip, mean_and_p99
from noir_sumo.networks.modes import MODES, mode_of, occupancy
from noir_sumo.networks.sumo.fleet import Fleet


class _Walk(NamedTuple):
    duration_s: float
    stood_s: float
    lost_s: float | None
    """None if it has not ended, since SUMO then writes 0."""


class _Ride(NamedTuple):
    vehicle: str
    ready_s: float
    """When the person began to wait for it."""
    set_off_s: float
    """When the vehicle left with them; -1 if it has not."""
    left_s: float
    """When they got off; -1 if they have not."""
    lost_s: float
    """What the vehicle lost in between."""


class _Journey(NamedTuple):
    walks: list[_Walk]
    rides: list[_Ride]


class Journeys:
    """The scenario's own persons, once each."""

    def __init__(self, end_s: float) -> None:
        """`end_s` is when SUMO closed."""
        self._end_s = end_s
        self._journeys: list[_Journey] = []

    def add(self, row: etree._Element) -> None:
        """Take one `<personinfo>`. It lists only the stages that have begun, and who has begun none is no traveller."""
        journey = _Journey([], [])
        ready_s = float(row.get("depart"))
        for stage in row.iterchildren("walk", "ride", "access", "stop"):
            left_s = float(stage.get("arrival"))
            if stage.tag == "walk" and float(stage.get("depart")) >= 0:
                lost_s = max(float(stage.get("timeLoss")), 0.0) if left_s >= 0 else None
                journey.walks.append(_Walk(float(stage.get("duration")), float(stage.get("waitingTime")), lost_s))
            elif stage.tag == "ride" and ready_s >= 0:
                set_off_s = float(stage.get("depart"))
                journey.rides.append(
                    _Ride(stage.get("vehicle"), ready_s, set_off_s, left_s, float(stage.get("timeLoss")))
                )
            ready_s = left_s
        if journey.walks or journey.rides:
            self._journeys.append(journey)

    def ridden(self) -> set[str]:
        """The vehicles that anybody got into."""
        return {ride.vehicle for journey in self._journeys for ride in journey.rides}

    def on_foot_s(self) -> list[float]:
        """For each person who walked, the delay on all their walks."""
        share = self._share_lost_in_motion()
        return [
            sum(_walk_delay_s(walk, share) for walk in journey.walks) for journey in self._journeys if journey.walks
        ]

    def total_s(self, trips: Mapping[str, Trip], worst_s: Mapping[str, float]) -> float:
        """The delay of all together, given the ridden vehicles' trips and the largest delay in each mode."""
        return sum(self.on_foot_s()) + sum(self._riding_s(journey, trips, worst_s) for journey in self._journeys)

    def __len__(self) -> int:
        return len(self._journeys)

    def _share_lost_in_motion(self) -> float:
        """The share of their time in motion that the finished walks lost, by dawdling and by dodging others."""
        walks = [walk for journey in self._journeys for walk in journey.walks]
        lost_s = sum(walk.lost_s - walk.stood_s for walk in walks if walk.lost_s is not None)
        moving_s = sum(walk.duration_s - walk.stood_s for walk in walks if walk.lost_s is not None)
        return max(lost_s, 0.0) / moving_s if moving_s > 0 else 0.0

    def _riding_s(self, journey: _Journey, trips: Mapping[str, Trip], worst_s: Mapping[str, float]) -> float:
        total_s = 0.0
        for ride in journey.rides:
            trip = trips.get(ride.vehicle)
            if trip is None or trip.entered_s < 0 or ride.set_off_s < 0:  # no ride has begun, or SUMO gave it up
                return total_s + self._end_s - ride.ready_s
            total_s += _ride_delay_s(ride, trip, worst_s[mode_of(trip.kind)])
        return total_s


def _walk_delay_s(walk: _Walk, share_lost_in_motion: float) -> float:
    if walk.lost_s is not None:
        return walk.lost_s
    return walk.stood_s + share_lost_in_motion * (walk.duration_s - walk.stood_s)


def _ride_delay_s(ride: _Ride, trip: Trip, worst_s: float) -> float:
    """`worst_s` is the largest delay of any vehicle of this mode. A wait beyond that is the timetable's doing."""
    waited_s = max(ride.set_off_s, trip.entered_s) - ride.ready_s
    if not trip.is_triggered:  # one that starts for its rider keeps them waiting only for room to enter
        waited_s = min(waited_s, worst_s)
    is_cut_short = ride.left_s < 0 or (bool(trip.removal) and ride.left_s >= trip.left_s)
    aboard_s = trip.delay_s - trip.held_s if is_cut_short else ride.lost_s
    return waited_s + aboard_s + trip.unbooked_s


def people_metrics(
    trips: Sequence[Trip], journeys: Journeys, fleet: Fleet, defaults: Mapping[str, float]
) -> dict[str, Any]:
    """`person_delay_s`, `people` and `by_mode`. `defaults` holds the people in a vehicle of each mode."""
    ridden = journeys.ridden()
    counted = [(trip, occupancy(trip.kind, defaults)) for trip in trips]
    people = float(len(journeys))
    total_s = 0.0
    delays_s = defaultdict(list)
    for trip, usual in counted:
        if trip.vehicle in ridden:
            aboard = fleet.seated(trip.vehicle) or 0.0
        else:
            aboard = fleet.without_riders(trip.vehicle, usual)
        delay_s = trip.delay_s + trip.unbooked_s
        people += aboard
        total_s += aboard * delay_s
        delays_s[usual.mode].append(delay_s)
    worst_s = {mode: max(delays) for mode, delays in delays_s.items()}
    total_s += journeys.total_s({trip.vehicle: trip for trip in trips if trip.vehicle in ridden}, worst_s)
    delays_s["pedestrian"] += journeys.on_foot_s()
    return {
        "person_delay_s": round(total_s / people, 2) if people else None,
        "people": round(people, 1),
        "by_mode": {mode: _mode_figures(delays_s[mode]) for mode in MODES if delays_s[mode]},
    }


def _mode_figures(delays_s: Sequence[float]) -> ModeFigures:
    return ModeFigures(len(delays_s), *mean_and_p99(delays_s))
