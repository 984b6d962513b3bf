"""Notices the detectors that are stuck, from what they report. One that has been both on and off works."""

import numpy as np

from noir_sumo.controller.estimation.equipment import AT_LINE_M, Detections, Equipment, Records
from noir_sumo.controller.numerics.arrays import Bools, sum_by

_STUCK_ON_S = 30.0
"""A detector that has shown the same vehicles for so long since the start is stuck on."""
_SURE_VEHICLES = 4
"""One that has shown nothing is stuck off once its neighbours have seen this many vehicles that must have passed it."""
_DARK_S = 600.0
"""So is a view that has shown nothing for this long."""


class Health:
    """The loops are numbered first, and then the views."""

    def __init__(self, equipment: Equipment) -> None:
        loops = equipment.loops
        self._loops = len(loops)
        count = len(loops) + len(equipment.views)
        self._first_on_s = np.full(count, np.inf)
        self._time_s = 0.0
        self.is_proven: Bools = np.zeros(count, np.bool_)
        """(detectors,) Whether it has shown a vehicle move."""
        at_line = {loop.lines[0]: n for n, loop in enumerate(loops) if loop.lines and loop.to_line_m <= AT_LINE_M}
        before_line = [(n, loop) for n, loop in enumerate(loops) if loop.to_line_m > AT_LINE_M]
        pairs = [(n, at_line[line]) for n, loop in before_line for line in loop.lines if line in at_line]
        self._upstream, self._at_line = np.array(pairs, np.int64).reshape(-1, 2).T

    def note(self, detections: Detections, tick_s: float) -> None:
        """Take in one tick."""
        self._time_s += tick_s
        switches = detections.switches
        if len(switches):
            self._shows(switches["loop"], ~switches["is_on"])
        for sightings in (detections.pictures, detections.areas):
            if len(sightings):
                self._shows(self._loops + sightings["in_view"], sightings["speed"] > 0)

    def _shows(self, detectors: Records, is_proof: Bools) -> None:
        self._first_on_s[detectors] = np.minimum(self._first_on_s[detectors], self._time_s)
        self.is_proven[detectors[is_proof]] = True

    def stuck(self, points: Records, tick_s: float) -> Bools:
        """(detectors,) Those that seem stuck, by the checkpoints' counts."""
        count = len(self.is_proven)
        is_silent = np.isinf(self._first_on_s)
        is_frozen = (self._first_on_s <= tick_s + 5.0) & (self._time_s >= _STUCK_ON_S)
        claims = sum_by(points["detector"], points["claims"], count)
        is_fed = sum_by(self._at_line, self.is_proven[self._upstream], count) > 0
        unfed = sum_by(self._upstream, (claims * ~is_fed)[self._at_line], count)
        missed = sum_by(points["detector"], points["absent"], count) + unfed
        is_dark = (np.arange(count) >= self._loops) & (self._time_s >= _DARK_S)
        return np.asarray(~self.is_proven & (is_frozen | (is_silent & ((missed >= _SURE_VEHICLES) | is_dark))))
