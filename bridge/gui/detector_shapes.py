"""Draws the run's detectors in sumo-gui."""

from typing import Any

import numpy as np

from noir_sumo.controller.estimation.equipment import Equipment
from noir_sumo.networks.network import Network

LOOP_COLOUR = (230, 0, 126, 255)
VIEW_COLOUR = (0, 90, 255, 255)
_LOOP_WIDTH_M = 2.6
_VIEW_WIDTH_M = 0.8
"""A thin line along the lane, so that the lane's own colour still shows."""
_SHORTEST_M = 2.0
"""A loop of the scenario's may have no length at all."""
_LAYER = 20


def draw_detectors(api: Any, network: Network, equipment: Equipment) -> None:
    """A patch for each loop, and a line along whatever a camera or a lane-area detector overlooks."""
    for number, loop in enumerate(equipment.loops):
        end_m = loop.start_m + loop.length_m
        shape = _shape(api, network, loop.place, min(loop.start_m, end_m - _SHORTEST_M), end_m)
        _add(api, f"noir-sumo-loop-{number}", shape, LOOP_COLOUR, loop.id, _LOOP_WIDTH_M)
    for view in equipment.views:
        for span in view.spans:
            shape = _shape(api, network, span.place, span.from_m, span.to_m)
            _add(api, f"noir-sumo-view-{span.place}", shape, VIEW_COLOUR, view.id, _VIEW_WIDTH_M)


def _add(
    api: Any, name: str, shape: list[tuple[float, float]], colour: tuple[int, ...], label: str, width_m: float
) -> None:
    if shape:
        api.polygon.add(name, shape, colour, fill=False, polygonType=label, layer=_LAYER, lineWidth=width_m)


def _shape(api: Any, network: Network, place: int, from_m: float, to_m: float) -> list[tuple[float, float]]:
    """Part of a lane or a link. Its drawn length may differ from the length that vehicles drive."""
    if place < len(network.lanes):
        names: tuple[str, ...] = (network.lanes[place].id,)
        length_m = network.lanes[place].length_m
    else:
        link = network.links[place - len(network.lanes)]
        names = link.via
        length_m = link.length_m
    if not names or length_m <= 0:
        return []
    points = np.array([point for name in names for point in api.lane.getShape(name)])
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    first, last = np.array([from_m, to_m]) * along[-1] / length_m
    stops = [first, *along[(along > first) & (along < last)], last]
    return list(zip(*(np.interp(stops, along, axis).tolist() for axis in points.T), strict=True))
