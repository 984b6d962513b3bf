"""Puts the detectors of each kind of sensor where an engineer would."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from noir_sumo.bridge.sensing.own_detectors import own_detectors
from noir_sumo.controller.estimation.equipment import STOPS_SHORT_M, Equipment, Loop, Span, View
from noir_sumo.controller.estimation.ways import place_lengths_m, places_before
from noir_sumo.controller.refined.graph import lit_links
from noir_sumo.controller.releases import bottlenecks
from noir_sumo.controller.settings import Settings, sensor_kinds
from noir_sumo.networks.errors import warn
from noir_sumo.networks.network import Network
from noir_sumo.networks.sumo.sumocfg import SumoConfig

LOOP_M = 2.0
_APART_M = 12.0
"""No two loops are put closer together in one lane."""
_AFTER_JUNCTION = 0.6
"""A loop that would lie in a junction is put after it, if that leaves this share of its distance. Else, before it."""
_MAIN_LINE_M = 100.0
"""A meter's loops on the main line lie this far before and after the merge, or in the middle of a shorter road."""
_SERVES_M = 100.0
"""A detector of the scenario's counts as that of a light if its lane ends this near."""


def equip(network: Network, config: SumoConfig, settings: Settings) -> Equipment:
    """The detectors that the setting `sensors` asks for. Ideal sensors need none."""
    kinds = sensor_kinds(settings)
    if "ideal" in kinds:
        return Equipment()
    streets = _Streets(network)
    loops: list[Loop] = []
    views = list(streets.cameras(settings.camera_reach_m)) if "camera" in kinds else []
    if "own" in kinds:
        loops, areas = own_detectors(network, config)
        views += _apart(areas, views)
    if "loops" in kinds:
        loops += streets.new_loops(loops, settings.loop_distance_m)
    approaches = streets.approaches(max(_SERVES_M, settings.camera_reach_m, settings.loop_distance_m + 40))
    return Equipment(
        loops=tuple(_with_lines(loop, approaches[loop.place]) for loop in loops),
        views=tuple(_view_with_lines(view, approaches) for view in views),
        has_buttons=kinds != {"probes"},
        has_probes="probes" in kinds,
    )


_Approach = tuple[float, tuple[int, ...]]
"""From a place's start to a light: the distance, and the places after it, of which the last is the light's lane."""


def _with_lines(loop: Loop, approaches: list[_Approach]) -> Loop:
    """A loop beyond where vehicles wait serves no light."""
    served = sorted(found for found in approaches if found[0] - loop.start_m >= STOPS_SHORT_M)
    if not served:
        return loop
    return replace(
        loop,
        lines=tuple(way[-1] if way else loop.place for _, way in served),
        to_line_m=served[0][0] - loop.start_m,
        stretch=tuple(sorted({place for _, way in served for place in way})),
    )


def _view_with_lines(view: View, approaches: dict[int, list[_Approach]]) -> View:
    lines = {way[-1] if way else span.place for span in view.spans for _, way in approaches[span.place]}
    return view if view.is_camera else replace(view, lines=tuple(sorted(lines)))


def _apart(areas: list[View], cameras: list[View]) -> Iterator[View]:
    """The lane-area detectors that share no lane with a camera, or with one of them that ends further on."""
    taken = {span.place for view in cameras for span in view.spans}
    left_out = []
    for area in sorted(areas, key=lambda area: -area.spans[-1].to_m):
        places = {span.place for span in area.spans}
        if places & taken:
            left_out.append(area.id)
        else:
            taken |= places
            yield area
    if left_out:
        warn(
            f"A lane is read by one camera or lane-area detector only, so {len(left_out)} of the scenario's "
            f"lane-area detectors go unused, such as '{left_out[0]}'."
        )


class _Streets:
    """Walks upstream from the lights."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._lanes = len(network.lanes)
        self._lengths_m = place_lengths_m(network)
        self._before = places_before(network)
        lit = lit_links(network)
        self._lit_links = {self._lanes + link for link in lit}
        self._lines = sorted({network.links[link].from_lane for link in lit})

    def _feeders(self, place: int) -> list[int]:
        """The places that lead into this one, but for U-turns and the links of another light."""
        links = self._network.links
        return [
            other
            for other in self._before[place]
            if other < self._lanes
            or (other not in self._lit_links and links[other - self._lanes].direction not in "tT")
        ]

    def _beside(self, place: int) -> range:
        network = self._network
        return network.edges[network.lanes[place].road].lanes if place < self._lanes else range(place, place + 1)

    def approaches(self, reach_m: float) -> dict[int, list[_Approach]]:
        """For each place, the lights that it leads to within this distance of its end."""
        found: dict[int, list[_Approach]] = defaultdict(list)
        for line in self._lines:
            frontier: list[tuple[int, float, tuple[int, ...]]] = [(line, self._lengths_m[line], ())]
            seen = {line}
            for place, distance_m, way in frontier:  # grows as it is read
                found[place].append((distance_m, way))
                for other in self._feeders(place) if distance_m < reach_m else ():
                    if other not in seen:
                        seen.add(other)
                        frontier.append((other, distance_m + self._lengths_m[other], (place, *way)))
        return found

    def cameras(self, reach_m: float) -> Iterator[View]:
        """One for each road that ends at a light. Where two would see the same place, the nearer one has it."""
        network = self._network
        roads = sorted({network.lanes[line].road for line in self._lines})
        spans: dict[int, list[Span]] = {road: [] for road in roads}
        frontier = [(0.0, lane, road) for road in roads for lane in network.edges[road].lanes]
        taken = set()
        while frontier:
            frontier.sort()
            further = []
            for to_line_m, place, road in frontier:
                if place in taken:
                    continue
                taken.add(place)
                length_m = self._lengths_m[place]
                exit_m = to_line_m + length_m
                spans[road].append(Span(place, max(exit_m - reach_m, 0.0), length_m, exit_m))
                if exit_m < reach_m:
                    further += [(exit_m, lane, road) for other in self._feeders(place) for lane in self._beside(other)]
            frontier = further
        lines = set(self._lines)
        for road in roads:
            own = tuple(lane for lane in network.edges[road].lanes if lane in lines)
            yield View(f"camera {network.edges[road].id}", tuple(spans[road]), own, is_camera=True)

    def new_loops(self, present: list[Loop], distance_m: float) -> list[Loop]:
        """The loops of signals and meters, but for those that would lie next to another."""
        network = self._network
        stored = {lane for meter in network.meters for lane in meter.storage.lanes}
        wanted = [spot for line in self._lines for spot in self._spots(line, STOPS_SHORT_M + LOOP_M, at_line=True)]
        wanted += [
            spot for line in self._lines if line not in stored for spot in self._spots(line, distance_m + LOOP_M)
        ]
        wanted += [(lane, min(_APART_M, self._lengths_m[lane] / 4)) for lane in sorted(stored)]
        wanted += self._main_line_spots()
        starts_m = defaultdict(list)
        for loop in present:
            starts_m[loop.place].append(loop.start_m)
        loops = []
        for place, start_m in wanted:
            if all(abs(start_m - other_m) >= _APART_M for other_m in starts_m[place]):
                starts_m[place].append(start_m)
                lane = network.lanes[place if place < self._lanes else network.links[place - self._lanes].to_lane]
                where = f"{start_m:.0f} m into" if place < self._lanes else "before"
                loops.append(Loop(f"loop {where} {lane.id}", place, start_m, LOOP_M))
        return loops

    def _spots(self, line: int, distance_m: float, *, at_line: bool = False) -> list[tuple[int, float]]:
        """The place and position that lie so far before a light, on the straightest way to it."""
        place = line
        left_m = distance_m
        while left_m > self._lengths_m[place]:
            left_m -= self._lengths_m[place]
            feeders = self._feeders(place)
            is_far_enough = distance_m - left_m >= _AFTER_JUNCTION * distance_m
            ends_in_junction = (
                bool(feeders) and feeders[0] >= self._lanes and left_m < self._lengths_m[feeders[0]] + LOOP_M
            )
            if not feeders or (ends_in_junction and is_far_enough and not at_line):
                is_of_use = at_line or distance_m - left_m > _APART_M + LOOP_M
                return [(place, 0.0)] if is_of_use else []
            place = feeders[0]
            if place >= self._lanes and not at_line:
                left_m = max(left_m, self._lengths_m[place] + LOOP_M)
        return [(place, self._lengths_m[place] - left_m)]

    def _main_line_spots(self) -> Iterator[tuple[int, float]]:
        """On the roads where a meter's vehicles meet others, and on those that bring the others."""
        network = self._network
        merges = {road for roads in bottlenecks(network) for road in roads}
        fed = {network.lanes[network.links[link].to_lane].road for meter in network.meters for link in meter.links}
        feeding = {road for road, onward in network.movements if onward in merges} - fed
        for road in sorted(merges | feeding):
            for lane in network.roads[road].lanes:
                length_m = self._lengths_m[lane]
                from_merge_m = min(_MAIN_LINE_M, length_m / 2)
                if road in merges:
                    yield lane, from_merge_m
                if road in feeding:
                    yield lane, length_m - from_merge_m
