"""Turns a release rate into the lights of a meter, and corrects them by the vehicles that really pass."""

from math import ceil, isinf

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Meter, Network

MOST_OWED_PER_LANE = 10.0
"""Releases that carry over while a queue cannot move: one step's worth at the meter's capacity."""


class MeterLights:
    """Each lane gets green for one vehicle at a time, and keeps it for as long as more are owed."""

    def __init__(self, meter: Meter, network: Network, tick_s: float) -> None:
        self._open_state = meter.open_state
        self._yellow_ticks = ceil(meter.yellow_s / tick_s - 1e-9)
        self._green_ticks = ceil(1 / tick_s - 1e-9)
        lane_at = {network.links[link].position: network.links[link].from_lane for link in meter.links}
        lanes = sorted({network.links[link].from_lane for link in meter.links})
        self._lanes = lanes if len(lane_at) == len(meter.links) else lanes[:1]  # lanes that share a light go together
        self._sensed = [[lane] for lane in lanes] if len(self._lanes) == len(lanes) else [lanes]
        self._light_at = [
            self._lanes.index(lane_at[at]) if lane_at.get(at) in self._lanes else 0
            for at in range(len(meter.open_state))
        ]
        self._colours = ["G"] * len(self._lanes)
        self._ages = [0] * len(self._lanes)
        self._owed = 0.0

    @property
    def is_open(self) -> bool:
        return self._ages[0] > 0 and all(colour == "G" for colour in self._colours)

    def step(self, due: float, passed: float, near: Floats) -> str:
        """The state for the next tick, in which `due` more vehicles fall due. `passed` did so in the last."""
        occupied = [any(near[lane] for lane in lanes) for lanes in self._sensed]
        most = len(occupied) * (MOST_OWED_PER_LANE if any(occupied) else 1.5)
        self._owed = 0.0 if isinf(due) else min(self._owed + due - passed, most)
        spare = float("inf") if isinf(due) else self._owed
        # A green that has not been used yet comes first, then the longest red.
        for light in sorted(
            range(len(occupied)), key=lambda i: (self._colours[i] != "G" or passed > 0, -self._ages[i])
        ):
            colour = self._next_colour(light, spare >= 1)
            spare -= colour == "G" and occupied[light]
            self._ages[light] = self._ages[light] + 1 if colour == self._colours[light] else 1
            self._colours[light] = colour
        colours = (self._colours[light] for light in self._light_at)
        return "".join(
            green if colour == "G" else colour for green, colour in zip(self._open_state, colours, strict=True)
        )

    def _next_colour(self, light: int, may_go: bool) -> str:
        colour = self._colours[light]
        age = self._ages[light]
        if colour == "G":
            return "G" if may_go or age < self._green_ticks else "y"
        if colour == "y":
            return "y" if age < self._yellow_ticks else "r"
        return "G" if may_go else "r"
