"""The states that signals and meters show, in SUMO and as one array."""

import numpy as np

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.numerics.arrays import Letters, ints, offsets
from noir_sumo.networks.network import Meter, Network, Signal

_FOR_EVER_S = 1e8
_MOST_STEPS = 200
"""A program that has gathered this many states starts afresh, since SUMO is sent all of it for each new one."""


class Lights:
    """Signals are numbered as in the network. After them come those that serve only as meters."""

    def __init__(self, sumo: Sumo, network: Network) -> None:
        self._lights = sumo.api.trafficlight
        self._set_phase = sumo.call("trafficlight", "setPhase")
        self._get = sumo.call("trafficlight", "getRedYellowGreenState")
        greens = {signal.sumo_id: [phase.state for phase in signal.phases] for signal in network.signals}
        for meter in network.meters:
            greens.setdefault(meter.sumo_id, [meter.open_state])
        self._ids = list(greens)
        self._greens = list(greens.values())
        self.index_of = {sumo_id: index for index, sumo_id in enumerate(self._ids)}
        self.first_position = offsets(len(states[0]) for states in self._greens)
        """Where each signal's letters begin in `letters`."""
        self._first = self.first_position.tolist()
        self._bytes = bytearray(self._first[-1] + 1)  # the last is for links with no light
        self.letters: Letters = np.frombuffer(self._bytes, np.uint8)
        self._states = [""] * len(self._ids)
        self._steps: list[dict[str, int]] = [{} for _ in self._ids]
        """The states in the program that each signal has from us, with their places. Empty while SUMO runs it."""
        self._of_link = np.full(len(network.links), -1)
        governors: list[Signal | Meter] = [*network.signals, *network.meters]
        for governor in governors:
            first = self._first[self.index_of[governor.sumo_id]]
            self._of_link[list(governor.links)] = [first + network.links[link].position for link in governor.links]
        self._of_crossing = ints(
            self._first[index] + crossing.positions[0]
            for index, signal in enumerate(network.signals)
            for crossing in signal.crossings
        )

    def of_crossings(self) -> Letters:
        """(crossings,) Each one's letter."""
        return self.letters.take(self._of_crossing)

    def of_links(self) -> Letters:
        """(links,) Each link's letter, or 0."""
        return self.letters.take(self._of_link)

    def show(self, index: int, state: str) -> None:
        """Have the signal show this state until it is given another."""
        if state != self._states[index] or not self._steps[index]:
            if state not in self._steps[index]:
                self._add_step(index, state)
            self._set_phase(self._ids[index], self._steps[index][state])
            self._note(index, state)

    def leave_to_sumo(self, index: int, program: str) -> None:
        """Have SUMO run the signal, under one of the scenario's programs."""
        self._lights.setProgram(self._ids[index], program)
        self._steps[index] = {}

    def read(self, index: int) -> str:
        """The state of a signal that SUMO runs."""
        state = str(self._get(self._ids[index]))
        self._note(index, state)
        return state

    def _add_step(self, index: int, state: str) -> None:
        """Give SUMO a program of all the signal's greens and the states shown so far, none of which ends by itself.

        Under a program of one state, SUMO would discard a vehicle that starts too fast to stop at a red light.
        """
        lights = self._lights
        if not self._steps[index]:
            lights.setRedYellowGreenState(self._ids[index], state)
        if not 0 < len(self._steps[index]) < _MOST_STEPS:
            self._steps[index] = {known: step for step, known in enumerate(dict.fromkeys(self._greens[index]))}
        steps = self._steps[index]
        step = steps.setdefault(state, len(steps))
        phases = [lights.Phase(_FOR_EVER_S, known) for known in steps]
        lights.setProgramLogic(self._ids[index], lights.Logic("online", 0, step, phases))

    def _note(self, index: int, state: str) -> None:
        start, end = self._first[index : index + 2]
        self._states[index] = state
        self._bytes[start:end] = state[: end - start].ljust(end - start, "r").encode()
