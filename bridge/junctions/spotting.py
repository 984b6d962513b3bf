"""Asks SUMO where its vehicles are, and how much time they have lost."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from noir_sumo.bridge.sumo.process import Sumo

_ALL_VEHICLES = 0xA4
_VARIABLES = {"getLaneID": 0x51, "getRouteIndex": 0x69, "getLanePosition": 0x56, "getSpeed": 0x40, "getTimeLoss": 0x8C}
"""TraCI's numbers for these."""


class Spotter:
    """The questions that are attributes take a vehicle's id."""

    def __init__(self, sumo: Sumo) -> None:
        self._sumo = sumo
        self._ids = sumo.call("vehicle", "getIDList")
        self._questions = {variable: sumo.call("vehicle", method) for method, variable in _VARIABLES.items()}
        self._pending = sumo.call("simulation", "getPendingVehicles")
        self.route: Callable[[str], Sequence[str]] = sumo.call("vehicle", "getRoute")
        self.driven_m: Callable[[str], float] = sumo.call("vehicle", "getDistance")
        self.departure_s: Callable[[str], float] = sumo.call("vehicle", "getDeparture")
        self.entry_delay_s: Callable[[str], float] = sumo.call("vehicle", "getDepartDelay")

    def outside(self) -> set[str]:
        """The vehicles that are due, but have found no room."""
        return set(self._pending())

    def inside(self, time_s: float) -> tuple[Sequence[str], list[Iterable[Any]]]:
        """The others; and of each its lane, the number of its edge in its route, its position, speed and lost time."""
        names = self._ids()
        if self._sumo.is_local:
            return names, [map(ask, names) for ask in self._questions.values()]
        simulation = self._sumo.api.simulation  # one message for all, by a subscription that ends as it begins
        simulation.subscribeContext("", _ALL_VEHICLES, 0.0, tuple(self._questions), time_s, time_s)
        found = simulation.getContextSubscriptionResults("") or {}
        return names, [
            [found[name][variable] if name in found else ask(name) for name in names]
            for variable, ask in self._questions.items()
        ]
