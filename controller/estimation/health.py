"""Notices the detectors that are stuck, from what they report. One that has been both on and off works."""

import numpy as np

from noir_sumo.controller.estimation.equipment import AT_LINE_M, Detections, Equipment, Records
from noir_sumo.controller.numerics.arrays import Bools, Ints, sum_by
from noir_sumo.controller.refined.graph import NEAR_M
from noir_sumo.controller.settings import Settings, sensor_kinds
from noir_sumo.networks.network import Lane, Network

_STUCK_ON_S = 30.0
"""A detector that has shown the same vehicles for so long since the start is stuck on."""
_SURE_VEHICLES = 4
"""One that has shown nothing is stuck off once its neighbours have seen this many vehicles that must have passed it."""
_MISCOUNTED_SHARE = 0.06
"""The counts before a road's stop lines and at them may differ by this share although all its loops work."""
_LONGEST_VEHICLE_M = 20.0
_BRAKING_M_PER_S2 = 4.0
_MOST_MISSES = 0.1
"""A detector that misses more is never trusted to show who waits."""


def guarding_cameras(network: Network, equipment: Equipment, settings: Settings) -> Ints:
    """(lanes,) The view that shows everyone who can wait at each lane's light, or -1.

    None does for a short lane: there a vehicle can also wait inside another signal's junction, or to be let into the
    network. A loop never does, because it can miss a vehicle for good.
    """
    guards = np.full(len(network.lanes), -1)
    if settings.camera_misses <= _MOST_MISSES and settings.camera_reach_m >= NEAR_M:
        for number, view in enumerate(equipment.views):
            lines = [
                line
                for line in view.lines
                if view.is_camera and network.lanes[line].length_m >= _safe_length_m(network.lanes[line])
            ]
            guards[lines] = number
    return guards


def misses_few(settings: Settings) -> bool:
    """Whether a vehicle that comes to a light is all but sure to be seen by one of its working detectors."""
    kinds = sensor_kinds(settings)
    misses = [settings.camera_misses * ("camera" in kinds), settings.loop_misses * ("loops" in kinds)]
    return max(misses) <= _MOST_MISSES


def _safe_length_m(lane: Lane) -> float:
    """A vehicle that starts on a lane this long can stop for its red light."""
    return max(_LONGEST_VEHICLE_M, lane.speed_m_per_s**2 / (2 * _BRAKING_M_PER_S2))


class Health:
    """The loops are numbered first, and then the views."""

    def __init__(self, network: Network, equipment: Equipment, camera_age_s: float) -> None:
        loops = equipment.loops
        self._loops = len(loops)
        count = len(loops) + len(equipment.views)
        self._first_on_s = np.full(count, np.inf)
        self._first_reading_s = np.zeros(count)
        self._first_reading_s[len(loops) :] = [camera_age_s * view.is_camera for view in equipment.views]
        self._time_s = 0.0
        self.is_proven: Bools = np.zeros(count, np.bool_)
        """(detectors,) Whether it has shown a vehicle move."""
        self.is_shown_stuck: Bools = np.zeros(count, np.bool_)
        """(detectors,) Whether it is frozen or dark, or silent while its road's other loops show vehicles to lack."""
        self._excused = np.zeros(count)
        """(detectors,) The expected vehicles that failed to come to each, but turned out to have taken another lane."""
        at_line = {loop.lines[0]: n for n, loop in enumerate(loops) if loop.lines and loop.to_line_m <= AT_LINE_M}
        before_line = [(n, loop) for n, loop in enumerate(loops) if loop.to_line_m > AT_LINE_M]
        pairs = [(n, at_line[line]) for n, loop in before_line for line in loop.lines if line in at_line]
        self._upstream, self._at_line = np.array(pairs, np.int64).reshape(-1, 2).T
        self._roads = len(network.edges)
        self._road = np.zeros(count, np.int64)
        self._side = np.zeros(count)
        """(detectors,) 1 for a loop before a road's stop lines, -1 for one at them, and 0 on a road without both."""
        for upstream, line in pairs:
            self._road[[upstream, line]] = network.lanes[loops[line].lines[0]].road
            self._side[[upstream, line]] = 1, -1

    def note(self, detections: Detections, tick_s: float) -> None:
        """Take in one tick."""
        switches = detections.switches
        if len(switches):
            self._shows(switches["loop"], ~switches["is_on"])
        for sightings in (detections.pictures, detections.areas):
            if len(sightings):
                self._shows(self._loops + sightings["in_view"], sightings["speed"] > 0)
        self._time_s += tick_s

    def _shows(self, detectors: Records, is_proof: Bools) -> None:
        self._first_on_s[detectors] = np.minimum(self._first_on_s[detectors], self._time_s)
        self.is_proven[detectors[is_proof]] = True

    @property
    def is_suspect(self) -> Bools:
        """(detectors,) Whether it has shown a standing vehicle, and nothing else, since its very first reading."""
        return np.asarray(~self.is_proven & (self._first_on_s <= self._first_reading_s + 1e-6))

    def stuck(self, points: Records, dark: Ints) -> Bools:
        """(detectors,) Those that seem stuck, by the checkpoints' counts. `dark` is as in `Detections`."""
        count = len(self.is_proven)
        is_silent = np.isinf(self._first_on_s)
        is_frozen = self.is_suspect & (self._time_s >= _STUCK_ON_S)
        is_dark = np.isin(np.arange(count), self._loops + dark)
        claims = sum_by(points["detector"], points["claims"], count)
        absent = sum_by(points["detector"], points["absent"], count)

        # What a road's loops count on the one side and not on the other, a silent one on that side may have let by.
        lacking = -self._side * sum_by(self._road, self._side * claims, self._roads)[self._road]
        lacking -= _MISCOUNTED_SHARE * sum_by(self._road, abs(self._side) * claims / 2, self._roads)[self._road]
        in_lane = sum_by(self._upstream, claims[self._at_line], count)
        in_lane += sum_by(self._at_line, claims[self._upstream], count)
        self._excused = np.where((in_lane > 0) & (lacking < 1), absent, self._excused)
        is_lacking = np.minimum(lacking, in_lane) >= _SURE_VEHICLES
        is_expected = absent - self._excused >= _SURE_VEHICLES
        # Vehicles that are lacking at a stop line may still be queuing before it.
        is_passed_by = is_silent & is_lacking & (is_expected | (self._side > 0))
        self.is_shown_stuck = ~self.is_proven & (is_frozen | is_dark | is_passed_by)
        return np.asarray(self.is_shown_stuck | (is_silent & is_expected))
