"""Draws the lanes, the lights and the vehicles as an array of pixels. It needs no display."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.network import Network

_MARGIN = 0.04
"""Of the picture's size, on each side."""
_LANE_M = 3.2
_CAR_M = 1.8
"""Widths."""
_ROAD_COLOUR = "#c8c8c8"
_VEHICLE_COLOUR = "#1f3a93"
_LIGHT_COLOURS = {"G": "#00a651", "g": "#7ac943", "y": "#ffb000", "Y": "#ffb000", "u": "#ffb000", "r": "#e02020"}
"""A lane shows the first of these that one of its lights has."""


class Sketch:
    """Pictures of one simulation, all of one size."""

    def __init__(self, sumo: Sumo, network: Network, size: tuple[int, int]) -> None:
        """`size` is the width and the height."""
        self._api = sumo.api
        shapes = {lane: self._api.lane.getShape(lane) for lane in self._api.lane.getIDList()}
        corners = np.array([point for shape in shapes.values() for point in shape])
        self._centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self._scale = float(((1 - 2 * _MARGIN) * np.array(size) / np.maximum(np.ptp(corners, axis=0), 1.0)).min())
        self._middle = np.array(size) / 2
        self._ground = Image.new("RGB", size, "white")
        pen = ImageDraw.Draw(self._ground)
        for shape in shapes.values():
            pen.line(self._pixels(shape), _ROAD_COLOUR, max(1, round(_LANE_M * self._scale)), joint="curve")
        self._stop_lines: dict[str, dict[str, list[int]]] = {}
        """For each signal, the positions of each lane's lights."""
        for signal in self._api.trafficlight.getIDList():
            self._stop_lines[signal] = {}
            for position, links in enumerate(self._api.trafficlight.getControlledLinks(signal)):
                for lane, *_ in links:
                    self._stop_lines[signal].setdefault(lane, []).append(position)
        self._ends = {lane.id: self._pixels(shapes[lane.id])[-1] for lane in network.lanes}

    def draw(self) -> NDArray[np.uint8]:
        """(height, width, 3) This moment."""
        picture = self._ground.copy()
        pen = ImageDraw.Draw(picture)
        vehicles = self._api.vehicle
        for name in vehicles.getIDList():
            front = np.array(vehicles.getPosition(name))
            heading = np.radians(vehicles.getAngle(name))
            back = front - max(vehicles.getLength(name), 3 / self._scale) * np.array([np.sin(heading), np.cos(heading)])
            pen.line(self._pixels([front, back]), _VEHICLE_COLOUR, max(2, round(_CAR_M * self._scale)))
        for name in self._api.person.getIDList():
            self._dot(pen, self._pixels([self._api.person.getPosition(name)])[0], 0.5, _VEHICLE_COLOUR)
        for signal, lanes in self._stop_lines.items():
            state = self._api.trafficlight.getRedYellowGreenState(signal)
            for lane in sorted(lanes.keys() & self._ends.keys()):
                letters = {state[position] for position in lanes[lane]}
                if shown := [colour for letter, colour in _LIGHT_COLOURS.items() if letter in letters]:
                    self._dot(pen, self._ends[lane], _LANE_M / 2, shown[0])
        return np.array(picture)

    def _dot(self, pen: ImageDraw.ImageDraw, centre: tuple[float, float], radius_m: float, colour: str) -> None:
        pen.circle(centre, max(radius_m * self._scale, 1.5), colour)

    def _pixels(self, points: Sequence[object]) -> list[tuple[float, float]]:
        placed = self._middle + (np.array(points, np.float64) - self._centre) * (self._scale, -self._scale)
        return [(x, y) for x, y in placed.tolist()]
