"""The delay of every vehicle that was due, such that no way of leaving the simulation lowers the mean."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from lxml import etree

from noir_sumo.bridge.sumo.departures import Departures

_GAVE_UP = "max-depart-delay"
_BARRED = "barred"
_FOR_TRAFFIC = {
    "teleport": "in a jam",
    "collision": "after a collision",
    _GAVE_UP: f"that waited to enter for longer than {_GAVE_UP}",
}
"""Causes of removal that control can bring about, by SUMO's word for each, with ours."""
_BY_SCENARIO = {
    "calibrator": "by a calibrator",
    "vaporizer": "by a vaporizer",
    _BARRED: "that could not enter where or as the scenario says",
}
"""The causes that the scenario has arranged. Any that is in neither table counts as one of these."""


class Trips:
    """Each vehicle of a run, once."""

    def __init__(self, rows: Iterable[etree._Element], departures: Departures | None, end_s: float) -> None:
        """`rows` are SUMO's `<tripinfo>` elements, and `end_s` is when it closed."""
        self._end_s = end_s
        self._kept_s = array("d")
        self._stranded_s = array("d")
        self._cut_short_s = array("d")
        self._arrived = 0
        self._removed: Counter[str] = Counter()
        discarded = dict(departures.discarded) if departures else {}
        for row in rows:
            vehicle = row.get("id")
            discarded.pop(vehicle, None)
            self._add(row, is_triggered=departures is not None and departures.demand.is_triggered(vehicle))
        for due_s, waited_s, has_given_up in discarded.values():
            self._remove(_GAVE_UP if has_given_up else _BARRED, waited_s, due_s + waited_s)

    def metrics(self) -> dict[str, Any]:
        """The figures, by their attribute in `Summary`."""
        whole_s = np.concatenate([self._kept_s, self._stranded_s])
        least_s = whole_s.mean() if len(whole_s) else 0.0
        delays_s = np.sort(np.concatenate([whole_s, np.maximum(self._cut_short_s, least_s)]))
        count = len(delays_s)
        return {
            "delay_s": round(float(delays_s.mean()), 2) if count else None,
            "p99_delay_s": round(float(delays_s[int(0.99 * count)]), 1) if count else None,
            "vehicles": count,
            "arrived": self._arrived,
            "removed": self._removed.total(),
        }

    def warnings(self) -> Iterator[str]:
        """A sentence for each cause of removal, which says how those vehicles count."""
        for cause, count in sorted(self._removed.items()):
            if cause in _FOR_TRAFFIC:
                how = _FOR_TRAFFIC[cause]
                rule = "waiting until the run's end"
            else:
                how = _BY_SCENARIO.get(cause, f"by '{cause}'")
                rule = "delayed at least as much as the others on average"
            yield f"SUMO removed vehicles {how}: {count}. They have not arrived, and count as {rule}."

    def _add(self, row: etree._Element, *, is_triggered: bool) -> None:
        if is_triggered and float(row.get("depart")) < 0:
            return
        delay_s = float(row.get("timeLoss")) + (0.0 if is_triggered else float(row.get("departDelay")))
        left_s = float(row.get("arrival"))
        if left_s >= 0 and row.get("vaporized"):
            self._remove(row.get("vaporized"), delay_s, left_s)
        else:
            self._kept_s.append(delay_s)
            self._arrived += left_s >= 0

    def _remove(self, cause: str, delay_s: float, left_s: float) -> None:
        self._removed[cause] += 1
        if cause in _FOR_TRAFFIC:
            self._stranded_s.append(delay_s + self._end_s - left_s)
        else:
            self._cut_short_s.append(delay_s)
