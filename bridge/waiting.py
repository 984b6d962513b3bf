"""Keeps the time for which someone has been waiting at each light."""

import numpy as np

from noir_sumo.bridge.safety import Calls, Waits
from noir_sumo.controller.arrays import Bools, Floats, Ints, Letters, ints
from noir_sumo.controller.compiled import lean_kernel
from noir_sumo.networks.network import Network
from noir_sumo.networks.phases import GREEN

IS_GREEN = np.zeros(256, np.bool_)
IS_GREEN[list(GREEN.encode())] = True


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
        self._links = ints(link for _, link in links)
        self._link_lanes = ints(link.from_lane for link in network.links)
        self._crossings = ints(index for _, _, index in lights)
        self._signals = ints([s for s, _ in links] + [s for s, _, _ in lights])
        self._positions = ints([network.links[link].position for _, link in links] + [at for _, at, _ in lights])
        self._lights = first_position[self._signals] + self._positions
        self._clocks_s = np.zeros(len(self._signals))
        self.link_waited_s = np.zeros(len(network.links))
        self.crossing_waited_s = np.zeros(len(crossings))

    def update(self, lights: Letters, near: Floats, halted: Floats, crossings: Floats, pedestrians: Bools) -> None:
        """`near` and `halted` count the vehicles close to each lane's light. A queue that creeps keeps its time."""
        count, is_green = len(self._links), IS_GREEN.take(lights.take(self._lights))
        readings = near, halted, crossings, is_green
        _time_links(self._clocks_s, self.link_waited_s, self._links, self._link_lanes, *readings, self._tick_s)
        if len(self._crossings):
            waits = pedestrians[self._crossings] > is_green[count:]
            self._clocks_s[count:] = (self._clocks_s[count:] + self._tick_s) * waits
            self.crossing_waited_s[:] = 0.0
            np.maximum.at(self.crossing_waited_s, self._crossings, self._clocks_s[count:])

    def calls(self) -> Calls:
        calls: dict[int, list[int]] = {}
        for clock in (
            len(self._links) + np.flatnonzero(self._clocks_s[len(self._links) :]) if self.crossing_edges else ()
        ):
            calls.setdefault(int(self._signals[clock]), []).append(int(self._positions[clock]))
        return calls

    def longer_than(self, alert_s: Floats) -> Waits:
        """All waits at those signals at which one is longer than the signal's `alert_s`."""
        waits: dict[int, dict[int, float]] = {}
        alerts = self._clocks_s > np.maximum(alert_s, 0)[self._signals]
        if alerts.any():
            is_alerted = np.zeros(len(alert_s), np.bool_)
            is_alerted[self._signals[alerts]] = True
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
    links: Ints,
    link_lanes: Ints,
    near: Floats,
    halted: Floats,
    crossings: Floats,
    is_green: Bools,
    tick_s: float,
) -> None:
    for clock, link in enumerate(links):
        lane, first = link_lanes[link], link
        while first > 0 and link_lanes[first - 1] == lane:
            first -= 1
        creeps = near[lane] > 0 and clocks_s[clock] > 0
        while creeps and first < len(link_lanes) and link_lanes[first] == lane:
            creeps, first = crossings[first] == 0, first + 1
        waits = (halted[lane] > 0 or creeps) and not is_green[clock]
        clocks_s[clock] = waited_s[link] = clocks_s[clock] + tick_s if waits else 0.0
