"""Keeps the time for which someone has been waiting at each light."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.controller.numerics.arrays import Floats, Ints, Letters, ints
from noir_sumo.controller.numerics.compiled import fixed_types, lean_kernel
from noir_sumo.networks.network import Network
from noir_sumo.networks.signals.phases import GREEN

Waits = Mapping[int, Mapping[int, float]]
"""For some signals, the seconds that someone has waited at each position."""
Calls = Mapping[int, Collection[int]]
"""For some signals, the positions at which a pedestrian waits."""

IS_GREEN = np.zeros(256, np.bool_)
IS_GREEN[list(GREEN.encode())] = True


class _Links(NamedTuple):
    timed: Ints
    """(clocks,) The link that each clock is for."""
    light: Ints
    """(clocks,)"""
    lane: Ints
    """(links,)"""
    road: Ints
    """(links,)"""


class WaitClocks:
    """One clock for each link of a signal, and then one for each light of each crossing.

    Sensors cannot tell which link of a shared lane a standing vehicle wants, so it counts for all of them.
    """

    def __init__(self, network: Network, first_position: Ints, tick_s: float) -> None:
        self._tick_s = float(tick_s)
        signals = list(enumerate(network.signals))

        def is_served(signal: int, position: int) -> bool:
            return any(phase.state[position] in GREEN for phase in network.signals[signal].phases)

        links = [
            (s, link) for s, signal in signals for link in signal.links if is_served(s, network.links[link].position)
        ]
        crossings = [(s, crossing) for s, signal in signals for crossing in signal.crossings]
        lights = [
            (s, at, i) for i, (s, crossing) in enumerate(crossings) for at in crossing.positions if is_served(s, at)
        ]
        self.crossing_edges = [crossing.edge for _, crossing in crossings]
        self._crossings = ints(index for _, _, index in lights)
        self._signals = ints([s for s, _ in links] + [s for s, _, _ in lights])
        self._positions = ints([network.links[link].position for _, link in links] + [at for _, at, _ in lights])
        link_lights, self._crossing_lights = np.split(first_position[self._signals] + self._positions, [len(links)])
        lanes = ints(link.from_lane for link in network.links)
        roads = ints(lane.road for lane in network.lanes)[lanes]
        self._links = _Links(ints(link for _, link in links), link_lights, lanes, roads)
        self._time_links = fixed_types(_time_links)
        self._longest_s = 0.0
        self._clocks_s = np.zeros(len(self._signals))
        self._crossing_clocks_s = self._clocks_s[len(links) :]
        self.link_waited_s = np.zeros(len(network.links))
        self.crossing_waited_s = np.zeros(len(crossings))

    def update(self, lights: Letters, readings: Readings) -> None:
        """Move every clock on by a tick, in which these lights were shown."""
        self._longest_s = self._time_links(
            self._clocks_s,
            self.link_waited_s,
            self._links,
            readings.near_vehicles,
            readings.near_halted,
            readings.passed,
            readings.edge_vehicles,
            readings.backlog,
            lights,
            self._tick_s,
        )
        if self.crossing_edges:
            pedestrians = readings.pedestrians
            clocks_s = self._crossing_clocks_s
            waits = pedestrians[self._crossings] > IS_GREEN.take(lights.take(self._crossing_lights))
            clocks_s[:] = (clocks_s + self._tick_s) * waits
            self.crossing_waited_s[:] = 0.0
            np.maximum.at(self.crossing_waited_s, self._crossings, clocks_s)
            self._longest_s = clocks_s.max(initial=self._longest_s)

    def calls(self) -> Calls:
        calls: dict[int, list[int]] = {}
        for clock in len(self._links.timed) + np.flatnonzero(self._crossing_clocks_s) if self.crossing_edges else ():
            calls.setdefault(int(self._signals[clock]), []).append(int(self._positions[clock]))
        return calls

    def longer_than(self, alert_s: Floats, least_s: float) -> Waits:
        """All waits at those signals at which one is longer than the signal's `alert_s`. `least_s` is the least."""
        waits: dict[int, dict[int, float]] = {}
        if self._longest_s > least_s:
            is_alerted = np.zeros(len(alert_s), np.bool_)
            is_alerted[self._signals[self._clocks_s > np.maximum(alert_s, 0)[self._signals]]] = True
            clocks = np.flatnonzero(is_alerted[self._signals] & (self._clocks_s > 0))
            clocks = clocks[np.argsort(self._clocks_s[clocks], kind="stable")]  # the longest at a position is last
            columns = (values[clocks].tolist() for values in (self._signals, self._positions, self._clocks_s))
            for signal, position, seconds in zip(*columns, strict=True):
                waits.setdefault(signal, {})[position] = seconds
        return waits


@lean_kernel
def _time_links(
    clocks_s: Floats,
    waited_s: Floats,
    links: _Links,
    near: Floats,
    halted: Floats,
    passed: Floats,
    road_vehicles: Floats,
    backlog: Floats,
    lights: Letters,
    tick_s: float,
) -> float:
    """Return the longest wait. A queue that creeps keeps its time."""
    longest_s = 0.0
    for clock, link in enumerate(links.timed):
        lane = links.lane[link]
        road = links.road[link]
        first = link
        while first > 0 and links.lane[first - 1] == lane:
            first -= 1
        creeps = near[lane] > 0 and clocks_s[clock] > 0
        while creeps and first < len(links.lane) and links.lane[first] == lane:
            creeps = passed[first] == 0
            first = first + 1
        is_kept_out = backlog[road] > 0 and road_vehicles[road] == 0  # of an empty road, by the red at its end
        waits = (halted[lane] > 0 or is_kept_out or creeps) and not IS_GREEN[lights[links.light[clock]]]
        clocks_s[clock] = waited_s[link] = clocks_s[clock] + tick_s if waits else 0.0
        longest_s = max(longest_s, clocks_s[clock])
    return longest_s
