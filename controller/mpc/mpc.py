"""The default controller: every junction plans its phases against the refined model's prediction of the network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from noir_sumo.controller.mpc.blocking import no_blocking, weigh_queues
from noir_sumo.controller.mpc.junctions import build_junctions
from noir_sumo.controller.mpc.plans import Plans, drop_idle, find_due, move_on
from noir_sumo.controller.mpc.search import plan_signals, workspace
from noir_sumo.controller.numerics.arrays import Floats, Ints, sum_by
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.options import same_as
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.refined.gates import steady_gates
from noir_sumo.controller.refined.lane_estimator import LaneCounts
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

if TYPE_CHECKING:
    from noir_sumo.controller.mpc.metering import Metering

_PEDESTRIAN_MEMORY_S = 60.0
"""After someone has waited at a crossing, its signal plans for this long with the crossings' clearances."""


class Mpc:
    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        horizon_s: float = same_as("horizon_s")
        """How far the phases are planned."""
        without: tuple[str, ...] = same_as("without")
        """The parts that are switched off."""
        solver: str = same_as("solver")
        """What solves the meters' inflow QP."""

    def __init__(self, network: Network, settings: Settings, counts: LaneCounts | None = None) -> None:
        options = settings.options(self.Options)
        self.model = model = RefinedModel(network, settings, counts)
        self._junctions = j = build_junctions(network, model.turns, model.tuning, settings)
        ticks, signals = max(2, round(options.horizon_s / settings.tick_s)), len(network.signals)
        holding = np.repeat(j.first_gate[j.first_pack, None], ticks, axis=1)
        self._plans = Plans(holding, np.zeros(signals, np.int64), np.zeros(signals, np.int64), j.first_pack.copy())
        self._workspace = workspace(j, ticks, model.tuning)
        self._blocking = no_blocking(model.graph, model.turns)
        self._gates = np.tile(steady_gates(model.turns.unlit_letter, model.tuning), (ticks, 1))
        self._sees_platoons = "platoons" not in options.without
        self._releases = np.full((ticks, len(network.meters)), np.inf)
        self._crossing_signal = np.repeat(np.arange(signals), np.diff(j.crossing_start))
        self._walked_s = np.full(signals, -np.inf)
        self._tick = self._planned_tick = self._renews_at = 0
        self._renew_ticks = round(model.tuning.renew_s / settings.tick_s)
        self._near_ticks = min(round(model.tuning.near_s / settings.tick_s), ticks)
        self._due, self._find_due = np.zeros(signals, np.int64), fixed_types(find_due)
        self._weigh, self._move_on = fixed_types(weigh_queues), fixed_types(move_on)
        self._drop_idle, self._search = fixed_types(drop_idle), fixed_types(plan_signals)
        self.events: dict[str, list[float]] = {"solver_failed": []}
        self._metering: Metering | None = None
        if network.meters and settings.meters != "off":
            from noir_sumo.controller.mpc import metering  # loads the solver

            self._metering = metering.Metering(network, settings, model, self.events["solver_failed"])

    @property
    def counts(self) -> LaneCounts:
        """All that its model's estimates rest on, earlier runs included."""
        return self.model.counts

    def decide(self, observation: Observation) -> Action:
        model = self.model
        model.update(observation)
        releases = self._metering.decide(observation) if self._metering else None
        if releases is not None:
            self._releases[:] = releases * model.tuning.tick_s / model.settings.step_s
        self._weigh(self._blocking, model.graph, model.turns, model.parameters, model.readings, model.tuning)
        return Action(self._phases(observation), releases)

    def _phases(self, observation: Observation) -> Ints:
        model, plans, j = self.model, self._plans, self._junctions
        self._tick += 1
        if len(self._crossing_signal):
            self._choose_moves(observation)
        within_ticks = model.tuning.soon_s / model.tuning.tick_s if self._tick % 2 else np.inf
        if due := self._find_due(self._due, plans, j.phases, observation.phases, observation.can_change, within_ticks):
            self._plan(self._due[:due], observation.pedestrian_waited_s)
        return plans.phases.copy()

    def _plan(self, signals: Ints, walkers: Floats) -> None:
        model, plans, j, p = self.model, self._plans, self._junctions, self.model.parameters
        self._move_on(plans, j, self._gates, self._tick - self._planned_tick)
        if not self._sees_platoons:
            self._gates[:, j.signal >= 0] = 0.0
        self._planned_tick = self._tick
        if self._tick >= self._renews_at:
            self._renews_at = self._tick + self._renew_ticks - self._tick % 2  # every signal is due at an even tick
            state = model.demand(self._gates, self._releases)
        else:
            state = model.demand(self._gates, self._releases, self._near_ticks)
            signals = signals[: self._drop_idle(signals, plans, j, state, p.turn_share, model.tuning)]
        self._search(signals, plans, j, state, p, self._blocking, walkers, *self._workspace, model.tuning)

    def _choose_moves(self, observation: Observation) -> None:
        j = self._junctions
        waits_s = sum_by(self._crossing_signal, observation.pedestrian_waited_s, len(j.phases))
        self._walked_s[waits_s > 0] = observation.time_s
        has_walkers = observation.time_s - self._walked_s < _PEDESTRIAN_MEMORY_S
        self._plans.first_pack[:] = np.where(has_walkers, j.first_pack, j.first_quiet_pack)
