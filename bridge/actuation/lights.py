"""The states that signals and meters show, in SUMO and as one array."""

import numpy as np

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.numerics.arrays import Letters, offsets
from noir_sumo.networks.network import Network

_FOR_EVER_S = 1e8


class Lights:
    """Signals are numbered as in the network, and meters after them."""

    def __init__(self, sumo: Sumo, network: Network) -> None:
        self._lights = sumo.api.trafficlight
        self._set_phase = sumo.call("trafficlight", "setPhase")
        self._get = sumo.call("trafficlight", "getRedYellowGreenState")
        self._ids = [signal.sumo_id for signal in network.signals] + [meter.sumo_id for meter in network.meters]
        sizes = [len(signal.timings) for signal in network.signals] + [len(m.open_state) for m in network.meters]
        self.first_position = offsets(sizes)
        self._first = self.first_position.tolist()
        self._bytes = bytearray(self._first[-1] + 1)  # the last is for links with no light
        self.letters: Letters = np.frombuffer(self._bytes, np.uint8)
        self._states = [""] * len(self._ids)
        own = [[phase.state for phase in s.phases] for s in network.signals] + [[m.open_state] for m in network.meters]
        self._steps = [{state: step for step, state in enumerate(dict.fromkeys(states))} for states in own]
        """The states in each signal's program, with their places in it."""
        self._of_link = np.full(len(network.links), -1)
        for index, links in enumerate([s.links for s in network.signals] + [m.links for m in network.meters]):
            self._of_link[list(links)] = [self._first[index] + network.links[link].position for link in links]

    def of_links(self) -> Letters:
        return self.letters.take(self._of_link)

    def show(self, index: int, state: str) -> None:
        if state != self._states[index]:
            if not self._states[index] or state not in self._steps[index]:
                self._add_step(index, state)
            self._set_phase(self._ids[index], self._steps[index][state])
            self._note(index, state)

    def _add_step(self, index: int, state: str) -> None:
        """Give SUMO a program of all the signal's greens and the states shown so far, none of which ends by itself.

        Under a program of one state, SUMO would discard a vehicle that starts too fast to stop at a red light.
        """
        lights = self._lights
        steps = self._steps[index]
        if not self._states[index]:
            lights.setRedYellowGreenState(self._ids[index], state)  # also ends time-of-day switching
        step = steps.setdefault(state, len(steps))
        phases = [lights.Phase(_FOR_EVER_S, known) for known in steps]
        lights.setProgramLogic(self._ids[index], lights.Logic("online", 0, step, phases))

    def read(self, index: int) -> str:
        """The state of a signal that SUMO runs."""
        self._note(index, state := self._get(self._ids[index]))
        return str(state)

    def _note(self, index: int, state: str) -> None:
        start, end = self._first[index : index + 2]
        self._states[index] = state
        self._bytes[start:end] = state[: end - start].ljust(end - start, "r").encode()
