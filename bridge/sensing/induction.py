"""Works out when each loop went on and off, from where the vehicles were at two ticks."""

from typing import NamedTuple

import numpy as np

from noir_sumo.bridge.sensing.chance import draw
from noir_sumo.bridge.sensing.tracking import links_between
from noir_sumo.bridge.truth import VehicleStates
from noir_sumo.controller.estimation.equipment import SWITCH, Loop, Records
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, floats, ragged
from noir_sumo.controller.numerics.compiled import fixed_types, kernel
from noir_sumo.controller.refined.graph import Graph

_MOST_LOOPS_UNDER_ONE = 4
_MOST_PLACES = 16
_FALSE_CALL_S = 0.4
_MISSED, _FALSE, _WHERE = range(3)
"""What a number is drawn for."""


class _Layout(NamedTuple):
    place_m: Floats
    """(places,) Their lengths."""
    first: Ints
    on_place: Ints
    """The loops of each place, as `ragged` gives them."""
    place: Ints
    """(loops,) As are the rest."""
    start_m: Floats
    length_m: Floats
    miss_chance: Floats
    false_chance: Floats


class InductionLoops:
    """Every loop of a run. A vehicle is taken to keep one speed through a tick, and to change lanes at its end."""

    def __init__(
        self, loops: tuple[Loop, ...], graph: Graph, place_m: Floats, faults: tuple[float, float], tick_s: float
    ) -> None:
        """`faults` are the shares of vehicles that are missed and that bring a false call. Own loops have none."""
        rows: list[list[int]] = [[] for _ in place_m]
        for number, loop in enumerate(loops):
            rows[loop.place].append(number)
        first, on_place = ragged(rows)
        is_faulty = floats(not loop.is_own for loop in loops)
        self._layout = _Layout(
            place_m=place_m,
            first=first,
            on_place=on_place,
            place=np.array([loop.place for loop in loops], np.int64),
            start_m=floats(loop.start_m for loop in loops),
            length_m=floats(loop.length_m for loop in loops),
            miss_chance=is_faulty * faults[0],
            false_chance=is_faulty * faults[1],
        )
        self._graph = graph
        self._tick_s = tick_s
        self._is_on = np.zeros(len(loops), np.bool_)
        self._under = np.zeros((0, _MOST_LOOPS_UNDER_ONE), np.int64)
        self._left_m = np.zeros((0, _MOST_LOOPS_UNDER_ONE))
        self._presences = fixed_types(_presences)
        self._switches = fixed_types(_switches)

    def read(self, before: VehicleStates, now: VehicleStates, stuck: Ints) -> Records:
        """This tick's `SWITCH`es. `stuck` (loops,) is 1 for one that is stuck on, -1 for off, and else 0."""
        presences, self._under, self._left_m = self._presences(
            self._layout, self._graph, before, now, self._under, self._left_m, self._tick_s
        )
        presences = presences[np.lexsort((presences[:, 1], presences[:, 0]))]
        switches = np.empty(2 * len(presences) + len(stuck), SWITCH)
        return switches[: self._switches(switches, presences, self._is_on, stuck, self._tick_s)].copy()


@kernel
def _presences(
    layout: _Layout,
    graph: Graph,
    before: VehicleStates,
    now: VehicleStates,
    was_under: Ints,
    had_left_m: Floats,
    tick_s: float,
) -> tuple[Floats, Ints, Floats]:
    """Rows of a loop, and the shares of the tick from and until which a vehicle was over it; 2 if it still is.

    Also, for each vehicle, the loops that it is over, and how far it has to go to clear each.
    """
    under = np.full((len(now.places), _MOST_LOOPS_UNDER_ONE), -1)
    left_m = np.zeros(under.shape)
    rows = [(0.0, 0.0, 0.0)][:0]
    route = np.empty(_MOST_PLACES, np.int64)
    for vehicle, place in enumerate(now.places):
        if place < 0:
            continue
        key = now.keys[vehicle]
        earlier = now.earlier[vehicle]
        steps = 0 if earlier < 0 or before.places[earlier] < 0 else _route(graph, before.places[earlier], place, route)
        count = 0
        if steps:
            way_m = now.positions_m[vehicle] - before.positions_m[earlier]
            for step in range(steps - 1):
                way_m += layout.place_m[route[step]]
            way_m = max(way_m, 1e-9)
            for slot, loop in enumerate(was_under[earlier]):
                if loop >= 0:
                    remaining_m = had_left_m[earlier, slot] - way_m
                    stays = remaining_m > 0 and not _is_beside(graph, layout.place[loop], place)
                    rows.append((float(loop), 0.0, 2.0 if stays else min(had_left_m[earlier, slot] / way_m, 1.0)))
                    if stays:
                        under[vehicle, count] = loop
                        left_m[vehicle, count] = remaining_m
                        count += 1
            start_m = -before.positions_m[earlier]  # of each place, from where the vehicle was
            for passed in route[:steps]:
                for loop in layout.on_place[layout.first[passed] : layout.first[passed + 1]]:
                    reached_m = start_m + layout.start_m[loop]
                    if not 0 < reached_m <= way_m:
                        continue
                    if draw(key, loop, _FALSE) < layout.false_chance[loop]:
                        other = int(draw(key, loop, _WHERE) * len(layout.place))
                        if layout.false_chance[other] > 0:
                            rows.append((float(other), 0.0, min(_FALSE_CALL_S / tick_s, 1.0)))
                    if draw(key, loop, _MISSED) < layout.miss_chance[loop]:
                        continue
                    cleared_m = reached_m + layout.length_m[loop] + now.lengths_m[vehicle]
                    stays = cleared_m > way_m and count < _MOST_LOOPS_UNDER_ONE
                    stays &= not _is_beside(graph, passed, place)
                    rows.append((float(loop), reached_m / way_m, 2.0 if stays else min(cleared_m / way_m, 1.0)))
                    if stays:
                        under[vehicle, count] = loop
                        left_m[vehicle, count] = cleared_m - way_m
                        count += 1
                start_m += layout.place_m[passed]
        if steps and route[steps - 1] == place:
            continue
        for loop in layout.on_place[layout.first[place] : layout.first[place + 1]]:  # it has come down on this lane
            beyond_m = now.positions_m[vehicle] - layout.start_m[loop]
            remaining_m = layout.length_m[loop] + now.lengths_m[vehicle] - beyond_m
            is_seen = draw(key, loop, _MISSED) >= layout.miss_chance[loop]
            if beyond_m >= 0 and remaining_m > 0 and is_seen and count < _MOST_LOOPS_UNDER_ONE:
                rows.append((float(loop), 1.0, 2.0))
                under[vehicle, count] = loop
                left_m[vehicle, count] = remaining_m
                count += 1
    presences = np.empty((len(rows), 3))
    for number, row in enumerate(rows):
        presences[number, 0], presences[number, 1], presences[number, 2] = row
    return presences, under, left_m


@kernel
def _is_beside(graph: Graph, first: int, second: int) -> bool:
    """Whether two places are different lanes of one road."""
    are_lanes = max(first, second) < len(graph.lane_edge)
    return bool(first != second and are_lanes and graph.lane_edge[first] == graph.lane_edge[second])


@kernel
def _route(graph: Graph, source: int, target: int, route: Ints) -> int:
    """Write the places that a vehicle has driven along, and return how many. There are none if it has jumped."""
    lanes = len(graph.lane_edge)
    route[0] = source
    if source == target:
        return 1
    first_lane = source if source < lanes else graph.link_to[source - lanes]
    last_lane = target if target < lanes else graph.link_to[target - lanes]
    steps = 1
    if graph.lane_edge[first_lane] != graph.lane_edge[last_lane]:
        links = links_between(graph, first_lane, last_lane, target - lanes)
        if not len(links):
            return 0
        for link in links:
            if route[steps - 1] >= lanes:
                route[steps] = graph.link_from[link]
                steps += 1
            route[steps] = lanes + link
            steps += 1
    if target < lanes <= route[steps - 1]:
        route[steps] = graph.link_to[route[steps - 1] - lanes]
        steps += 1
    return steps


@kernel
def _switches(out: Records, presences: Floats, is_on: Bools, stuck: Ints, tick_s: float) -> int:
    """Join each loop's sorted presences, write the switches that they make, and return how many."""
    count = 0
    row = 0
    for loop in range(len(is_on)):
        until = 0.0 if is_on[loop] else -1.0  # below 0 while it is off
        if stuck[loop] > 0:
            count = count if is_on[loop] else _write(out, count, loop, 0.0, True)
            until = 2.0
        while row < len(presences) and presences[row, 0] == loop:
            if stuck[loop] == 0:
                if presences[row, 1] > until:
                    if until >= 0:
                        count = _write(out, count, loop, (1 - until) * tick_s, False)
                    count = _write(out, count, loop, (1 - presences[row, 1]) * tick_s, True)
                until = max(until, presences[row, 2])
            row += 1
        is_on[loop] = until > 1
        if 0 <= until <= 1:
            count = _write(out, count, loop, (1 - until) * tick_s, False)
    return count


@kernel
def _write(out: Records, count: int, loop: int, ago_s: float, is_on: bool) -> int:
    out[count].loop = loop
    out[count].ago_s = ago_s
    out[count].is_on = is_on
    return count + 1
