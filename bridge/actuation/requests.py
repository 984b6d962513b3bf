"""The standing request of a controller, with the scenario's rules on releases applied to it."""

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.controller.protocol import Action
from noir_sumo.controller.releases import meter_capacity, with_total
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class Requests:
    """What the controller last asked for. A part that an action leaves out stays as it was."""

    def __init__(self, network: Network, settings: Settings, phases: Ints) -> None:
        self._network = network
        self._settings = settings
        self._capacity = meter_capacity(network, settings.step_s)
        self.phases = phases.copy()
        self.releases: Floats = np.full(len(network.meters), np.inf)
        """Vehicles in a step; infinite for an open meter."""
        self.held: dict[int, set[int]] = {}
        """For some signals, the positions that are to stay red in every phase."""
        self._held_links = b""
        self._wanted: Floats | None = None
        self._next_step_s: float | None = None

    def take(self, action: Action | None, time_s: float, queues: Floats) -> None:
        """Note the action of this tick. `queues` is as `Observation.meter_queues`."""
        if action is not None and action.phases is not None:
            self.phases = np.array(action.phases, np.int64)
        if action is not None and action.held is not None and self._settings.order == "free":
            self._hold(np.asarray(action.held, np.bool_))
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

    def _hold(self, is_held: Bools) -> None:
        """A light that several links share is held only if all of them are."""
        if is_held.tobytes() == self._held_links:
            return
        self._held_links = is_held.tobytes()
        links = self._network.links
        signals = {links[link].signal for link in np.flatnonzero(is_held).tolist()} - {-1}
        self.held = {}
        for signal in signals:
            own = self._network.signals[signal].links
            free = {links[link].position for link in own if not is_held[link]}
            self.held[signal] = {links[link].position for link in own} - free
