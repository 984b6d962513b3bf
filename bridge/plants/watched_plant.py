"""SUMO as a plant that is only watched: with nothing to decide, roads are counted once a step."""

import numpy as np

from noir_sumo.bridge.clock import Clock
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.controller.numerics.arrays import ints
from noir_sumo.controller.protocol import Action, Observation, blank_observation
from noir_sumo.networks.network import Network


class WatchedPlant:
    def __init__(self, sumo: Sumo, clock: Clock, network: Network) -> None:
        self._clock, self._vehicles, self._roads = clock, Vehicles(sumo, network), len(network.roads)
        self.advance, self.ending = clock.advance, clock.ending
        lanes = [*range(len(network.lanes)), *(link.to_lane for link in network.links)]
        self._road_of_place = ints([*(network.lanes[lane].road for lane in lanes), self._roads])
        self.commanded = self.released = np.zeros(0)

    def observe(self) -> Observation:
        density = np.bincount(self._road_of_place[self._vehicles.places()], minlength=self._roads + 1)
        return blank_observation(self._clock.time_s, density[: self._roads].astype(np.float64))

    def apply(self, action: Action | None) -> None:
        """There is nothing to drive."""
