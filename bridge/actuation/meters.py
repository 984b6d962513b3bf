"""Turns release rates into lights, and corrects them by the vehicles that really pass."""

from collections import defaultdict
from math import inf, isinf

import numpy as np

from noir_sumo.bridge.actuation.lights import Lights
from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.controller.meter_counter import MeterCounter
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Meter, Network
from noir_sumo.networks.signals.transitions import whole_ticks

MOST_OWED_PER_LANE = 10.0
"""Releases that carry over while a queue cannot move: one step's worth at the meter's capacity."""
_MOST_OWED_WHEN_EMPTY = 1.5
"""For each lane. An empty meter saves up no more than lets the next vehicle pass."""


class Meters:
    """Every meter of the network."""

    def __init__(self, network: Network, lights: Lights, tick_s: float, *, keeps_own_programs: bool) -> None:
        """With `keeps_own_programs`, SUMO runs the meters for which the scenario has a program."""
        self._meters = network.meters
        self._lights = lights
        self._counter = MeterCounter(network)
        self._own_lights: dict[int, MeterLights] = {}
        self._at_junctions: dict[int, JunctionMeter] = {}
        self._with_sumo: set[int] = set()
        for k, meter in enumerate(network.meters):
            if meter.signal >= 0:
                self._at_junctions[k] = JunctionMeter(meter, network)
            elif keeps_own_programs and meter.has_own_program:
                self._with_sumo.add(lights.index_of[meter.sumo_id])
            else:
                self._own_lights[k] = MeterLights(meter, network, tick_s)
        self._states = {meter.sumo_id: list(meter.open_state) for meter in network.meters}
        self.due: Floats = np.zeros(len(network.meters))
        """(meters,) Vehicles that each was told to release in the last tick; infinite where it stood open."""

    def take_over(self) -> None:
        """Go on from the lights that SUMO shows, which drivers have seen."""
        for k, meter in self._own_lights.items():
            meter.take_over(self._lights.read(self._lights.index_of[self._meters[k].sumo_id]))

    def read_lights(self) -> None:
        """Note what SUMO shows at the meters that it runs."""
        for index in self._with_sumo:
            self._lights.read(index)

    def step(self, due: Floats, readings: Readings) -> dict[int, set[int]]:
        """Set the lights for a tick in which `due` more vehicles fall due.

        Returns the positions that the driven signals must keep red, for the meters that share their lights.
        """
        passed = self._counter.count(readings.passed).tolist()
        stays_open = (np.isinf(due) & np.isinf(self.due)).tolist()
        self.due = due
        changed = {}
        for k, meter in self._own_lights.items():
            if not (stays_open[k] and meter.is_open):
                sumo_id = self._meters[k].sumo_id
                changed[sumo_id] = self._states[sumo_id]
                meter.step(changed[sumo_id], due[k], passed[k], readings.near_vehicles)
        for sumo_id, state in changed.items():
            self._lights.show(self._lights.index_of[sumo_id], "".join(state))
        shut: dict[int, set[int]] = defaultdict(set)
        for k, gate in self._at_junctions.items():
            if gate.is_shut(due[k], passed[k], readings.near_vehicles):
                shut[self._meters[k].signal] |= gate.positions
        return shut


class MeterLights:
    """A meter with lights of its own. A lane gets green for one vehicle at a time, or for as long as more are owed."""

    def __init__(self, meter: Meter, network: Network, tick_s: float) -> None:
        self._open_state = meter.open_state
        self._yellow_ticks = whole_ticks(meter.yellow_s, tick_s)
        self._green_ticks = whole_ticks(1, tick_s)
        lane_at = {network.links[link].position: network.links[link].from_lane for link in meter.links}
        lanes = sorted({network.links[link].from_lane for link in meter.links})
        is_shared = len(lane_at) < len(meter.links)  # lanes that share a light go together
        self._sensed = [lanes] if is_shared else [[lane] for lane in lanes]
        self._light_at = {position: 0 if is_shared else lanes.index(lane) for position, lane in lane_at.items()}
        self._colours = ["G"] * len(self._sensed)
        self._ages = [0] * len(self._sensed)
        self._owed = 0.0

    @property
    def is_open(self) -> bool:
        """Whether every lane shows green."""
        return self._ages[0] > 0 and all(colour == "G" for colour in self._colours)

    def take_over(self, state: str) -> None:
        """Start from this state of its signal, and not from green."""
        for position, light in self._light_at.items():
            letter = state[position].lower()
            self._colours[light] = letter if letter in "yr" else "G"

    def step(self, state: list[str], due: float, passed: float, near: Floats) -> None:
        """Write its letters for the next tick into its signal's state. `passed` vehicles did so in the last."""
        occupied = [any(near[lane] for lane in lanes) for lanes in self._sensed]
        self._owed = _owed(self._owed + due - passed, len(occupied), any(occupied))
        spare = inf if isinf(due) else self._owed

        def turn(light: int) -> tuple[bool, int]:
            """A green that has not been used yet comes first, then the longest red."""
            return self._colours[light] != "G" or passed > 0, -self._ages[light]

        for light in sorted(range(len(occupied)), key=turn):
            colour = self._next_colour(light, spare >= 1)
            spare -= colour == "G" and occupied[light]
            self._ages[light] = self._ages[light] + 1 if colour == self._colours[light] else 1
            self._colours[light] = colour
        for position, light in self._light_at.items():
            colour = self._colours[light]
            state[position] = self._open_state[position] if colour == "G" else colour

    def _next_colour(self, light: int, may_go: bool) -> str:
        colour = self._colours[light]
        age = self._ages[light]
        if colour == "G":
            return "G" if may_go or age < self._green_ticks else "y"
        if colour == "y":
            return "y" if age < self._yellow_ticks else "r"
        return "G" if may_go else "r"


class JunctionMeter:
    """A meter that is one approach of a junction's signal. Its greens keep their minimum, so it releases platoons."""

    def __init__(self, meter: Meter, network: Network) -> None:
        self.positions = {network.links[link].position for link in meter.links}
        self._lanes = meter.storage.lanes
        self._owed = 0.0

    def is_shut(self, due: float, passed: float, near: Floats) -> bool:
        """Whether its lights must be red in the next tick."""
        self._owed = _owed(self._owed + due - passed, len(self._lanes), any(near[lane] for lane in self._lanes))
        return not isinf(due) and self._owed < 1


def _owed(balance: float, lanes: int, is_occupied: bool) -> float:
    """What carries over to the next tick. An open meter owes nothing."""
    return (
        0.0 if isinf(balance) else min(balance, lanes * (MOST_OWED_PER_LANE if is_occupied else _MOST_OWED_WHEN_EMPTY))
    )
