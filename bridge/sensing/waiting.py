"""Keeps the time for which someone has been waiting at each light."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.controller.estimation.equipment import Coverage
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, Letters, ints, offsets
from noir_sumo.controller.numerics.compiled import fixed_types, inner_kernel, lean_kernel
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.signals.phases import GREEN

Waits = Mapping[int, Mapping[int, float]]
"""For some signals, the seconds that someone has waited at each position."""
Calls = Mapping[int, Collection[int]]
"""For some signals, the positions at which a pedestrian waits."""

_LANE_CHANGE_S = 10.0
"""A vehicle that changes lanes in a queue keeps its wait if it stands again within this time."""
_TRACE = 0.05
"""Vehicles. The estimate has more than this near a light if any one detector has seen someone come."""
_MOST_SPARE = 0.25
"""A light is served at most this share of `max_wait_s` early for the sake of the lane beside it."""
_LETS_GO = np.zeros(256, np.bool_)
_LETS_GO[list(f"{GREEN}oO".encode())] = True


class _Clock(NamedTuple):
    signal: int
    position: int
    place: int
    """Its link or its crossing."""


class _StopLines(NamedTuple):
    """The vehicles' clocks, for the kernel."""

    link: Ints
    """(clocks,)"""
    light: Ints
    """(clocks,) Index into the letters of all signals."""
    is_inner: Bools
    """(clocks,) Whether its stop line lies inside the junction."""
    link_lane: Ints
    """(links,)"""
    link_road: Ints
    """(links,)"""
    is_opposed: Bools
    """(lights,) Whether its green, if it shows one, leaves drivers waiting for a gap."""
    is_excused: Bools
    """(lights,) Whether it is a meter that is shut, at which waiting has no limit."""
    has_green: Bools
    """(lanes,) Whether any of its lights lets vehicles go. It is kept only where moving vehicles count."""
    moved_wait_s: Floats
    """(edges,) How long a vehicle had waited that has just left a red light's lane for another."""
    moved_ago_s: Floats
    """(edges,) How long ago it did so."""


class _Possible(NamedTuple):
    """What the clocks are made of where detectors may overlook a vehicle. Up to `red_s`, each is (clocks,)."""

    own_s: Floats
    """How long someone can have waited at the light itself."""
    likely_s: Floats
    """The same, but 0 while sound detectors have shown no trace of a vehicle in this red."""
    brought_s: Floats
    """The same for someone who began in another lane of the road, and has moved over during this red."""
    alone_s: Floats
    """For how long the light has had no call since that driver could last have moved over."""
    red_s: Floats
    lane_s: Floats
    """(lanes,) The longest `likely_s` of each."""
    road_lanes: Ints
    """(edges + 1,) Each road's first lane."""


class WaitClocks:
    """One clock for each stop line of each link of a signal, and then one for each light of each crossing.

    Sensors cannot tell which link of a shared lane a standing vehicle wants, so it counts for all of them.
    """

    def __init__(self, network: Network, first_position: Ints, tick_s: float, *, counts_moving: bool = False) -> None:
        """If it `counts_moving` vehicles, any in a lane with only red lights waits: it may stand between two looks."""
        self._counts_moving = counts_moving
        self._tick_s = float(tick_s)
        self._first_position = first_position.tolist()
        outer, inner, on_foot = _clocks(network)
        clocks = outer + inner + on_foot
        self._signals = ints(clock.signal for clock in clocks)
        self._positions = ints(clock.position for clock in clocks)
        count = len(outer) + len(inner)
        self._vehicle_clocks = count
        lights = first_position[self._signals] + self._positions
        link_lane = ints(link.from_lane for link in network.links)
        self._lines = _StopLines(
            link=ints(clock.place for clock in outer + inner),
            light=lights[:count].copy(),
            is_inner=np.arange(count) >= len(outer),
            link_lane=link_lane,
            link_road=ints(lane.road for lane in network.lanes)[link_lane],
            is_opposed=np.zeros(first_position[-1], np.bool_),
            is_excused=np.zeros(first_position[-1], np.bool_),
            has_green=np.zeros(len(network.lanes), np.bool_),
            moved_wait_s=np.zeros(len(network.edges)),
            moved_ago_s=np.full(len(network.edges), np.inf),
        )
        self._crossings = ints(clock.place for clock in on_foot)
        self._crossing_lights = lights[count:]
        self._time_vehicles = fixed_types(_time_vehicles)
        self._clocks_s = np.zeros(len(clocks))
        self._longest_s = 0.0
        self._alert_s = np.full(len(network.signals), np.inf)
        self._least_alert_s = np.inf
        self._blind_s = np.zeros(len(clocks))
        """How much sooner each light is due if it has no working detector."""
        self._spare_s = np.zeros(len(clocks))
        """How much sooner each is due while someone waits, so that the lane beside can be served in time too."""
        self._spare_s[: len(outer)] = _spare_for_beside_s(network, outer, self._tick_s)
        self._hurry_s = np.zeros(len(clocks))
        self._most_hurry_s = 0.0
        self._coverage: Coverage | None = None
        self._possible = _Possible(
            own_s=np.zeros(len(clocks)),
            likely_s=np.zeros(len(clocks)),
            brought_s=np.zeros(count),
            alone_s=np.zeros(count),
            red_s=np.zeros(count),
            lane_s=np.zeros(len(network.lanes)),
            road_lanes=offsets(len(edge.lanes) for edge in network.edges),
        )
        self._time_recalls = fixed_types(_time_recalls)
        self.link_waited_s = np.zeros(len(network.links))
        self.crossing_waited_s = np.zeros(sum(len(signal.crossings) for signal in network.signals))

    def alert_after(self, seconds: Floats) -> None:
        """Have `long_waits` report a signal once a wait there is longer than its seconds (signals,)."""
        self._alert_s = np.maximum(seconds, 0.0)
        self._least_alert_s = float(self._alert_s.min(initial=np.inf))

    def allow_for_detectors(self, max_wait_s: Floats, cycle_s: Floats) -> None:
        """Have `long_waits` bring forward the lights that real detectors leave in doubt. Both are (signals,)."""
        self._blind_s = np.maximum(max_wait_s - cycle_s, 0.0)[self._signals]
        self._spare_s = np.minimum(self._spare_s, _MOST_SPARE * max_wait_s[self._signals])

    def set_opposed(self, signal: int, positions: Collection[int]) -> None:
        """From now on, a green at these lights of the signal ends nobody's wait."""
        own = self._lines.is_opposed[self._first_position[signal] : self._first_position[signal + 1]]
        own[:] = False
        if positions:
            own[list(positions)] = True

    def set_excused(self, positions: Mapping[int, Collection[int]]) -> None:
        """From now on, waiting counts at every light but these, which are given for some signals."""
        self._lines.is_excused[:] = False
        for signal, own in positions.items():
            self._lines.is_excused[[self._first_position[signal] + position for position in own]] = True

    def update(self, lights: Letters, readings: Readings) -> None:
        """Move every clock on by a tick, in which these lights were shown."""
        if readings.coverage is None:
            self._time_seen(lights, readings)
        else:
            self._time_possible(lights, readings, readings.coverage)
        if len(self._crossings):
            self._time_pedestrians(lights, readings)

    def _time_possible(self, lights: Letters, readings: Readings, coverage: Coverage) -> None:
        """Time the longest that a vehicle can have waited, although detectors overlook some."""
        if coverage is not self._coverage:
            self._coverage = coverage
            lanes = self._lines.link_lane[self._lines.link]
            self._is_trusted = coverage.is_trusted[lanes] & ~self._lines.is_inner
            is_blind = np.append(coverage.is_blind[lanes], np.full(len(self._crossings), not coverage.has_buttons))
            self._is_sound = coverage.is_sound[lanes]
            self._hurry_s = self._blind_s * is_blind
            self._most_hurry_s = np.maximum(self._hurry_s, self._spare_s).max(initial=0.0)
        self._longest_s = self._time_recalls(
            self._clocks_s,
            self._possible,
            self.link_waited_s,
            self._lines,
            self._is_trusted,
            self._is_sound,
            readings.near_vehicles,
            readings.near_halted,
            lights,
            self._tick_s,
            coverage.noticed_within_s,
        )

    def _time_seen(self, lights: Letters, readings: Readings) -> None:
        self._longest_s = self._time_vehicles(
            self._clocks_s,
            self.link_waited_s,
            self._lines,
            readings.near_vehicles,
            readings.near_halted,
            readings.elements.halted,
            readings.passed,
            readings.edge_vehicles,
            readings.backlog,
            lights,
            self._tick_s,
            self._counts_moving,
        )

    def _time_pedestrians(self, lights: Letters, readings: Readings) -> None:
        """Where there are no buttons, someone may always be waiting."""
        clocks_s = self._clocks_s[self._vehicle_clocks :]
        waits = ~_LETS_GO.take(lights.take(self._crossing_lights))
        if readings.coverage is None or readings.coverage.has_buttons:
            waits &= readings.pedestrians[self._crossings]
        clocks_s[:] = (clocks_s + self._tick_s) * waits
        self._possible.own_s[self._vehicle_clocks :] = clocks_s
        self.crossing_waited_s[:] = 0.0
        np.maximum.at(self.crossing_waited_s, self._crossings, clocks_s)
        self._longest_s = clocks_s.max(initial=self._longest_s)

    def calls(self) -> Calls:
        """Where pedestrians wait."""
        calls: dict[int, list[int]] = {}
        if len(self._crossings):
            for clock in self._vehicle_clocks + np.flatnonzero(self._clocks_s[self._vehicle_clocks :]):
                calls.setdefault(int(self._signals[clock]), []).append(int(self._positions[clock]))
        return calls

    def long_waits(self) -> Waits:
        """All waits at those signals at which one is long enough for an alert."""
        waits: dict[int, dict[int, float]] = {}
        if self._longest_s + self._most_hurry_s > self._least_alert_s:
            clocks_s = self._clocks_s
            if self._most_hurry_s:
                possible = self._possible
                hurry_s = np.maximum(self._hurry_s, self._spare_s * (possible.likely_s > 0))
                clocks_s = np.maximum(clocks_s, (possible.own_s + hurry_s) * (clocks_s > 0))
            is_alerted = np.zeros(len(self._alert_s), np.bool_)
            is_alerted[self._signals[clocks_s > self._alert_s[self._signals]]] = True
            clocks = np.flatnonzero(is_alerted[self._signals] & (clocks_s > 0))
            clocks = clocks[np.argsort(clocks_s[clocks], kind="stable")]  # the longest at a position is last
            columns = (values[clocks].tolist() for values in (self._signals, self._positions, clocks_s))
            for signal, position, seconds in zip(*columns, strict=True):
                waits.setdefault(signal, {})[position] = seconds
        return waits


def _clocks(network: Network) -> tuple[list[_Clock], list[_Clock], list[_Clock]]:
    """Those of the stop lines before junctions, of those inside them, and of the crossings."""
    outer = []
    inner = []
    on_foot = []
    first_crossing = 0
    for index, signal in enumerate(network.signals):
        served = _ever_green(signal)
        links = [(number, network.links[number]) for number in signal.links]
        outer += [_Clock(index, link.position, number) for number, link in links if link.position in served]
        inner += [_Clock(index, link.inner_position, n) for n, link in links if link.inner_position in served]
        for number, crossing in enumerate(signal.crossings, first_crossing):
            on_foot += [_Clock(index, position, number) for position in crossing.positions if position in served]
        first_crossing += len(signal.crossings)
    return outer, inner, on_foot


def _spare_for_beside_s(network: Network, clocks: list[_Clock], tick_s: float) -> list[float]:
    """For each clock, the time in which its signal can go through one more phase for each other lane of its road.

    A driver may leave a lane just before its green, for one whose green has only just ended. Lanes that always have
    green together need no time for that.
    """
    lanes = [network.links[clock.place].from_lane for clock in clocks]
    kinds = defaultdict(set)
    for clock, lane in zip(clocks, lanes, strict=True):
        greens = tuple(phase.state[clock.position] in GREEN for phase in network.signals[clock.signal].phases)
        kinds[network.lanes[lane].road].add((lane, greens))
    slowest_s = [max((timing.green_s + timing.slowest_s for timing in x.timings), default=0.0) for x in network.signals]
    spare_s = []
    for clock, lane in zip(clocks, lanes, strict=True):
        signal = network.signals[clock.signal]
        own = tuple(phase.state[clock.position] in GREEN for phase in signal.phases)
        others = {greens for other, greens in kinds[network.lanes[lane].road] if other != lane and greens != own}
        spare_s.append(len(others) * (slowest_s[clock.signal] + 2 * tick_s))
    return spare_s


def _ever_green(signal: Signal) -> set[int]:
    return {at for phase in signal.phases for at, letter in enumerate(phase.state) if letter in GREEN}


@lean_kernel
def _time_vehicles(
    clocks_s: Floats,
    waited_s: Floats,
    lines: _StopLines,
    near: Floats,
    near_halted: Floats,
    halted: Floats,
    passed: Floats,
    road_vehicles: Floats,
    backlog: Floats,
    lights: Letters,
    tick_s: float,
    counts_moving: bool,
) -> float:
    """Return the longest wait. A queue that creeps keeps its time, and so does a vehicle that changes lanes."""
    longest_s = 0.0
    links = len(lines.link_lane)
    for road in range(len(lines.moved_ago_s)):
        lines.moved_ago_s[road] += tick_s
    if counts_moving:
        lines.has_green.fill(False)
        for clock, link in enumerate(lines.link):
            lines.has_green[lines.link_lane[link]] |= _LETS_GO[lights[lines.light[clock]]] & ~lines.is_inner[clock]
    for clock, link in enumerate(lines.link):
        light = lines.light[clock]
        lane = lines.link_lane[link]
        road = lines.link_road[link]
        stands_inside = halted[len(halted) - links + link] > 0  # the links' elements come last
        if lines.is_inner[clock]:
            waits = stands_inside and not _LETS_GO[lights[light]]
        elif _LETS_GO[lights[light]]:
            waits = lines.is_opposed[light] and (stands_inside or near_halted[lane] > 0)
        else:
            is_unserved = clocks_s[clock] > 0 and not _has_passed(lines, passed, link)
            is_kept_out = backlog[road] > 0 and road_vehicles[road] == 0  # of an empty road, by the red at its end
            may_have_stood = is_unserved or (counts_moving and not lines.has_green[lane])
            waits = near_halted[lane] > 0 or is_kept_out or (may_have_stood and near[lane] > 0)
            is_fresh = lines.moved_ago_s[road] <= _LANE_CHANGE_S
            if is_unserved and not waits and road_vehicles[road] > 0:
                lines.moved_wait_s[road] = max(clocks_s[clock], lines.moved_wait_s[road] * is_fresh)
                lines.moved_ago_s[road] = 0.0
            elif waits and is_fresh and not _has_passed(lines, passed, link):
                clocks_s[clock] = max(clocks_s[clock], lines.moved_wait_s[road] + lines.moved_ago_s[road] - tick_s)
        clocks_s[clock] = clocks_s[clock] + tick_s if waits and not lines.is_excused[light] else 0.0
        waited_s[link] = max(clocks_s[clock], waited_s[link] if lines.is_inner[clock] else 0.0)
        longest_s = max(longest_s, clocks_s[clock])
    return longest_s


@inner_kernel
def _has_passed(lines: _StopLines, passed: Floats, link: int) -> bool:
    """Whether a vehicle has just left the link's lane, by any of its links."""
    lane = lines.link_lane[link]
    while link > 0 and lines.link_lane[link - 1] == lane:
        link -= 1
    while link < len(passed) and lines.link_lane[link] == lane:
        if passed[link] > 0:
            return True
        link += 1
    return False


@lean_kernel
def _time_recalls(
    clocks_s: Floats,
    possible: _Possible,
    waited_s: Floats,
    lines: _StopLines,
    is_trusted: Bools,
    is_sound: Bools,
    near: Floats,
    near_halted: Floats,
    lights: Letters,
    tick_s: float,
    noticed_within_s: float,
) -> float:
    """Return the longest wait. Someone is taken to wait at a light from the end of its green.

    Only a light whose detector is trusted needs a call, which then stands until its green. No detector shows a change
    of lanes for sure, so a red light takes over the wait of whoever stands in another lane of its road.
    """
    own_s = possible.own_s
    possible.lane_s[:] = 0.0
    for clock, link in enumerate(lines.link):
        light = lines.light[clock]
        lane = lines.link_lane[link]
        is_red = not _LETS_GO[lights[light]] and not lines.is_excused[light]
        possible.red_s[clock] = possible.red_s[clock] + tick_s if is_red else 0.0
        if not is_red:
            is_opposed = lines.is_opposed[light] and not lines.is_excused[light] and not lines.is_inner[clock]
            own_s[clock] = own_s[clock] + tick_s if is_opposed and near_halted[lane] > 0 else 0.0
        elif own_s[clock] > 0 or not is_trusted[clock]:
            own_s[clock] = max(own_s[clock] + tick_s, 0.0 if is_trusted[clock] else possible.red_s[clock])
        elif near[lane] >= 0.5:
            own_s[clock] = min(noticed_within_s, possible.red_s[clock])
        has_trace = possible.likely_s[clock] > 0 or near[lane] >= _TRACE or not is_sound[clock]
        possible.likely_s[clock] = own_s[clock] if has_trace and not lines.is_inner[clock] else 0.0
        possible.lane_s[lane] = max(possible.lane_s[lane], possible.likely_s[clock])

    longest_s = 0.0
    for clock, link in enumerate(lines.link):
        brought_s = possible.brought_s[clock]
        if possible.red_s[clock] == 0 or lines.is_inner[clock]:
            brought_s = 0.0
        else:
            possible.alone_s[clock] = 0.0 if own_s[clock] > 0 else possible.alone_s[clock] + tick_s
            is_forgotten = possible.alone_s[clock] > noticed_within_s  # a camera would have shown such a driver by now
            brought_s = brought_s + tick_s if brought_s > 0 and not is_forgotten else 0.0
            road = lines.link_road[link]
            for lane in range(possible.road_lanes[road], possible.road_lanes[road + 1]):
                if lane != lines.link_lane[link] and possible.lane_s[lane] >= brought_s - tick_s / 2:
                    brought_s = possible.lane_s[lane]
                    possible.alone_s[clock] = 0.0
        possible.brought_s[clock] = brought_s
        clocks_s[clock] = max(own_s[clock], brought_s) if own_s[clock] > 0 else 0.0
        waited_s[link] = max(clocks_s[clock], waited_s[link] if lines.is_inner[clock] else 0.0)
        longest_s = max(longest_s, clocks_s[clock])
    return longest_s
