"""Learns how long buses and trams stay at each stop, from their reports."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Sequence

from noir_sumo.controller.protocol import PriorityReport

_FIRST_GUESS_S = (10.0, 20.0, 30.0)
_KEPT = 20
"""So many of the latest dwells are remembered for each stop, and for all together."""
_ENOUGH = 2
"""A stop with fewer dwells of its own takes after the others."""
_BRAKING_S = 2.0
"""What a vehicle loses by slowing down for a stop."""


class Dwells:
    """A vehicle that has stayed for some time is expected to do as those did that stayed at least as long."""

    def __init__(self) -> None:
        self._anywhere: deque[float] = deque(_FIRST_GUESS_S, _KEPT)
        self._at_stop: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_KEPT))
        self._boarding: dict[str, tuple[str, float]] = {}
        """For each vehicle that is at a stop, its name and the time at which it got there."""
        self._time_s = 0.0

    def update(self, time_s: float, reports: Sequence[PriorityReport]) -> None:
        """Take in a tick."""
        self._time_s = time_s
        stops = {report.vehicle: report.stop for report in reports if report.is_boarding}
        for vehicle, (stop, since_s) in list(self._boarding.items()):
            if stops.get(vehicle) != stop:
                del self._boarding[vehicle]
                self._at_stop[stop].append(time_s - since_s)
                self._anywhere.append(time_s - since_s)
        for vehicle, stop in stops.items():
            self._boarding.setdefault(vehicle, (stop, time_s))

    def still_to_come_s(self, report: PriorityReport) -> tuple[float, float]:
        """The lower and the upper quartile of the time that its stop before the next light will still take."""
        if not report.stop:
            return 0.0, 0.0
        known = self._at_stop[report.stop]
        dwells_s = sorted(known if len(known) >= _ENOUGH else [*known, *self._anywhere])
        stayed_s = self._time_s - self._boarding[report.vehicle][1] if report.is_boarding else -_BRAKING_S
        longer_s = dwells_s[bisect_right(dwells_s, stayed_s) :]
        if not longer_s:  # it waits for its timetable, and the longer that has taken, the longer it may
            overdue_s = stayed_s - dwells_s[-1] + 1
            return overdue_s, 3 * overdue_s
        return longer_s[len(longer_s) // 4] - stayed_s, longer_s[3 * len(longer_s) // 4] - stayed_s
