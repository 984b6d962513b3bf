"""Tells where the lights hold traffic back, for the run's records."""

from collections.abc import Set

import numpy as np

from noir_sumo.bridge.actuation.lights import Lights
from noir_sumo.bridge.actuation.safety import Reds, SafetyLayer
from noir_sumo.controller.numerics.arrays import ints
from noir_sumo.networks.network import Network
from noir_sumo.networks.signals.phases import GREEN

_STOPS = np.isin(np.arange(256), list(b"ryYu"))
"""By a letter's code, whether it stops traffic."""


class Holds:
    """Goes by the lights that are shown, so a request that the safety layer delays or overrules does not count."""

    def __init__(self, network: Network, lights: Lights) -> None:
        self._network = network
        self._lights = lights
        own = [(meter, network.links[link]) for meter in network.meters if meter.signal < 0 for link in meter.links]
        self._meter_lanes = ints(link.from_lane for _, link in own)
        self._meter_lights = ints(lights.first_position[lights.index_of[m.sumo_id]] + link.position for m, link in own)
        self._kept_red: dict[int, Set[int]] = {}
        """For some signals, the positions that are red on request although their phase has them green."""
        self._at_signals: list[int] = []

    def note(self, safety: SafetyLayer, held: Reds, shut: Reds) -> None:
        """Take in the signals as they have been set for a tick, with the positions that were asked to be red."""
        self._at_signals = []
        for index in {*held, *shut, *self._kept_red}:
            driver = safety.drivers[index]
            asked = {*held.get(index, ()), *shut.get(index, ()), *self._kept_red.pop(index, ())}
            if not driver.is_driven:
                continue
            shown = driver.situation.goal.state
            whole = driver.phase.state
            red = {at for at in asked if whole[at] in GREEN and shown[at] not in GREEN}
            if not red:
                continue
            self._kept_red[index] = red
            if safety.has_shown_phase(index):
                links = (self._network.links[link] for link in self._network.signals[index].links)
                self._at_signals += [link.from_lane for link in links if link.position in red]

    def lanes(self) -> list[int]:
        """The lanes with a light that was kept from green in the last tick, by a meter or on request."""
        if not len(self._meter_lanes):
            return self._at_signals
        return [*self._at_signals, *self._meter_lanes[_STOPS[self._lights.letters[self._meter_lights]]].tolist()]
