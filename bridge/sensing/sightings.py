"""What cameras and lane-area detectors show, and what probe vehicles report."""

from collections import defaultdict
from collections.abc import Set

import numpy as np

from noir_sumo.bridge.sensing.chance import draw
from noir_sumo.bridge.truth import VehicleStates
from noir_sumo.controller.estimation.equipment import REPORT, SIGHTING, Records, View
from noir_sumo.controller.numerics.arrays import Floats, Ints, ints, offsets
from noir_sumo.controller.numerics.compiled import fixed_types, kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.networks.network import Network

_SPAN = np.dtype([("in_view", "i8"), ("place", "i8"), ("from_m", "f8"), ("to_m", "f8")], align=True)
_MISSED, _FALSE, _SPAN_DRAW, _POSITION, _SPEED, _IS_PROBE, _RADIUS, _ANGLE = range(-8, 0)
"""What a number is drawn for."""
_FALSE_M_PER_S = 14.0
"""A vehicle that is not there has any speed up to this."""


class Views:
    """The cameras of a run, or its lane-area detectors."""

    def __init__(self, views: tuple[View, ...], of_cameras: bool, places: int, faults: tuple[float, float]) -> None:
        """`faults` are the shares of the vehicles in a picture that are missed, and that bring a false one."""
        own = [view.spans if view.is_camera == of_cameras else () for view in views]
        rows = [(number, span.place, span.from_m, span.to_m) for number, spans in enumerate(own) for span in spans]
        self._spans = np.array(rows, _SPAN)
        self._first_span = offsets(map(len, own))
        self._span_of_place = np.full(places + 1, -1)  # the last is for vehicles that are on none
        self._span_of_place[self._spans["place"]] = np.arange(len(rows))
        self._faults = float(faults[0]), float(faults[1])
        self._look = fixed_types(_look)

    def read(self, states: VehicleStates, stuck: Ints, tick: int) -> Records:
        """This tick's `SIGHTING`s. A view that is stuck on shows one vehicle that stands, and one stuck off none."""
        if not len(self._spans):
            return np.zeros(0, SIGHTING)
        found = np.empty(2 * len(states.places) + len(stuck), SIGHTING)
        count = self._look(found, self._spans, self._first_span, self._span_of_place, states, stuck, self._faults, tick)
        found = found[:count]
        return found[np.lexsort((found["position_m"], found["place"], found["in_view"]))]


@kernel
def _look(
    out: Records,
    spans: Records,
    first_span: Ints,
    span_of_place: Ints,
    states: VehicleStates,
    stuck: Ints,
    faults: tuple[float, float],
    tick: int,
) -> int:
    count = 0
    for vehicle, place in enumerate(states.places):
        if span_of_place[place] < 0:
            continue
        span = spans[span_of_place[place]]
        if stuck[span.in_view] or not span.from_m <= states.positions_m[vehicle] <= span.to_m:
            continue
        key = states.keys[vehicle]
        if draw(key, tick, _MISSED) >= faults[0]:
            count = _write(out, count, span, states.positions_m[vehicle], states.speeds[vehicle])
        if draw(key, tick, _FALSE) < faults[1]:
            choices = first_span[span.in_view + 1] - first_span[span.in_view]
            span = spans[first_span[span.in_view] + int(draw(key, tick, _SPAN_DRAW) * choices)]
            position_m = span.from_m + draw(key, tick, _POSITION) * (span.to_m - span.from_m)
            count = _write(out, count, span, position_m, draw(key, tick, _SPEED) * _FALSE_M_PER_S)
    for view, how in enumerate(stuck):
        if how > 0 and first_span[view + 1] > first_span[view]:
            span = spans[first_span[view]]
            count = _write(out, count, span, max(span.to_m - 1.0, span.from_m), 0.0)
    return count


@kernel
def _write(out: Records, count: int, span: Records, position_m: float, speed: float) -> int:
    out[count].in_view = span.in_view
    out[count].place = span.place
    out[count].position_m = position_m
    out[count].speed = speed
    return count + 1


class TurnCounts:
    """The links that cameras see vehicles take, with the same faults as their pictures."""

    def __init__(self, network: Network, roads: Set[int], faults: tuple[float, float], seed: int) -> None:
        """`roads` are those that have a working camera."""
        self._faults = faults
        self._seed = seed
        self._road_of = [network.lanes[link.from_lane].road for link in network.links]
        self._filmed = ints(link for link, road in enumerate(self._road_of) if road in roads)
        self._links_of = defaultdict(list)
        for link in self._filmed.tolist():
            self._links_of[self._road_of[link]].append(link)

    def read(self, passed: Floats, tick: int) -> Ints:
        """A link for each vehicle that is counted in this tick. A false count is on any link of the camera's road."""
        turns = []
        for link in self._filmed[passed[self._filmed] > 0].tolist():
            for rank in range(int(passed[link])):
                key = self._seed << 32 | link << 8 | rank
                if draw(key, tick, _MISSED) >= self._faults[0]:
                    turns.append(link)
                if draw(key, tick, _FALSE) < self._faults[1]:
                    choices = self._links_of[self._road_of[link]]
                    turns.append(choices[int(draw(key, tick, _SPAN_DRAW) * len(choices))])
        return ints(turns)


class Probes:
    """A share of the vehicles, which report wherever they are.

    The noise is wider than a lane, so a report tells only the road. One that falls in a junction tells not even that.
    """

    def __init__(self, share: float, noise_m: float, graph: Graph) -> None:
        self._share = float(share)
        self._noise_m = float(noise_m)
        self._graph = graph
        self._rows = np.zeros(0, np.int64)
        self._report = fixed_types(_report)

    def read(self, states: VehicleStates, tick: int) -> Records:
        """This tick's `REPORT`s."""
        found = np.empty(len(states.places), REPORT)
        count, self._rows = self._report(found, states, self._rows, self._graph, self._share, self._noise_m, tick)
        return found[:count]


@kernel
def _report(
    out: Records, states: VehicleStates, earlier_rows: Ints, graph: Graph, share: float, noise_m: float, tick: int
) -> tuple[int, Ints]:
    """Returns how many reports there are, and each vehicle's row among them, or -1."""
    rows = np.full(len(states.places), -1)
    count = 0
    for vehicle, place in enumerate(states.places):
        key = states.keys[vehicle]
        if place < 0 or draw(key, 0, _IS_PROBE) >= share:
            continue
        normal = np.sqrt(-2 * np.log(1 - draw(key, tick, _RADIUS))) * np.cos(2 * np.pi * draw(key, tick, _ANGLE))
        position_m = states.positions_m[vehicle] + noise_m * normal
        is_on_road = place < len(graph.lane_edge) and 0 <= position_m <= graph.lane_length_m[place]
        report = out[count]
        report.earlier = earlier_rows[states.earlier[vehicle]] if states.earlier[vehicle] >= 0 else -1
        report.edge = graph.lane_edge[place] if is_on_road else -1
        report.position_m = position_m if is_on_road else 0.0
        report.speed = states.speeds[vehicle]
        rows[vehicle] = count
        count += 1
    return count, rows
