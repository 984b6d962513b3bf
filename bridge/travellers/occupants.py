"""Counts the people in the vehicles, by the rule of docs/people.md."""

from collections.abc import Mapping

import numpy as np

from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.bridge.travellers.transponders import Transponders
from noir_sumo.controller.numerics.arrays import Floats, Ints, sum_by
from noir_sumo.controller.protocol import PriorityReport
from noir_sumo.networks.modes import REPORTING, Occupancy, occupancy
from noir_sumo.networks.network import Network
from noir_sumo.networks.sumo.fleet import Fleet


class Occupants:
    """Asks SUMO for each vehicle's type once, and never if the scenario has only plain cars."""

    def __init__(self, vehicles: Vehicles, network: Network, fleet: Fleet, defaults: Mapping[str, float]) -> None:
        """`defaults` holds the people in a vehicle of each mode."""
        sumo = vehicles.sumo
        self._vehicles = vehicles
        self._fleet = fleet
        self._defaults = defaults
        self._type_of = sumo.call("vehicle", "getTypeID")
        self._aboard = sumo.call("vehicle", "getPersonNumber")
        self._transponders = Transponders(sumo, network)
        self._lane_of_place = np.array([*range(len(network.lanes)), *(link.to_lane for link in network.links), 0])
        self._people = np.zeros(0)
        """(vehicles,) In each at the last tick."""
        self._reporting: dict[str, Occupancy] = {}

    def look(
        self, index: Mapping[str, int], earlier: Ints, moving: tuple[Ints, Floats, Floats], lane_vehicles: Floats
    ) -> tuple[Floats, tuple[PriorityReport, ...]]:
        """The people on each lane, and this tick's reports.

        Args:
            index: Each vehicle's number in the arrays, by its id, in that order.
            earlier: Its number at the last tick, or -1.
            moving: The places, positions and speeds, as `Vehicles.read` gives them.
            lane_vehicles: The count on each lane.
        """
        if self._fleet.has_only_plain_cars:
            return lane_vehicles * self._defaults["car"], ()
        places, positions_m, speeds = moving
        self._people = np.append(self._people, 0.0)[earlier]
        entered = np.flatnonzero(earlier < 0).tolist()
        ids = list(index) if entered else []
        for new in entered:
            self._people[new] = self._people_in(ids[new], self._register(ids[new]))
        for vehicle in self._vehicles.joined_backlog:
            self._register(vehicle)
        reports = []
        for vehicle, usual in list(self._reporting.items()):
            at = index.get(vehicle)
            if at is not None and places[at] >= 0:
                aboard = usual._replace(people=self._people_in(vehicle, usual))
                self._people[at] = aboard.people
                where = int(places[at]), float(positions_m[at]), float(speeds[at])
                reports.append(self._transponders.report(vehicle, aboard, *where))
            elif self._vehicles.is_in_backlog(vehicle):
                aboard = usual._replace(people=self._people_in(vehicle, usual))
                reports.append(self._transponders.report_from_outside(vehicle, aboard))
            else:
                self._transponders.forget(vehicle)
                if at is None:
                    del self._reporting[vehicle]
        lane_people = sum_by(self._lane_of_place[places], self._people * (places >= 0), len(lane_vehicles))
        return lane_people, tuple(reports)

    def _register(self, vehicle: str) -> Occupancy:
        """Note a new vehicle if it is one that reports. Returns whom it carries unless SUMO counts somebody in it."""
        usual = occupancy(self._fleet.type_named(self._type_of(vehicle)), self._defaults)
        usual = usual._replace(people=self._fleet.without_riders(vehicle, usual))
        if usual.mode in REPORTING:
            self._reporting[vehicle] = usual
        return usual

    def _people_in(self, vehicle: str, usual: Occupancy) -> float:
        """SUMO's own count holds the riders and the `personNumber`."""
        return float(self._aboard(vehicle) or usual.people)
