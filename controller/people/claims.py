"""Turns the reports of buses, trams and emergency vehicles into claims on a green."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.people.wants import CLAIM, NO_CLAIMS, ClaimTable
from noir_sumo.controller.people.weights import weight_of_person
from noir_sumo.controller.protocol import Observation, PriorityReport
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import VEHICLE_SPACE_M

_CRAWL_M_PER_S = 1.0


class ClaimTuning(NamedTuple):
    """What a report is worth, and how sure its time of arrival is."""

    emergency_weight: float = 500.0
    """An emergency vehicle's delay counts for that of so many cars."""
    notice_s: float = 40.0
    """Its green is to begin this long before it could be at the line, and to stay."""
    least_chance: float = 0.3
    """Lights beyond its next one turn green for it too, as far as it is at least this likely to come that way."""
    least_riders: float = 5.0
    """A bus or tram counts for at least so many people, as others wait for it at its later stops."""
    lateness: float = 0.15
    """A vehicle may need this share more than its time in free travel."""
    pickup_m_per_s2: float = 1.2
    """What a bus gains as it pulls away."""


class _Claim(NamedTuple):
    """A row of `CLAIM`."""

    signal: int
    turn: int
    weight: float
    first_s: float
    last_s: float
    queued: float


class Claims:
    """With `objective=vehicles`, only emergency vehicles have any."""

    def __init__(self, model: RefinedModel, settings: Settings) -> None:
        self._model = model
        self._tuning = model.tuning.of(ClaimTuning)
        self._person = weight_of_person(settings) if settings.objective == "people" else 0.0
        self._preempts = "preemption" not in settings.without
        self.table: ClaimTable = NO_CLAIMS
        self.urgent_turns: list[int] = []
        """Those that an emergency vehicle wants."""

    def update(self, observation: Observation) -> None:
        """Take in a tick, after the model has."""
        rows: list[_Claim] = []
        self.urgent_turns = []
        for report in observation.reports:
            is_urgent = self._preempts and report.mode == "emergency"
            weight = self._tuning.emergency_weight if is_urgent else self._weight(report)
            if report.link < 0 or weight <= 0:
                continue
            first_s, last_s = self._arrival_s(report)
            claim = _Claim(
                signal=self._model.network.links[report.link].signal,
                turn=int(self._model.turns.of_link[report.link]),
                weight=weight,
                first_s=first_s,
                last_s=last_s,
                queued=self._queued(report, observation),
            )
            if is_urgent and not report.stop:
                way = [claim, *self._further_on(claim, observation)]
                rows += [one._replace(first_s=max(one.first_s - self._tuning.notice_s, 0.0)) for one in way]
                self.urgent_turns += [one.turn for one in way if one.first_s < self._tuning.notice_s]
            else:
                rows.append(claim)
        rows.sort(key=lambda row: (row.signal, -row.weight))
        self.table = np.array(rows, CLAIM) if rows else NO_CLAIMS

    def _further_on(self, claim: _Claim, observation: Observation) -> Iterator[_Claim]:
        """The later lights on the way that most traffic takes, so that their queues are gone when the vehicle comes."""
        model = self._model
        turns = model.turns
        parameters = model.parameters
        chance = 1.0
        while claim.first_s < 2 * self._tuning.notice_s:
            edge = turns.edge[claim.turn]
            onward = np.arange(*turns.lane_turns[model.graph.edge_lanes[edge : edge + 2]])
            if not len(onward):
                return
            flows = parameters.lane_flow[turns.lane[onward]] * parameters.turn_share[onward]
            turn = int(onward[flows.argmax()])
            chance *= flows[turns.edge[onward] == turns.edge[turn]].sum() / flows.sum()
            if chance < self._tuning.least_chance:
                return
            drive_s = max(parameters.turn_ticks[claim.turn] * model.tuning.tick_s, 1.0)
            claim = _Claim(
                signal=model.network.links[turns.link[turn]].signal,
                turn=turn,
                weight=chance * self._tuning.emergency_weight / 2,
                first_s=claim.first_s + drive_s,
                last_s=claim.last_s + drive_s * (1 + self._tuning.lateness),
                queued=float(observation.lane_halted[turns.lane[turn]]),
            )
            if turns.is_lit[turn]:
                yield claim

    def _weight(self, report: PriorityReport) -> float:
        people = report.people if report.mode == "emergency" else max(report.people, self._tuning.least_riders)
        return people * self._person - 1

    def _arrival_s(self, report: PriorityReport) -> tuple[float, float]:
        """The earliest and the latest that it is likely to reach the line, if nobody is in its way."""
        model = self._model
        speeds = model.parameters.speed
        free = max((speeds[report.lane] + speeds[model.graph.link_from[report.link]]) / 2, report.speed_m_per_s)
        if report.stop:
            before_s = self._drive_s(report.stop_distance_m, report.speed_m_per_s, free)
            drive_s = before_s + self._drive_s(report.distance_m - report.stop_distance_m, 0.0, free)
        else:
            drive_s = self._drive_s(report.distance_m, report.speed_m_per_s, free)
        soonest_s, latest_s = model.dwells.still_to_come_s(report)
        return drive_s + soonest_s, drive_s * (1 + self._tuning.lateness) + latest_s

    def _drive_s(self, way_m: float, speed: float, free: float) -> float:
        gain = self._tuning.pickup_m_per_s2
        top = max(min(free, (speed**2 + 2 * gain * max(way_m, 0.0)) ** 0.5), _CRAWL_M_PER_S)
        return float((way_m + max(top - speed, 0.0) ** 2 / (2 * gain)) / top)

    def _queued(self, report: PriorityReport, observation: Observation) -> float:
        """The standing vehicles that must pass its stop line before it."""
        graph = self._model.graph
        lane = graph.link_from[report.link]
        if not report.has_entered:
            return report.distance_m / VEHICLE_SPACE_M
        if graph.lane_edge[lane] == graph.lane_edge[report.lane]:
            front = graph.lane_elements[lane]
            depth = graph.element_at(report.lane, report.position_m) - graph.lane_elements[report.lane]
            return float(observation.elements.halted[front : front + depth].sum())
        if report.speed_m_per_s < _CRAWL_M_PER_S and not report.is_boarding and observation.lane_halted[lane]:
            return report.distance_m / VEHICLE_SPACE_M  # the queue reaches back over several edges
        return float(observation.lane_halted[lane])
