"""Tells a controller the phases of the signals that SUMO runs."""

from heapq import heappop, heappush

import numpy as np

from noir_sumo.bridge.actuation.handovers import switches
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.networks.network import Network
from noir_sumo.networks.signals.phases import phase_showing


class ShownPhases:
    """The last phase seen at each signal. Its arrays are as in `Observation`."""

    def __init__(self, network: Network, tick_s: float) -> None:
        self._signals = network.signals
        self._tick_s = tick_s
        self._states = [""] * len(network.signals)
        self.phases: Ints = np.zeros(len(network.signals), np.int64)
        self.phase_age_s: Floats = np.zeros(len(network.signals))
        self.can_change: Bools = np.zeros(len(network.signals), np.bool_)
        self.free_in_s: Floats = np.full(len(network.signals), np.inf)
        self.programs: Ints = np.zeros(len(network.signals), np.int64)
        self._switches = {index: switches(signal) for index, signal in enumerate(network.signals) if signal.switches}
        self._due: list[tuple[float, int, int]] = []
        for index in self._switches:
            self._look_ahead(index)

    def _look_ahead(self, index: int) -> None:
        if switch := next(self._switches[index], None):
            heappush(self._due, (switch.time_s, index, switch.program))

    def update(self, states: list[str], time_s: float) -> None:
        """Take in what each signal showed in the last tick."""
        while self._due and self._due[0][0] <= time_s:
            _, index, program = heappop(self._due)
            self.programs = self.programs.copy()
            self.programs[index] = program
            self._look_ahead(index)
        self.phase_age_s = self.phase_age_s + self._tick_s
        for index, (state, before) in enumerate(zip(states, self._states, strict=True)):
            phase = None if state == before else phase_showing(self._signals[index], state, self.phases[index])
            if phase is not None and phase != self.phases[index]:
                self.phases[index] = phase
                self.phase_age_s[index] = self._tick_s
        self._states = states
