"""Works out whom a standing vehicle waits for.

SUMO does not tell. Where one vehicle is plainly in the way, that is the answer. Elsewhere the answer is everyone who
could be the cause, and the vehicle is locked only if they all are. So a name too many never raises a false alarm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice, takewhile
from math import inf
from typing import NamedTuple

from noir_sumo.bridge.locks.lock import Party
from noir_sumo.bridge.locks.streets import RED, Streets, Stretch, edge_of, is_inside
from noir_sumo.bridge.sumo.process import Sumo

_GIVES_WAY = ("g", "m", "=", "s", "w", "o", "Z")
_CLOSE_M = 1.0
"""A vehicle that has less than this to spare, beyond its usual gap, cannot move up."""
_NEAR_M = 15.0
"""A vehicle that is further than this from a junction or a neighbour does not wait for it."""
_AT_THE_LINE_M = 3.0
"""One that stands further than this from a red light is held by something else too."""
_CONFLICT_M = 4.0
"""How far short of a crossing lane's middle line a vehicle stops, beyond its usual gap."""
_FAR_M = 100.0
_CRAWL_M_PER_S = 2.0
"""A vehicle that crosses a junction faster than this is soon gone."""
_LEFT, _RIGHT, _BEHIND, _AHEAD = 0, 1, 0, 2
"""The bits of TraCI's `getNeighbors`."""


class _Body(NamedTuple):
    name: str
    front_m: float
    rear_m: float


@dataclass(frozen=True)
class _Outlook:
    """What lies before a vehicle, as far as the first place beyond the next junction that would hold it."""

    vehicle: str
    way: list[Stretch]
    is_at_red: bool


class Obstacles:
    """Holds for one moment of the simulation. It only reads, and draws none of SUMO's random numbers."""

    def __init__(self, sumo: Sumo, streets: Streets) -> None:
        self._api = sumo.api
        self._vehicle = sumo.api.vehicle
        self._streets = streets
        self._bodies = cache(self._read_bodies)

    def just_ahead(self, vehicle: str) -> str | None:
        """The vehicle that this one queues behind, bumper to bumper."""
        leader, gap_m = self._vehicle.getLeader(vehicle, _NEAR_M) or ("", 0.0)
        if not leader or gap_m > _CLOSE_M:
            return None
        lane = self._vehicle.getLaneID(leader)
        if is_inside(lane) and lane != self._vehicle.getLaneID(vehicle):
            return None  # SUMO also names one that merges, whichever of the two has to wait
        return str(leader)

    def of(self, vehicle: str) -> set[Party]:
        """Whom the vehicle waits for. It is nobody if only a light holds it."""
        if leader := self.just_ahead(vehicle):
            return {Party(leader)}
        outlook = self._outlook(vehicle)
        if leader := self._in_the_way(outlook):
            return {Party(leader)}
        names = set(self._oncoming(outlook))
        if outlook.is_at_red:
            names.update(self._on_the_track(vehicle))
            if is_inside(outlook.way[0].lane):
                return {Party(name) for name in names}
        else:
            names.update(self._with_right_of_way(outlook))
        if not outlook.is_at_red or outlook.way[1].start_m > _AT_THE_LINE_M:
            names.update(self._beside(vehicle, outlook.way[0]))
        if at_hand := self._across_at_hand(outlook):
            return {Party(name) for name in names | at_hand}
        names.update(self._across(outlook, self._crossing(outlook)))
        parties = {Party(name) for name in names - {vehicle}} | set(self._on_foot(outlook))
        return parties if parties or outlook.is_at_red else set(self._further_on(vehicle))

    def is_at_red(self, vehicle: str) -> bool:
        """Whether a light would hold the vehicle even if nobody were in its way."""
        return self._outlook(vehicle).is_at_red

    def _outlook(self, vehicle: str) -> _Outlook:
        needed_m = self._space_m(vehicle)
        way: list[Stretch] = []
        for stretch in self._way(vehicle):
            if len(way) == 1 and stretch.start_m > _NEAR_M and not is_inside(way[0].lane):
                break
            way.append(stretch)
            if len(way) > 1 and not is_inside(stretch.lane):
                needed_m -= self._streets.length_m(stretch.lane)
                if needed_m <= 0:
                    break
        reach_m = _NEAR_M if is_inside(way[0].lane) else inf
        return _Outlook(vehicle, way, any(stretch.state in RED and stretch.start_m < reach_m for stretch in way))

    def _way(self, vehicle: str) -> Iterator[Stretch]:
        return self._streets.way(vehicle, self._vehicle.getLaneID(vehicle), self._vehicle.getLanePosition(vehicle))

    def _space_m(self, vehicle: str) -> float:
        return float(self._vehicle.getLength(vehicle) + self._vehicle.getMinGap(vehicle))

    def _in_the_way(self, outlook: _Outlook) -> str | None:
        """The next vehicle on the way, if it is close, or leaves this one no room beyond the junction ahead."""
        vehicle = outlook.vehicle
        is_before_junction = not is_inside(outlook.way[0].lane)
        room_m = 0.0
        for index, stretch in enumerate(outlook.way):
            is_beyond = index > 0 and not is_inside(stretch.lane)
            for body in self._bodies(stretch.lane):
                if body.name == vehicle or stretch.start_m + body.front_m <= 0:
                    continue
                is_close = stretch.start_m + body.rear_m < self._vehicle.getMinGap(vehicle) + _CLOSE_M
                is_full = index > 0 and room_m + is_beyond * body.rear_m < self._space_m(vehicle)
                return body.name if is_close or (is_before_junction and is_full) else None
            room_m += is_beyond * self._streets.length_m(stretch.lane)
        return None

    def _further_on(self, vehicle: str) -> Iterator[Party]:
        """The end of a queue some way ahead. SUMO keeps a row of close junctions clear as if they were one."""
        leader, gap_m = self._vehicle.getLeader(vehicle, _FAR_M) or ("", 0.0)
        if leader and gap_m < _FAR_M:
            yield Party(leader)

    def _oncoming(self, outlook: _Outlook) -> Iterator[str]:
        """The first vehicle that comes the other way on a shared lane, which this one is on or about to enter."""
        if not any(self._streets.opposite(stretch.lane) for stretch in outlook.way):
            return
        for index, stretch in enumerate(self._way(outlook.vehicle)):
            opposite = self._streets.opposite(stretch.lane)
            if opposite:
                end_m = stretch.start_m + self._streets.length_m(stretch.lane)
                if facing := [body for body in self._bodies(opposite) if end_m - body.rear_m > 0]:
                    yield facing[-1].name
                    return
            elif index >= len(outlook.way) and not is_inside(stretch.lane):
                return

    def _on_the_track(self, vehicle: str) -> Iterator[str]:
        """The trains for which a rail signal stays red. Other signals name none."""
        for signal, position, *_ in self._vehicle.getNextTLS(vehicle)[:1]:
            yield from self._api.trafficlight.getBlockingVehicles(signal, position)

    def _across_at_hand(self, outlook: _Outlook) -> set[str]:
        """For a vehicle in the middle of a junction, those whose ways cross its own just where it stands.

        It would drive up to any other crossing point, so the rest of a large junction cannot be what holds it.
        """
        vehicle = outlook.vehicle
        if not is_inside(outlook.way[0].lane) or self._given_way(outlook):
            return set()
        front = self._vehicle.getPosition(vehicle)
        reach_m = self._vehicle.getMinGap(vehicle) + _CONFLICT_M
        lanes = {lane for lane in self._crossing(outlook) if self._streets.distance_m(front, lane) < reach_m}
        return set(self._across(outlook, lanes)) - {vehicle}

    def _across(self, outlook: _Outlook, lanes: set[str]) -> Iterator[str]:
        """Those on these lanes inside the junction, and one that joins or leaves this vehicle's way close ahead."""
        leader, gap_m = self._vehicle.getLeader(outlook.vehicle, _NEAR_M) or ("", 0.0)
        if leader and gap_m <= _CLOSE_M:
            yield leader
        gives_way = bool(self._given_way(outlook))
        for lane in lanes:
            rears = [
                body for later in self._streets.next_inside(lane) for body in self._bodies(later) if body.rear_m < 0
            ]
            for body in [*self._bodies(lane), *rears]:
                if gives_way or self._vehicle.getSpeed(body.name) < _CRAWL_M_PER_S:
                    yield body.name

    def _crossing(self, outlook: _Outlook) -> set[str]:
        inside = [stretch.lane for stretch in outlook.way if is_inside(stretch.lane)]
        return {lane for own in inside for lane in self._streets.crossing(own)}

    def _given_way(self, outlook: _Outlook) -> list[str]:
        """The lanes inside a junction that the vehicle stands before, and may enter only in a gap."""
        near = takewhile(lambda stretch: stretch.start_m < _NEAR_M, outlook.way)
        return [stretch.lane for stretch in near if stretch.state in _GIVES_WAY and is_inside(stretch.lane)]

    def _with_right_of_way(self, outlook: _Outlook) -> Iterator[str]:
        """The first on each lane that this vehicle gives way to, unless it turns elsewhere or has red."""
        for own in self._given_way(outlook):
            for entry, lanes in self._streets.with_right_of_way(own):
                for body in (body for lane in lanes for body in self._bodies(lane)[-1:]):
                    for stretch in islice(self._way(body.name), len(lanes) + 1):
                        if stretch.state in RED:
                            break
                        if stretch.lane == entry:
                            yield body.name

    def _beside(self, vehicle: str, own: Stretch) -> Iterator[str]:
        """Those in the lane that this vehicle must change to, and those that it lets into its own."""
        if is_inside(own.lane):
            return
        wanted = self._wanted_side(vehicle)
        for side in (_LEFT, _RIGHT):
            for name, gap_m in self._vehicle.getNeighbors(vehicle, side | _AHEAD):
                is_let_in = gap_m > -self._vehicle.getMinGap(vehicle) and self._wanted_side(name) == 1 - side
                if gap_m < _NEAR_M and (side == wanted or is_let_in):
                    yield name
        if wanted is not None:
            behind = self._vehicle.getNeighbors(vehicle, wanted | _BEHIND)
            yield from (
                name for name, gap_m in behind if gap_m < _CLOSE_M or self._vehicle.getSpeed(name) > _CRAWL_M_PER_S
            )
            index = self._vehicle.getLaneIndex(vehicle) + (1 if wanted == _LEFT else -1)
            if opposite := self._streets.opposite(f"{edge_of(own.lane)}_{index}"):
                yield from (body.name for body in self._bodies(opposite))

    def _wanted_side(self, vehicle: str) -> int | None:
        lane = self._vehicle.getLaneID(vehicle)
        offset = next((offset for own, _, _, offset, *_ in self._vehicle.getBestLanes(vehicle) if own == lane), 0)
        if offset == 0:
            return None
        return _LEFT if offset > 0 else _RIGHT

    def _on_foot(self, outlook: _Outlook) -> Iterator[Party]:
        """Pedestrians on the crossings before the vehicle, or close ahead on its own way."""
        person = self._api.person
        if not person.getIDCount():
            return
        for lane in self._crossing(outlook):
            yield from (Party(name, True) for name in self._api.edge.getLastStepPersonIDs(edge_of(lane)))
        for stretch in outlook.way:
            for name in self._api.edge.getLastStepPersonIDs(edge_of(stretch.lane)):
                ahead_m = stretch.start_m + person.getLanePosition(name)
                if person.getLaneID(name) == stretch.lane and not person.getVehicle(name) and 0 < ahead_m < _NEAR_M:
                    yield Party(name, True)

    def _read_bodies(self, lane: str) -> list[_Body]:
        """The vehicles whose fronts are on the lane, from its start to its end."""
        bodies = []
        for name in self._api.lane.getLastStepVehicleIDs(lane):
            front_m = self._vehicle.getLanePosition(name)
            bodies.append(_Body(name, front_m, front_m - self._vehicle.getLength(name)))
        return sorted(bodies, key=lambda body: body.front_m)
