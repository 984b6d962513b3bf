"""What a street's own equipment knows of people."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from noir_sumo.controller.estimation.equipment import View
from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.controller.people.weights import usual_people
from noir_sumo.controller.protocol import Travellers
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class PeopleSensors:
    """Reports reach it whole. Only a camera counts a crowd, and nothing sees into a vehicle that does not report."""

    def __init__(self, network: Network, cameras: Sequence[View], settings: Settings, seed: int) -> None:
        """`cameras` are those that work. Any of a signal's cameras sees its crossings."""
        filmed = {lane for camera in cameras for lane in camera.lines}
        has_camera = [any(network.links[link].from_lane in filmed for link in s.links) for s in network.signals]
        self._is_filmed = np.repeat(has_camera, [len(signal.crossings) for signal in network.signals]).astype(np.bool_)
        self._settings = settings
        self._usual = usual_people(network, settings)
        self._random = np.random.default_rng(seed)
        self._pictures = deque([np.zeros(len(self._is_filmed))] * round(settings.camera_delay_s / settings.tick_s))

    def read(self, truth: Travellers, lane_vehicles: Floats, buttons: Bools) -> Travellers:
        """`lane_vehicles` is the estimate, and `buttons` (crossings,) tells which have been pressed."""
        lane_people = lane_vehicles * self._usual
        for report in truth.reports:
            lane_people[report.lane] += report.has_entered * (report.people - self._usual[report.lane])
        waiting = np.maximum(self._counted(truth.waiting), buttons)
        return Travellers(lane_people=np.maximum(lane_people, 0.0), waiting=waiting, reports=truth.reports)

    def _counted(self, waiting: Floats) -> Floats:
        """(crossings,) With the cameras' misses, false calls and delay."""
        seen = waiting * self._is_filmed
        if seen.any():
            there = seen.astype(np.int64)
            missed = self._random.binomial(there, self._settings.camera_misses)
            seen += self._random.binomial(there, self._settings.camera_false_calls) - missed
        self._pictures.append(seen)
        return self._pictures.popleft()
