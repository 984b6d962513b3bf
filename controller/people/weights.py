"""Weighs the vehicles that do not report, lane by lane. A weight of 1 is that of a car."""

from math import exp

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

_MEMORY_S = 120.0
"""A lane's weight is the mean over the vehicles of about this long."""
_RENEW_S = 5.0
_PRIOR_VEHICLES = 0.2
"""The usual weight counts for as much as this many vehicles, seen once."""
_LEAST_WEIGHT = 0.1
"""So that an empty vehicle is still served."""


def usual_people(network: Network, settings: Settings) -> Floats:
    """(lanes,) The people that a vehicle on each is taken to carry, where nothing tells."""
    is_cycled = floats(lane.users == "bicycles" for lane in network.lanes) > 0
    return np.where(is_cycled, settings.people_per_bicycle, settings.people_per_car)


def weight_of_person(settings: Settings) -> float:
    """That of one person."""
    return 1 / max(settings.people_per_car, 1.0)


class LaneWeights:
    """Learns how many people the vehicles on each lane carry. One that reports counts here as a usual one."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._usual = usual_people(network, settings)
        self._person = weight_of_person(settings)
        self._renew_ticks = max(1, round(_RENEW_S / settings.tick_s))
        self._kept = exp(-self._renew_ticks * settings.tick_s / _MEMORY_S)
        self._tick = 0
        self._vehicles = np.zeros(len(network.lanes))
        self._surplus = np.zeros(len(network.lanes))
        """The people in them beyond the usual."""
        self.weights = np.maximum(self._usual * self._person, _LEAST_WEIGHT)
        """(lanes,)"""

    def update(self, observation: Observation) -> None:
        """Take in a tick."""
        self._tick += 1
        if self._tick % self._renew_ticks:
            return
        surplus = observation.lane_people - observation.lane_vehicles * self._usual
        for report in observation.reports:
            surplus[report.lane] -= report.has_entered * (report.people - self._usual[report.lane])
        self._surplus = self._surplus * self._kept + surplus
        self._vehicles = self._vehicles * self._kept + observation.lane_vehicles
        people = self._usual + self._surplus / (self._vehicles + _PRIOR_VEHICLES)
        self.weights = np.maximum(people * self._person, _LEAST_WEIGHT)
