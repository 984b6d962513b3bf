"""The traffic count that a plan is made for."""

from dataclasses import dataclass, fields, replace

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, sum_by
from noir_sumo.controller.protocol import BEGAN, Observation
from noir_sumo.controller.refined.lane_estimator import LaneCounts
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

PERIOD_S = 300.0
"""Demand is counted in periods of this length. A stretch of a survey that is shorter gets no count of its own."""

Programs = tuple[int, ...]
"""The time-of-day program of each signal."""


@dataclass(frozen=True)
class Count:
    """What was counted on a network over some time."""

    lanes: LaneCounts
    """The refined model's own counts."""
    due: Floats
    """(periods, edges) Trips that were due to begin on each edge, whether or not they found room."""
    halted: Floats | None = None
    """(edges,) The mean number that stood on each, in the junction after it, or waiting to enter it."""

    @property
    def demand_veh_per_s(self) -> Floats:
        """(edges,) The demand that the average vehicle met: each period counts by how busy it was."""
        busyness = self.due.sum(axis=1)
        if not busyness.any():
            return np.zeros(self.due.shape[1])
        period_s = max(float(self.lanes.seconds[0]), 1.0) / len(self.due)
        return np.asarray(np.average(self.due, axis=0, weights=busyness) / period_s)


@dataclass(frozen=True)
class TrafficSurvey:
    """The counts of a survey run."""

    whole: Count
    by_programs: dict[Programs, Count]
    """Those of the times at which the same time-of-day programs ran, if that was for long enough."""


class Surveyor:
    """Makes a survey from the observations of a run, and so knows no more than a controller would."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._model = RefinedModel(network, settings)
        self._before = LaneCounts.none(self._model.graph)
        self._due_before = np.zeros(self._model.graph.edges)
        self._backlog = np.zeros(self._model.graph.edges)
        self._halted = np.zeros(len(self._model.graph.element_lane))
        self._outside = np.zeros(self._model.graph.edges)
        self._ticks = 0
        self._programs: Programs = ()
        self._periods: list[tuple[Programs, Count]] = []

    def update(self, observation: Observation) -> None:
        """Take in one tick."""
        programs = tuple(observation.programs.tolist())
        if programs != self._programs or self._model.counts.seconds[0] >= self._before.seconds[0] + PERIOD_S:
            self._end_period()
        self._programs = programs
        self._model.update(observation)
        self._backlog[: len(observation.backlog)] = observation.backlog
        for meter, lanes in enumerate(meter.storage.lanes for meter in self._model.network.meters):
            outside = observation.meter_queues[meter] - observation.lane_vehicles[lanes].sum()
            self._backlog[len(observation.backlog) + meter] = max(outside, 0.0)
        self._halted += observation.elements.halted
        self._outside += self._backlog
        self._ticks += 1

    def survey(self) -> TrafficSurvey:
        """All that has been counted."""
        self._end_period()
        if not self._periods:
            return TrafficSurvey(Count(self._before, self._due_before[None]), {})
        stretches = {
            programs: _joined([count for active, count in self._periods if active == programs])
            for programs in dict(self._periods)
        }
        long_enough = {programs: count for programs, count in stretches.items() if count.lanes.seconds[0] >= PERIOD_S}
        graph = self._model.graph
        lanes = np.concatenate([graph.element_lane[: graph.lane_elements[-1]], graph.link_from])
        halted = (sum_by(graph.lane_edge[lanes], self._halted, graph.edges) + self._outside) / self._ticks
        return TrafficSurvey(replace(_joined([count for _, count in self._periods]), halted=halted), long_enough)

    def _end_period(self) -> None:
        now = LaneCounts.none(self._model.graph) + self._model.counts  # a copy
        if now.seconds[0] <= self._before.seconds[0]:
            return
        graph = self._model.graph
        began = sum_by(graph.lane_edge[graph.element_lane], now.moves[:, BEGAN], graph.edges)
        due = np.maximum(began + self._backlog, self._due_before)
        since = {item.name: getattr(now, item.name) - getattr(self._before, item.name) for item in fields(now)}
        lanes = LaneCounts(**{name: np.maximum(values, 0.0) for name, values in since.items()})
        self._periods.append((self._programs, Count(lanes, (due - self._due_before)[None])))
        self._before = now
        self._due_before = due


def _joined(counts: list[Count]) -> Count:
    """One count of single periods. They may differ in length, and so are shared out among equal ones."""
    lanes = sum((count.lanes for count in counts[1:]), counts[0].lanes)
    ends_s = np.cumsum([0.0, *(count.lanes.seconds[0] for count in counts)])
    totals = np.cumsum([0 * counts[0].due[0], *(count.due[0] for count in counts)], axis=0)
    even_s = np.linspace(0, ends_s[-1], max(1, round(ends_s[-1] / PERIOD_S)) + 1)
    return Count(lanes, np.diff([np.interp(even_s, ends_s, column) for column in totals.T]).T)
