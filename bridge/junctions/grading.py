"""Works out the figures of each approach and signal from what the survey saw."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import atan2, ceil, degrees, inf

import numpy as np

from noir_sumo.bridge.junctions.greens import Greens, Group
from noir_sumo.bridge.junctions.junction_files import JunctionRow
from noir_sumo.bridge.junctions.passages import Passages
from noir_sumo.bridge.junctions.survey import LOOK_S, Findings
from noir_sumo.bridge.results.network_file import points
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.networks.network import Network, Road

LEVELS = "ABCDEF"
LEVEL_LIMITS_S = (10.0, 20.0, 35.0, 55.0, 80.0)
"""The Highway Capacity Manual's most control delay for each level of service at a signal, but the last."""
_SIDES = ("W", "SW", "S", "SE", "E", "NE", "N", "NW")
"""Where traffic comes from, if it heads east, north-east and so on."""


def level_of_service(delay_s: float) -> str:
    """From A to F."""
    return LEVELS[bisect_left(LEVEL_LIMITS_S, delay_s)]


@dataclass
class _Sums:
    """Of an approach or a signal."""

    served: int = 0
    unserved: int = 0
    on_green: int = 0
    delay_s: float = 0.0
    entry_delay_s: float = 0.0
    greens: int = 0
    split_failures: int = 0

    def add(self, passages: Passages, greens: Greens, failures: int, is_counted: Bools | slice) -> None:
        """Take in a group. Every passage adds its delay, and those that are counted add a vehicle."""
        passed_s = passages["passed_s"][is_counted]
        unserved = int(np.count_nonzero(np.isnan(passed_s)))
        self.served += len(passed_s) - unserved
        self.unserved += unserved
        self.on_green += int(np.count_nonzero(greens.cover(passages["arrived_s"][is_counted])))
        self.delay_s += float(passages["delay_s"].sum())
        self.entry_delay_s += float(passages["entry_delay_s"].sum())
        self.greens += int(np.isfinite(greens.reds_s).sum())
        self.split_failures += failures


class Index:
    """Finds the rows of a table that have a key, in time that does not grow with the table."""

    def __init__(self, keys: Floats | Ints, count: int) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._starts = np.searchsorted(keys[self._order], np.arange(count + 1))

    def rows(self, keys: Sequence[int]) -> Ints:
        """Those with any of the keys."""
        return np.concatenate([self._order[self._starts[key] : self._starts[key + 1]] for key in keys])


def junction_rows(network: Network, findings: Findings, groups: Sequence[Group]) -> Iterator[JunctionRow]:
    """For each signal its own row, and then one for each approach. `groups` are in that order."""
    hours = (findings.end_s - findings.begin_s) / 3600
    by_link = Index(findings.passages["link"], len(network.links))
    by_road = Index(findings.queues[:, 1], len(network.edges))
    for signal, of_signal in groupby(groups, key=lambda group: group.signal):
        name = network.signals[signal].id
        whole = _Sums()
        rows = []
        for road, of_road in groupby(of_signal, key=lambda group: group.road):
            sums = _Sums()
            loads = []
            for group in of_road:
                passages = findings.passages[by_link.rows(group.links)]
                failures = _split_failures(passages, group.greens)
                sums.add(passages, group.greens, failures, is_counted=slice(None))
                whole.add(passages, group.greens, failures, is_counted=~passages["is_inner"])
                loads.append((len(passages), group.greens))
            _, busiest = max(loads, key=lambda load: load[0])
            queue_m = _queue_95_m(findings.queues[by_road.rows([road])], busiest)
            rows.append(_row(name, network.edges[road], sums, queue_m, hours))
        yield _row(name, None, whole, max(row.queue_95_m for row in rows), hours)
        yield from rows


def _row(signal: str, road: Road | None, sums: _Sums, queue_m: float, hours: float) -> JunctionRow:
    vehicles = sums.served + sums.unserved
    delay_s = round(sums.delay_s / vehicles, 2) if vehicles else None
    return JunctionRow(
        signal=signal,
        approach=road.id if road else "",
        side=_side(road) if road else "",
        vehicles=sums.served,
        unserved=sums.unserved,
        volume_per_h=round(sums.served / hours, 1) if hours else 0.0,
        control_delay_s=delay_s,
        entry_delay_s=round(sums.entry_delay_s / vehicles, 2) if vehicles else None,
        level_of_service="" if delay_s is None else level_of_service(delay_s),
        queue_95_m=round(queue_m, 1),
        arrivals_on_green=round(sums.on_green / vehicles, 3) if vehicles else None,
        split_failures=sums.split_failures,
        greens=sums.greens,
    )


def _side(road: Road) -> str:
    """The point of the compass from which the road comes."""
    shape = points(road)
    if len(shape) < 2:
        return ""
    heading = degrees(atan2(shape[-1][1] - shape[-2][1], shape[-1][0] - shape[-2][0]))
    return _SIDES[round(heading / 45) % len(_SIDES)]


def _queue_95_m(queues: Floats, greens: Greens) -> float:
    """The longest queue of a cycle, which 95% of the cycles do not exceed. A cycle starts as a green ends."""
    ends_s = greens.ends_s[np.isfinite(greens.ends_s)]
    longest_m = np.zeros(len(ends_s) + 1)
    np.maximum.at(longest_m, np.searchsorted(ends_s, queues[:, 0]), queues[:, 2])
    return float(np.sort(longest_m)[ceil(0.95 * len(longest_m)) - 1])


def _split_failures(passages: Passages, greens: Greens) -> int:
    """The greens that left a vehicle behind which had been standing in the queue before they ended.

    The time of passing is known only to a few seconds, so it is held against the middle of the red.
    """
    queued = passages[~np.isnan(passages["stood_s"])]
    if not len(queued):
        return 0
    middles_s = (greens.reds_s + np.append(greens.starts_s[1:], inf)[: len(greens.reds_s)]) / 2
    if len(middles_s) and np.isinf(middles_s[-1]):
        middles_s[-1] = greens.reds_s[-1] + LOOK_S
    first = np.searchsorted(greens.ends_s, queued["stood_s"])
    after_last = np.where(
        np.isnan(queued["passed_s"]),
        np.searchsorted(greens.reds_s, queued["seen_until_s"], side="right"),
        np.searchsorted(middles_s, queued["passed_s"]),
    )
    is_left = after_last > first
    size = len(middles_s) + 1
    left_behind = np.bincount(first[is_left], minlength=size) - np.bincount(after_last[is_left], minlength=size)
    return int(np.count_nonzero(left_behind.cumsum()))
