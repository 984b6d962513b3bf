"""ALINEA with queue override. Signals keep their own programs."""

from dataclasses import dataclass

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.controller.options import option, same_as
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.releases import bottlenecks, meter_capacity
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

_PER_CENTS = 100 * 5 / 7.5
"""A loop's occupancy under a standing queue, where 5 m cars stand 7.5 m apart."""
LEAST_SHARE = 200 / 1200
"""A meter never releases less than this share of its capacity."""


class Alinea:
    """Each meter releases more or less, so as to hold the road after its merge at one occupancy."""

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        occupancy: float = same_as("alinea_occupancy")
        """The set point, as a share of a standing queue's density."""
        gain_veh_per_h: float = option(70.0, low=1, high=1000)
        """How far the rate moves in a step, for each per cent of a loop's occupancy off the set point."""
        queue_share: float = option(0.8, low=0.1, high=1000)
        """The longest queue that is put up with, as a share of the meter's storage."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings = settings
        self._options = settings.options(self.Options)
        self._roads = bottlenecks(network)
        self._full = floats(sum(network.roads[road].capacity for road in roads) for roads in self._roads)
        self._room = self._options.queue_share * floats(meter.storage.capacity for meter in network.meters)
        self._capacity = meter_capacity(network, settings.step_s)
        self._releases = self._capacity.copy()
        self._density_sum = np.zeros(len(network.roads))
        self._ticks = 0

    def decide(self, observation: Observation) -> Action | None:
        """New releases at the end of each step, from the mean occupancy during it."""
        if not len(self._capacity):
            return None  # with no meter, the run has no sensors either
        settings = self._settings
        self._density_sum += observation.density
        self._ticks += 1
        if self._ticks * settings.tick_s < settings.step_s - 1e-6:
            return None
        density = floats(self._density_sum[roads].sum() for roads in self._roads) / self._ticks
        occupancy = density / np.maximum(self._full, 1)
        self._density_sum[:] = 0.0
        self._ticks = 0
        gain = self._options.gain_veh_per_h * _PER_CENTS * settings.step_s / 3600
        change = gain * (self._options.occupancy - occupancy)
        self._releases = np.clip(self._releases + change, LEAST_SHARE * self._capacity, self._capacity)
        releases = self._minding_queues(observation.meter_queues, occupancy)
        return Action(releases=np.where(releases >= self._capacity, np.inf, releases))

    def _minding_queues(self, queues: Floats, occupancy: Floats) -> Floats:
        """(meters,) The releases for the next step. A meter opens while its queue is too long."""
        return np.where(queues > self._room, self._capacity, self._releases)
