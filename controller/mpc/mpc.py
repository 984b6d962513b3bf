"""The default controller: every junction plans its phases against the refined model's prediction of the network."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.mpc.blocking import BlockingTuning, no_blocking, weigh_queues
from noir_sumo.controller.mpc.junctions import build_junctions
from noir_sumo.controller.mpc.network_level import NetworkLevel
from noir_sumo.controller.mpc.plans import PlanTuning, drop_idle, find_due, first_plans, move_on
from noir_sumo.controller.mpc.searchers import Searchers
from noir_sumo.controller.mpc.stranded import StrandedTuning, find_conflicts, hold_for_stranded
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.options import same_as
from noir_sumo.controller.people.objective import Objective
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.recalls import Recalls
from noir_sumo.controller.refined.gates import GateTuning, steady_gates
from noir_sumo.controller.refined.lane_estimator import LaneCounts
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings, of_each_tick
from noir_sumo.networks.network import Network

_LONGEST_HORIZON_S = 180.0
"""The horizon grows up to this where changes are so slow that it would not hold two, as at roadworks."""


class Mpc:
    """Chooses phases by a search over each junction's plans, and what enters the network by a quadratic program.

    Args:
        network: The roads, signals and meters.
        settings: The run's.
        counts: Those of earlier runs, on which its estimates then build.
        constants: For tuning only: groups of constants to use in place of their defaults. See `refined/tuning.py`.
    """

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        horizon_s: float = same_as("horizon_s")
        """How far the phases are planned."""
        without: tuple[str, ...] = same_as("without")
        """The parts that are switched off."""
        solver: str = same_as("solver")
        """What solves the ramp meters' inflow QP."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        counts: LaneCounts | None = None,
        *,
        constants: Iterable[NamedTuple] = (),
    ) -> None:
        options = settings.options(self.Options)
        self._interval = settings.ticks_per_decision
        settings = of_each_tick(settings)
        model = RefinedModel(network, settings, counts, constants=constants)
        self.model = model
        self.events: dict[str, list[float]] = {"solver_failed": []}
        """The times of what a reader of the results should know."""
        self._settings = settings
        self._sees_platoons = "platoons" not in options.without
        self._blocking_tuning = model.tuning.of(BlockingTuning)
        self._plan_tuning = model.tuning.of(PlanTuning)
        self._recalls = Recalls(settings, model.turns.link)
        if self._recalls.occur:  # a detector gives only seconds of notice, so no junction may skip a tick
            self._plan_tuning = self._plan_tuning._replace(soon_s=np.inf)
        self._stranded_tuning = model.tuning.of(StrandedTuning)
        self._network = network
        self._options = options
        self._objective = Objective(model, settings)
        self._is_timed = any(signal.switches for signal in network.signals)
        self._blocking = no_blocking(model.graph, model.turns)
        self._due = np.zeros(len(network.signals), np.int64)
        self._walked_s = np.full(len(network.signals), -np.inf)
        self._is_held_back = np.zeros(len(network.links), np.bool_)
        self._has_held = False
        self._new_releases: Floats | None = None
        """Those that have not yet been asked for."""
        self._tick = 0
        self._take_up(np.zeros(len(network.signals), np.int64))

        self._find_due = fixed_types(find_due)
        self._weigh_queues = fixed_types(weigh_queues)
        self._move_on = fixed_types(move_on)
        self._drop_idle = fixed_types(drop_idle)
        self._hold_for_stranded = fixed_types(hold_for_stranded)

        self._inflow = NetworkLevel(
            network, settings, model, options.solver, "gating" not in options.without, self.events["solver_failed"]
        )

    def _take_up(self, programs: Ints) -> None:
        """Begin to plan with the phases and timings of these time-of-day programs."""
        settings = self._settings
        turns = self.model.turns
        gate_tuning = self.model.tuning.of(GateTuning)
        gate_tuning = gate_tuning._replace(gap_chance=gate_tuning.planned_gap_chance)
        self._programs = programs.copy()
        network = self._network.under(programs)
        self._junctions = build_junctions(
            network,
            turns,
            gate_tuning,
            order=settings.order,
            is_instant="switching" in self._options.without,
        )
        self._conflicts = find_conflicts(network)
        there_and_back_s = min(2 * int(self._junctions.ticks.max(initial=0)) * settings.tick_s, _LONGEST_HORIZON_S)
        ticks = max(2 * self._interval, round(max(self._options.horizon_s, there_and_back_s) / settings.tick_s))
        self._plans = first_plans(self._junctions, ticks)
        self._searchers = Searchers(self._junctions, ticks, self._interval, self.model.tuning)
        self._gates = np.tile(steady_gates(turns.unlit_letter, gate_tuning), (ticks, 1))
        self._releases = np.full((ticks, len(self._network.meters)), np.inf)
        self._caller_signal = np.repeat(np.arange(len(programs)), np.diff(self._junctions.caller_start))
        self._planned_tick = self._tick
        self._renews_at = 0
        self._renew_ticks = round(self._plan_tuning.renew_s / settings.tick_s)
        self._near_ticks = min(round(self._plan_tuning.near_s / settings.tick_s), ticks)

    @property
    def counts(self) -> LaneCounts:
        """All that its model's estimates rest on, earlier runs included."""
        return self.model.counts

    def decide(self, observation: Observation) -> Action:
        """The phases wanted now, and new releases whenever the meters have been decided anew."""
        self.between_decisions(observation)
        phases = self._phases(observation)
        releases = self._new_releases
        self._new_releases = None
        return Action(phases=phases, releases=releases, held=self._held(phases))

    def between_decisions(self, observation: Observation) -> None:
        """Take in a tick. The model follows the traffic at every one, however seldom the controller is asked."""
        model = self.model
        model.update(observation)
        if self._is_timed and (observation.programs != self._programs).any():
            self._take_up(observation.programs)
        self._objective.update(observation)
        releases = self._inflow.decide(observation, self._objective.claims)
        if releases is not None:
            self._new_releases = releases
            self._releases[:] = releases * self._settings.tick_s / self._settings.step_s
        self._weigh_queues(
            self._blocking, model.graph, model.turns, model.parameters, model.readings, self._blocking_tuning
        )
        self._objective.weigh_lanes(self._blocking.weight)
        self._inflow.weigh_rings(self._blocking)
        self._tick += 1
        is_called = self._objective.crowds.is_wanted
        if len(is_called):
            self._choose_moves(observation.time_s, is_called)

    def _held(self, phases: Ints) -> Bools | None:
        """(links,) Those that are to stay red, or None if none is or was. In cyclic order, none can be held."""
        if self._settings.order == "cyclic":
            return None
        model = self.model
        gated = self._inflow.held_links()
        is_stranded = self._hold_for_stranded(
            self._is_held_back, self._conflicts, phases, model.graph, model.readings, self._stranded_tuning
        )
        had_held = self._has_held
        self._has_held = is_stranded or gated is not None
        if gated is not None:
            return gated | self._is_held_back
        return self._is_held_back.copy() if is_stranded or had_held else None

    def _phases(self, observation: Observation) -> Ints:
        """Plan anew for the signals that are due, and give the first phase of every signal's plan."""
        within_ticks = self._plan_tuning.soon_s / self._plan_tuning.tick_s if self._tick % 2 else np.inf
        is_free = observation.can_change
        if self._interval > 1:  # a request also counts for a signal that becomes free before the next one
            within_ticks = np.inf
            busy = np.round(observation.free_in_s / self._settings.tick_s)
            is_free = busy < self._interval
            self._plans.busy[:] = self._searchers.next_decision[np.where(is_free, busy, 0).astype(np.int64)]
        due = self._find_due(self._due, self._plans, self._junctions.phases, observation.phases, is_free, within_ticks)
        if due:
            self._plan(self._due[:due], observation)
        return self._plans.phases.copy()

    def _plan(self, signals: Ints, observation: Observation) -> None:
        """Predict the network under all present plans, and search for better ones at these signals."""
        model = self.model
        plans = self._plans
        junctions = self._junctions
        claims = self._objective.claims.table
        waiters = self._objective.crowds.waiters
        self._move_on(plans, junctions, self._gates, self._tick - self._planned_tick)
        if not self._sees_platoons:
            self._gates[:, junctions.signal >= 0] = 0.0
        self._inflow.shut_held(self._gates)
        self._planned_tick = self._tick
        if self._tick >= self._renews_at or self._interval > 1:
            self._renews_at = self._tick + self._renew_ticks - self._tick % 2  # every signal is due at an even tick
            state = model.demand(self._gates, self._releases)
        else:
            state = model.demand(self._gates, self._releases, self._near_ticks)
            kept = self._drop_idle(
                signals, plans, junctions, state, model.parameters.turn_share, claims, self._plan_tuning
            )
            signals = signals[:kept]
        self._inflow.restrict(state)
        if self._recalls.occur:
            np.maximum(state.head, self._plan_tuning.recall_vehicles * self._recalls.near(observation), out=state.head)
        self._searchers.plan(signals, plans, junctions, state, model.parameters, self._blocking, waiters, claims)

    def _choose_moves(self, time_s: float, is_called: Bools) -> None:
        """Let a signal plan with its crossings' clearances only if someone has lately waited at one."""
        junctions = self._junctions
        self._walked_s[self._caller_signal[is_called]] = time_s
        has_walkers = time_s - self._walked_s < self._plan_tuning.pedestrian_memory_s
        self._plans.first_pack[:] = np.where(has_walkers, junctions.first_pack, junctions.first_quiet_pack)
