"""SUMO as a plant that is only watched: with nothing to decide, roads are counted once a step."""

import numpy as np

from noir_sumo.bridge.clock import Clock
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.numerics.arrays import Floats, ints
from noir_sumo.controller.protocol import Action, Observation, blank_observation
from noir_sumo.networks.network import Network


class WatchedPlant:
    """A `Plant` with no sensors, and nothing to drive."""

    releases: Floats = np.zeros(0)
    safety_overrides: int | None = None

    def __init__(self, network: Network, clock: Clock, vehicles: Vehicles) -> None:
        self._clock = clock
        self._vehicles = vehicles
        self._roads = len(network.roads)
        lanes = [*range(len(network.lanes)), *(link.to_lane for link in network.links)]
        self._road_of_place = ints([*(network.lanes[lane].road for lane in lanes), self._roads])
        self._nothing = blank_observation(0.0, np.zeros(0))

    def look(self) -> tuple[Truth, Observation]:
        density = np.bincount(self._road_of_place[self._vehicles.places()], minlength=self._roads + 1)
        return Truth(time_s=self._clock.time_s, density=density[: self._roads].astype(np.float64)), self._nothing

    def pass_by(self) -> None:
        """It keeps nothing from one tick to the next."""

    def apply(self, action: Action | None) -> None:
        """There is nothing to drive."""

    def advance(self) -> None:
        self._clock.advance()

    def ending(self) -> str | None:
        return self._clock.ending()
