"""The inflow QP of `mpc`: it chooses the total as well as the split, and pays for the meters' own queues."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from noir_sumo.controller.inflow.inflow import solve_inflow
from noir_sumo.controller.inflow.problem import InflowProblem, SolverError
from noir_sumo.controller.monitor import density_limits
from noir_sumo.controller.mpc.capacity import CapacityTuning, CriticalDensity
from noir_sumo.controller.numerics.arrays import Floats, floats, ints, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.releases import bottlenecks, meter_capacity
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import MOTORWAY_M_PER_S, Network

_NO_LIMIT = 1e6
"""Vehicles. No road ever holds so many."""
_TIE_WEIGHT = 0.01
"""A little of the paper's Σρ² makes the solution unique."""
_NEARLY_ALL = 0.97
"""A meter that is to release this share of what it can stands open."""


class MeterTuning(NamedTuple):
    """The horizon of the inflow QP, and its costs."""

    meter_step_s: float = 5.0
    """The length of the QP's step, and the time between its decisions."""
    meter_steps: int = 6
    """The steps that it looks ahead."""
    flow_memory_s: float = 20.0
    """A road's recent outflow and density are means over about this long."""
    blocking_share: float = 0.75
    """A street fuller than this blocks the junction behind it."""
    congestion_cost: float = 25.0
    """A vehicle over a road's limit costs as much as this many that wait at a meter."""
    overflow_cost: float = 60.0
    """The same for one that does not fit before a meter, if it stands on a road that others use."""


class Metering:
    """Decides the meters. The state is the roads and then the meters' queues.

    p is each road's recent outflow over its recent density.
    """

    def __init__(
        self, network: Network, settings: Settings, model: RefinedModel, solver: str, failures: list[float]
    ) -> None:
        """`failures` gains the times at which the solver gives no answer."""
        tuning = model.tuning.of(MeterTuning)
        roads = len(network.roads)
        self._settings = settings
        self._model = model
        self._solver = solver
        self._failures = failures
        self._tuning = tuning
        self._roads = roads
        self._step_ticks = max(1, round(tuning.meter_step_s / settings.tick_s))
        self._step_s = self._step_ticks * model.tuning.tick_s
        self._tick = 0
        self._totals_shared = 0
        """The steps of Δt for which Φ2's total has been shared out."""
        self._capacity = meter_capacity(network, self._step_s)
        self._link_edge = model.graph.lane_edge[model.graph.link_from]
        lengths_a_step = floats(self._step_s * road.speed_m_per_s / max(road.length_m, 0.1) for road in network.roads)
        self._free_p = np.minimum(lengths_a_step, 1.0)
        self._left = np.zeros(roads)
        self._density_sum = np.zeros(roads)
        self._outflow = np.zeros(roads)
        self._density = np.zeros(roads)

        standing = floats(edge.capacity for edge in network.edges)
        merges = {road for found in bottlenecks(network) for road in found}
        self._merges = ints(sorted(road for road in merges if network.roads[road].speed_m_per_s >= MOTORWAY_M_PER_S))
        self._critical = CriticalDensity(standing[self._merges], model.tuning.of(CapacityTuning))
        # An inlet blocks only its own meter, and a road that is crossed within a step is not the chain's to judge.
        is_judged = np.isin(np.arange(roads), network.inlets, invert=True) & (self._free_p < 1)
        limit = np.minimum(tuning.blocking_share * standing[:roads], density_limits(network, settings))
        self._limit = np.concatenate([np.where(is_judged, limit, _NO_LIMIT), standing[roads:]])
        is_shared = np.isin(np.arange(roads, len(standing)), model.turns.edge)
        self._penalty = np.concatenate(
            [np.full(roads, tuning.congestion_cost), np.where(is_shared, tuning.overflow_cost, 1)]
        )

    def decide(self, observation: Observation) -> Floats | None:
        """(meters,) The releases in vehicles a step of Δt, or None between decisions."""
        passed = sum_by(self._link_edge, observation.passed, len(self._limit))
        self._left += passed[: self._roads] + observation.ended
        self._density_sum += observation.density
        self._tick += 1
        if (self._tick - 1) % self._step_ticks:
            return None
        self._learn()
        if self._settings.u0 is not None:  # Φ2 holds for a whole Δt
            if (self._tick - 1) * self._settings.tick_s < self._totals_shared * self._settings.step_s - 1e-6:
                return None
            self._totals_shared += 1
        problem = self._problem(observation)
        if problem.total is None and (problem.densities(problem.most) <= problem.limit)[:, : self._roads].all():
            return np.full(len(self._capacity), np.inf)
        try:
            releases = solve_inflow(problem, self._solver)
        except SolverError:
            self._failures.append(observation.time_s)
            return np.full(len(self._capacity), np.inf)
        to_step = self._settings.step_s / self._step_s
        if problem.total is not None:
            return np.asarray(releases[: max(1, round(to_step))].mean(axis=0) * to_step)
        return np.where(releases[0] >= _NEARLY_ALL * problem.most[0], np.inf, releases[0] * to_step)

    def _learn(self) -> None:
        """Fold the step that has ended into the recent means, and renew the limits of the merges."""
        share = min(self._step_s / self._tuning.flow_memory_s, 1.0)
        self._outflow += share * (self._left - self._outflow)
        self._density += share * (self._density_sum / self._step_ticks - self._density)
        self._left[:] = 0.0
        self._density_sum[:] = 0.0
        self._critical.add(self._density[self._merges], self._outflow[self._merges] / self._step_s, self._step_s)
        self._limit[self._merges] = self._critical.critical()

    def _problem(self, observation: Observation) -> InflowProblem:
        """The QP from the present state. A meter's queue is a road that only its releases leave."""
        roads = self._roads
        meters = len(self._capacity)
        u0 = self._settings.u0
        steps = self._tuning.meter_steps
        turning = self._turning()
        p = np.append(np.minimum((self._outflow + self._free_p) / (self._density + 1), 1.0), np.zeros(meters))
        change = turning - sparse.eye_array(len(p))
        demand = self._model.parameters.demand * self._step_ticks
        density = np.concatenate([observation.density, observation.meter_queues])
        arrivals = (demand + turning @ (p * density))[roads:]
        most = np.tile(np.minimum(self._capacity, observation.meter_queues / steps + arrivals), (steps, 1))
        if u0 is None:
            most[0] = np.minimum(self._capacity, observation.meter_queues + arrivals)
        return InflowProblem(
            transition=sparse.csr_array(sparse.eye_array(len(p)) + change @ sparse.diags_array(p)),
            feeds=sparse.csr_array(change[:, roads:]),
            density=density,
            d=demand,
            limit=self._limit,
            most=most,
            total=None if u0 is None else np.minimum(u0 * self._step_s / self._settings.step_s, most.sum(axis=1)),
            reward=np.tile(np.arange(steps, 0.0, -1)[:, None], meters),  # the wait that a release saves
            weight=np.append(np.full(roads, _TIE_WEIGHT if u0 is None else 1.0), np.zeros(meters)),
            penalty=self._penalty,
        )

    def _turning(self) -> sparse.csc_array:
        """Q, (edges, edges), from the refined model's turns. What a column lacks of 1 ends its trip."""
        graph = self._model.graph
        turns = self._model.turns
        parameters = self._model.parameters
        source = graph.lane_edge[turns.lane]
        flow = parameters.lane_flow[turns.lane] * parameters.turn_share
        entries = graph.lane_elements[graph.edge_lanes[:-1] + 1] - 1  # the far end of each edge's first lane
        goes_on = 1 - parameters.exits[entries, -1]
        shares = flow / sum_by(source, flow, graph.edges)[source] * goes_on[source]
        return sparse.csc_array((shares, (turns.edge, source)), shape=(graph.edges, graph.edges))
