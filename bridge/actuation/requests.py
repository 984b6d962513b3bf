"""The standing request of a controller, with the scenario's rules on releases applied to it."""

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.protocol import Action
from noir_sumo.controller.releases import meter_capacity, with_total
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class Requests:
    def __init__(self, network: Network, settings: Settings, phases: Ints) -> None:
        self._settings = settings
        self._capacity = meter_capacity(network, settings.step_s)
        self.phases = phases.copy()
        self.releases: Floats = np.full(len(network.meters), np.inf)
        """Vehicles in a step; infinite for an open meter."""
        self._wanted: Floats | None = None
        self._next_step_s: float | None = None

    def take(self, action: Action | None, time_s: float, queues: Floats) -> None:
        if action is not None and action.phases is not None:
            self.phases = np.array(action.phases, np.int64)
        if action is not None and action.releases is not None:
            self._wanted = np.array(action.releases, np.float64)
        if self._settings.meters == "off" or not len(queues):
            return
        if self._settings.u0 is None:
            self.releases = self.releases if self._wanted is None else self._wanted
        elif self._next_step_s is None or time_s >= self._next_step_s - 1e-6:
            # Φ2 holds for whole steps. A controller with no rule of its own shares u0 evenly.
            self._next_step_s = (time_s if self._next_step_s is None else self._next_step_s) + self._settings.step_s
            wanted = np.zeros(len(queues)) if self._wanted is None else self._wanted
            self.releases = with_total(wanted, np.minimum(self._capacity, queues), self._settings.u0)
