"""Joins the ticks between two decisions into one observation."""

from dataclasses import replace

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.protocol import Observation


class Interval:
    """Adds up the readings that count events. All the others tell a state, and the last tick has the latest."""

    def __init__(self) -> None:
        self._sums: list[Floats] = []

    def add(self, observation: Observation) -> None:
        """Take in a tick at which the controller is not asked."""
        counts = (observation.began, observation.ended, observation.passed, observation.elements.advanced)
        if not self._sums:
            self._sums = [values.copy() for values in counts]
            return
        for total, values in zip(self._sums, counts, strict=True):
            total += values

    def close(self, observation: Observation) -> Observation:
        """This tick's observation, with the counts of the whole interval. The next interval begins after it."""
        if not self._sums:
            return observation
        self.add(observation)
        for total in self._sums:
            total.flags.writeable = False  # as the sensors' are, or each kernel would be compiled a second time
        began, ended, passed, advanced = self._sums
        self._sums = []
        elements = replace(observation.elements, advanced=advanced)
        return replace(observation, began=began, ended=ended, crossings=passed, elements=elements)
