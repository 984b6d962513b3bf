"""ALINEA with queue override. Signals keep their own programs."""

import numpy as np

from noir_sumo.controller.numerics.arrays import floats
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.releases import bottlenecks, meter_capacity
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

GAIN_VEH_PER_H = 70 * 100 * 5 / 7.5
"""The usual 70 vehicles an hour for a per cent of occupancy, where 5 m cars stand 7.5 m apart."""
LEAST_SHARE = 200 / 1200
"""A meter never releases less than this share of its capacity."""
OVERRIDE_SHARE = 0.8
"""The meter opens while its queue fills more than this share of its storage."""


class Alinea:
    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings, self._roads = settings, bottlenecks(network)
        self._full = floats(sum(network.roads[road].capacity for road in roads) for roads in self._roads)
        self._storage = floats(meter.storage.capacity for meter in network.meters)
        self._capacity = meter_capacity(network, settings.step_s)
        self._releases = self._capacity.copy()
        self._density, self._ticks = np.zeros(len(network.roads)), 0

    def decide(self, observation: Observation) -> Action | None:
        settings = self._settings
        self._density += observation.density
        self._ticks += 1
        if self._ticks * settings.tick_s < settings.step_s - 1e-6:
            return None
        occupancy = (
            floats(self._density[roads].sum() for roads in self._roads) / self._ticks / np.maximum(self._full, 1)
        )
        self._density[:], self._ticks = 0.0, 0
        change = GAIN_VEH_PER_H * settings.step_s / 3600 * (settings.alinea_occupancy - occupancy)
        self._releases = np.clip(self._releases + change, LEAST_SHARE * self._capacity, self._capacity)
        is_open = (self._releases >= self._capacity) | (observation.meter_queues > OVERRIDE_SHARE * self._storage)
        return Action(releases=np.where(is_open, np.inf, self._releases))
