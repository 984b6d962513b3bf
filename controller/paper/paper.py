"""The method as published: each step the MPC chooses the releases, and then the RHO the phases."""

from dataclasses import dataclass

import numpy as np

from noir_sumo.controller.inflow.inflow import solve_inflow
from noir_sumo.controller.inflow.problem import EXCESS_PENALTY, InflowProblem, SolverError
from noir_sumo.controller.markov.markov import MarkovModel, Movements
from noir_sumo.controller.markov.road_estimator import RoadCounts, RoadEstimator
from noir_sumo.controller.monitor import density_limits
from noir_sumo.controller.numerics.arrays import Floats, Ints, ints
from noir_sumo.controller.options import same_as
from noir_sumo.controller.paper.phase_choice import choose_phases
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.releases import meter_capacity, with_total
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

RELEASE_REWARD = EXCESS_PENALTY / 2
"""Without Φ2, Σρ² alone would shut every meter. With this reward they release all that Φ1 allows."""
_TOLERANCE_VEHICLES = 1e-3
"""A road that is over its limit by less than this is so only by the solver's rounding."""


class Paper:
    """The paper's controller. `counts` are those of earlier runs, on which its estimates then build."""

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        horizon_steps: int = same_as("horizon_steps")
        """Nτ: the steps that it looks ahead."""
        max_hold_steps: int = same_as("max_hold_steps")
        """T_L: the most steps for which a phase is held."""
        p_green: float = same_as("p_green")
        """The first guess of the share of its vehicles that a road sends on in a step of green."""
        p_red: float = same_as("p_red")
        """That share at a red light."""
        solver: str = same_as("solver")
        """What solves the inflow QP."""

    def __init__(self, network: Network, settings: Settings, counts: RoadCounts | None = None) -> None:
        self.network = network
        self.settings = settings
        self._options = settings.options(self.Options)
        self.estimator = RoadEstimator(Movements(network), settings, counts)
        self.limit = density_limits(network, settings)
        self.capacity = meter_capacity(network, settings.step_s)
        self.events: dict[str, list[float]] = {"phi1_softened": [], "solver_failed": []}
        """The times of what a reader of the results should know."""
        self._phases: Ints | None = None
        self._steps_held = np.zeros(len(network.signals), np.int64)

    @property
    def counts(self) -> RoadCounts:
        """All that its model's estimates rest on, earlier runs included."""
        return self.estimator.counts

    def decide(self, observation: Observation) -> Action | None:
        """New phases and releases at the start of each step, and None in between."""
        if not self.estimator.update(observation):
            return None
        model = self.estimator.model()
        releases = self._releases(model, observation)
        inflow = (model.movements.feeds @ releases.T).T + model.d
        return Action(phases=self._next_phases(model, observation, inflow), releases=releases[0])

    def _releases(self, model: MarkovModel, observation: Observation) -> Floats:
        """(steps, meters) The best releases under the present phases."""
        settings = self.settings
        roads = len(self.network.roads)
        most = np.tile(np.minimum(self.capacity, observation.meter_queues), (self._options.horizon_steps, 1))
        if not self.network.meters or settings.meters == "off":
            return most
        problem = InflowProblem(
            transition=model.matrix(model.movements.green(observation.phases))[:roads, :roads],
            feeds=model.movements.feeds,
            density=observation.density,
            d=model.d,
            limit=self.limit,
            most=most,
            total=None if settings.u0 is None else np.minimum(settings.u0, most.sum(axis=1)),
            reward=np.full(most.shape, RELEASE_REWARD if settings.u0 is None else 0.0),
        )
        try:
            releases = solve_inflow(problem, self._options.solver)
        except SolverError:
            self.events["solver_failed"].append(observation.time_s)
            if settings.u0 is None:
                return most
            return np.array([with_total(np.zeros_like(row), row, settings.u0) for row in most])
        if (problem.densities(releases) > self.limit + _TOLERANCE_VEHICLES).any():
            self.events["phi1_softened"].append(observation.time_s)
        return releases

    def _next_phases(self, model: MarkovModel, observation: Observation, inflow: Floats) -> Ints:
        """Φ3 to Φ5: hold or move on, and move on after T_L steps."""
        current = observation.phases
        if self._phases is not None:
            self._steps_held[current != self._phases] = 1  # the safety layer moved on
        signals = self.network.under(observation.programs).signals
        # While SUMO runs a plan, the last phase seen may be one that the new program lacks.
        moved = ints((*signal.phases[now].following, now)[0] for signal, now in zip(signals, current, strict=True))
        held = np.where(self._steps_held >= self._options.max_hold_steps, moved, current)
        self._phases = choose_phases(model, observation.density, inflow, held, moved)
        self._steps_held = np.where(self._phases == current, self._steps_held + 1, 1)
        return self._phases
