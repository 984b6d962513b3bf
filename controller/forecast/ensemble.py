"""The refined model's Markov chain, followed by single vehicles, many times over with other random draws.

The model that `mpc` plans with moves fractions of vehicles, and so blurs platoons and lets a blocked lane leak. Here
each vehicle draws its turns, keeps its distance and stops for lights. Each run of all vehicles is a *member*.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.forecast.arrivals import ArrivalSeries, PastArrivals, PatternTuning
from noir_sumo.controller.forecast.driving import GIVE_WAY, GO, STOP, YELLOW, DrivingTuning
from noir_sumo.controller.forecast.habits import HabitLearner, Habits
from noir_sumo.controller.forecast.member import empty_member
from noir_sumo.controller.forecast.stepping import MemberTuning, Start, Sums, run_members
from noir_sumo.controller.forecast.tracks import build_tracks
from noir_sumo.controller.numerics.arrays import Floats, Ints, Letters, sum_by
from noir_sumo.controller.protocol import BEGAN, Observation
from noir_sumo.controller.refined.refined import RefinedModel, Snapshot

_ORDERS = np.full(256, STOP, np.uint8)
"""By the letter of a light."""
_ORDERS[list(b"GO")] = GO
_ORDERS[list(b"gos")] = GIVE_WAY
_ORDERS[list(b"yY")] = YELLOW


class EnsembleTuning(NamedTuple):
    """The size of the ensemble, and what it believes of vehicles that stand for no reason that it knows."""

    members: int = 48
    """Chance adds 1 / members to the squared error of their mean."""
    stuck_chance: float = 0.02
    """First guess that no green would move the head of a queue."""
    recovery_s: float = 16.0
    """A stuck one moves again in about this time."""
    stalled_factor: float = 3.0
    """That time grows by this many seconds for each second of green that it has let pass."""
    standing_factor: float = 1.0
    """And by this many for each second that it has stood, since a jam that has lasted tends to go on."""
    pause_s: float = 2.0
    """A vehicle that has stood longer with room ahead is expected to stand as long again."""


@dataclass(frozen=True)
class Outset:
    """All that the ensemble knew at one time."""

    snapshot: Snapshot
    habits: Habits
    arrivals: PastArrivals
    backlog: Floats
    """(edges,) Vehicles that wait to enter."""
    head_stood_s: Floats
    """(lanes,) How long a vehicle has stood at each one's end."""
    seed: int


@dataclass(frozen=True)
class EnsembleMean:
    """The mean over the members. Each is (steps, roads)."""

    density: Floats
    """ρ at the end of each step."""
    variance: Floats
    """Of that, between the members."""
    halted: Floats
    """The vehicles that stand then."""
    waiting: Floats
    """The vehicles that stand, on average over the step."""
    outflow: Floats
    """Vehicles that leave in the step."""


class Ensemble:
    """Learns beside a refined model, which must have seen each tick first."""

    def __init__(self, model: RefinedModel) -> None:
        graph = model.graph
        tick_s = model.tuning.tick_s
        self._model = model
        self._tuning = model.tuning.of(EnsembleTuning)
        self._moves_a_tick = ceil(tick_s)  # drivers who looked less than once a second would run into each other
        self._driving = model.tuning.of(DrivingTuning)._replace(tick_s=tick_s / self._moves_a_tick)
        self._member_tuning = model.tuning.of(MemberTuning)
        self._tracks = build_tracks(model.network, graph)
        self._learner = HabitLearner(model, self._tracks)
        self._unlit = np.array([GO if link.has_priority else GIVE_WAY for link in model.network.links], np.uint8)
        self._element_edge = graph.lane_edge[graph.element_lane]
        earlier = model.counts
        began = sum_by(self._element_edge, earlier.moves[:, BEGAN], graph.edges)
        self._arrivals = ArrivalSeries(began, float(earlier.seconds[0]), model.tuning.of(PatternTuning))
        self._backlog = np.zeros(graph.edges)
        self._head_stood_s = np.zeros(graph.lanes)
        self._due = np.zeros(graph.edges)
        """Trips that have fallen due on each edge so far."""
        self._ticks = 0

    def update(self, observation: Observation) -> None:
        """Take in one tick."""
        graph = self._model.graph
        self._learner.update(observation.elements, observation.passed, observation.ended)
        has_head = observation.elements.halted[graph.lane_elements[:-1]] > 0.5
        is_still = has_head & (sum_by(graph.link_from, observation.passed, graph.lanes) < 0.5)
        self._head_stood_s = np.where(is_still, self._head_stood_s + self._model.tuning.tick_s, 0.0)
        stored = sum_by(graph.lane_edge, observation.lane_vehicles, graph.edges)[len(observation.density) :]
        self._backlog = np.concatenate([observation.backlog, np.maximum(observation.meter_queues - stored, 0.0)])
        due = sum_by(self._element_edge, observation.elements.moves[:, BEGAN], graph.edges) + self._backlog
        if self._ticks:  # those of the first tick were there before the run began
            self._arrivals.update(due - self._due)
        self._due = due
        self._ticks += 1

    def outset(self) -> Outset:
        """A copy of what is known now, which later updates leave alone."""
        return Outset(
            snapshot=self._model.snapshot(),
            habits=self._learner.habits(),
            arrivals=self._arrivals.past(),
            backlog=self._backlog,
            head_stood_s=self._head_stood_s,
            seed=self._ticks,
        )

    def run(self, outset: Outset, lights: Letters, step_ends: Ints) -> EnsembleMean:
        """What follows under these lights (ticks, links). `step_ends` holds the ticks that each step ends after."""
        graph = self._model.graph
        members = self._tuning.members
        start = self._start(outset, len(lights))
        orders = np.repeat(np.where(lights == 0, self._unlit, _ORDERS[lights]), self._moves_a_tick, axis=0)
        move_ends = step_ends * self._moves_a_tick
        most_entering = len(orders) * np.diff(graph.edge_lanes)[start.sources].sum()
        vehicles = ceil(start.halted.sum() + start.moving.sum()) + 1 + int(most_entering)
        member = empty_member(graph, vehicles, np.random.default_rng(outset.seed))
        sums = Sums._make(np.zeros((len(step_ends), graph.edges)) for _ in Sums._fields)
        run_members(
            sums,
            members,
            member,
            graph,
            self._tracks,
            outset.habits,
            start,
            orders,
            move_ends,
            self._member_tuning,
            self._driving,
        )
        mean = Sums._make(table[:, : len(outset.snapshot.density)] / members for table in sums)
        return EnsembleMean(
            density=mean.density,
            variance=np.maximum(mean.squares - mean.density**2, 0.0),
            halted=mean.halted,
            waiting=mean.waited / np.diff(move_ends, prepend=0)[:, None],
            outflow=mean.left,
        )

    def _start(self, outset: Outset, ticks: int) -> Start:
        graph = self._model.graph
        tuning = self._tuning
        readings = outset.snapshot.readings
        heads = outset.snapshot.heads
        elements = np.flatnonzero(readings.counts > 0)
        halted = np.clip(readings.halted, 0.0, readings.counts)[elements]
        moving = readings.counts[elements] - halted

        # Bayes' rule on the greens that each head has let pass, as in `filling.py`.
        wanted = outset.habits.link_share * heads.doubt[self._model.turns.of_link] + 1e-12
        any_wanted = sum_by(graph.link_from, wanted, graph.lanes)
        longer_s = tuning.stalled_factor * heads.stalled_s + tuning.standing_factor * outset.head_stood_s

        sources = np.union1d(outset.arrivals.edges, np.flatnonzero(outset.backlog))
        arrivals = np.zeros((ticks, len(sources)))
        arrivals[:, np.searchsorted(sources, outset.arrivals.edges)] = self._arrivals.expected(outset.arrivals, ticks)
        return Start(
            element=elements,
            halted=halted,
            moving=moving,
            speed=readings.speeds[elements] / np.maximum(moving, 1e-9),
            rest_s=np.maximum(heads.stood_s[elements] - tuning.pause_s, 0.0),
            head_share=wanted / any_wanted[graph.link_from],
            stuck=tuning.stuck_chance / (tuning.stuck_chance + any_wanted),
            stuck_s=tuning.recovery_s + longer_s,
            backlog=outset.backlog,
            sources=sources,
            arrivals=np.repeat(arrivals, self._moves_a_tick, axis=0) / self._moves_a_tick,
        )
