"""Reads where the scenario's own induction loops and lane-area detectors are."""

from itertools import pairwise

from lxml import etree

from noir_sumo.controller.estimation.equipment import Loop, Span, View
from noir_sumo.controller.estimation.ways import place_lengths_m
from noir_sumo.networks.errors import InputError, warn
from noir_sumo.networks.network import Network
from noir_sumo.networks.sumo.sumocfg import SumoConfig

_LOOPS = ("inductionLoop", "e1Detector", "instantInductionLoop")
_AREAS = ("laneAreaDetector", "e2Detector")
_FILTERS = ("vTypes", "nextEdges", "detectPersons")


def own_detectors(network: Network, config: SumoConfig) -> tuple[list[Loop], list[View]]:
    """Those of the additional files. Of any that cannot be used, the user is told."""
    reader = _Reader(network)
    loops = []
    areas = []
    unused = []
    for root in config.additional_roots():
        for element in root.iter(*_LOOPS, *_AREAS):
            lanes = [
                reader.lane_index.get(name, -1) for name in (element.get("lanes") or element.get("lane", "")).split()
            ]
            if not lanes or min(lanes) < 0 or any(element.get(name, "none") not in ("", "none") for name in _FILTERS):
                unused.append(element.get("id"))
                continue
            try:
                if element.tag in _LOOPS:
                    loops.append(reader.loop(element, lanes[0]))
                else:
                    areas.append(reader.area(element, lanes))
            except ValueError:
                raise InputError(
                    f"{config.path}: the pos, endPos or length of the detector '{element.get('id')}' is no number."
                ) from None
    if unused:
        warn(
            f"{len(unused)} of the scenario's detectors go unused, such as '{unused[0]}': they lie on no lane of a "
            "road, or detect only some of the traffic."
        )
    return loops, areas


class _Reader:
    def __init__(self, network: Network) -> None:
        self.lane_index = {lane.id: index for index, lane in enumerate(network.lanes)}
        self._lengths_m = place_lengths_m(network)
        self._link_between = {
            (link.from_lane, link.to_lane): len(network.lanes) + index for index, link in enumerate(network.links)
        }

    def _position_m(self, text: str, lane: int) -> float:
        """SUMO counts a negative one from the lane's end."""
        length_m = self._lengths_m[lane]
        position_m = float(text)
        return min(max(position_m + length_m * (position_m < 0), 0.0), length_m)

    def loop(self, element: etree._Element, lane: int) -> Loop:
        start_m = min(self._position_m(element.get("pos", "0"), lane), self._lengths_m[lane] - 0.01)
        return Loop(element.get("id"), lane, start_m, max(float(element.get("length", "0")), 0.0), is_own=True)

    def area(self, element: etree._Element, lanes: list[int]) -> View:
        """One that is given by a lane and a length is read as far as that lane goes."""
        length_m = float(element.get("length", "inf"))
        to_m = self._lengths_m[lanes[-1]]
        if "endPos" in element.attrib:
            to_m = self._position_m(element.get("endPos"), lanes[-1])
        if "pos" in element.attrib:
            from_m = self._position_m(element.get("pos"), lanes[0])
            to_m = min(to_m, from_m + length_m) if len(lanes) == 1 else to_m
        else:
            from_m = max(to_m - length_m, 0.0) if len(lanes) == 1 else 0.0
        places = [lanes[0]]
        for pair in pairwise(lanes):
            places += [self._link_between[pair], pair[1]] if pair in self._link_between else [pair[1]]
        spans = [Span(places[-1], 0.0, to_m, to_m)]
        for place in reversed(places[:-1]):
            spans.insert(0, Span(place, 0.0, self._lengths_m[place], self._lengths_m[place] + spans[0].exit_m))
        spans[0] = spans[0]._replace(from_m=from_m)
        return View(element.get("id"), tuple(spans), (), is_camera=False)
