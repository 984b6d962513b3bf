"""The inflow QP of `mpc`: it chooses the total as well as the split, and pays for the meters' own queues."""

import numpy as np
from scipy import sparse

from noir_sumo.controller.inflow.inflow import InflowProblem, SolverError, solve_inflow
from noir_sumo.controller.monitor import density_limits
from noir_sumo.controller.mpc.capacity import CriticalDensity
from noir_sumo.controller.numerics.arrays import Floats, floats, ints, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.releases import bottlenecks, meter_capacity
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import MOTORWAY_M_PER_S, Network

_NO_LIMIT = 1e6
_TIE_WEIGHT = 0.01
"""A little of the paper's Σρ² makes the solution unique."""
_NEARLY_ALL = 0.97
"""A meter that is to release this share of what it can stands open."""


class Metering:
    """The state is the roads and then the meters' queues. p is each road's recent outflow over its recent density."""

    def __init__(self, network: Network, settings: Settings, model: RefinedModel, failures: list[float]) -> None:
        """`failures` gains the times at which the solver gives no answer."""
        self._settings, self._model, self._failures, tuning = settings, model, failures, model.tuning
        self._ticks = max(1, round(tuning.meter_step_s / tuning.tick_s))
        self._step_s, self._tick, self._steps = self._ticks * tuning.tick_s, 0, 0
        self._roads = roads = len(network.roads)
        self._capacity = meter_capacity(network, self._step_s)
        self._link_edge = model.graph.lane_edge[model.graph.link_from]
        self._free_p = np.minimum(
            floats(self._step_s * r.speed_m_per_s / max(r.length_m, 0.1) for r in network.roads), 1.0
        )
        self._left, self._density_sum = np.zeros(roads), np.zeros(roads)
        self._outflow, self._density = np.zeros(roads), np.zeros(roads)

        standing = floats(edge.capacity for edge in network.edges)
        merges = {road for found in bottlenecks(network) for road in found}
        self._merges = ints(sorted(road for road in merges if network.roads[road].speed_m_per_s >= MOTORWAY_M_PER_S))
        self._critical = CriticalDensity(standing[self._merges], tuning)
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
        self._left += (
            sum_by(self._link_edge, observation.crossings, len(self._limit))[: self._roads] + observation.ended
        )
        self._density_sum += observation.density
        self._tick += 1
        if (self._tick - 1) % self._ticks:
            return None
        self._learn()
        if self._settings.u0 is not None:  # Φ2 holds for a whole Δt
            if (self._tick - 1) * self._model.tuning.tick_s < self._steps * self._settings.step_s - 1e-6:
                return None
            self._steps += 1
        problem = self._problem(observation)
        if problem.total is None and (problem.densities(problem.most) <= problem.limit)[:, : self._roads].all():
            return np.full(len(self._capacity), np.inf)
        try:
            releases = solve_inflow(problem, self._settings.solver)
        except SolverError:
            self._failures.append(observation.time_s)
            return np.full(len(self._capacity), np.inf)
        to_step = self._settings.step_s / self._step_s
        if problem.total is not None:
            return np.asarray(releases[: max(1, round(to_step))].mean(axis=0) * to_step)
        return np.where(releases[0] >= _NEARLY_ALL * problem.most[0], np.inf, releases[0] * to_step)

    def _learn(self) -> None:
        share = min(self._step_s / self._model.tuning.flow_memory_s, 1.0)
        self._outflow += share * (self._left - self._outflow)
        self._density += share * (self._density_sum / self._ticks - self._density)
        self._left[:] = self._density_sum[:] = 0.0
        self._critical.add(self._density[self._merges], self._outflow[self._merges] / self._step_s, self._step_s)
        self._limit[self._merges] = self._critical.critical()

    def _problem(self, observation: Observation) -> InflowProblem:
        tuning, roads, u0 = self._model.tuning, self._roads, self._settings.u0
        steps, turning = tuning.meter_steps, self._turning()
        p = np.append(
            np.minimum((self._outflow + self._free_p) / (self._density + 1), 1.0), np.zeros(len(self._capacity))
        )
        change = turning - sparse.eye_array(len(p))
        demand = self._model.parameters.demand * self._ticks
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
            reward=np.tile(np.arange(steps, 0.0, -1)[:, None], len(self._capacity)),  # the wait that a release saves
            weight=np.append(np.full(roads, _TIE_WEIGHT if u0 is None else 1.0), np.zeros(len(self._capacity))),
            penalty=self._penalty,
        )

    def _turning(self) -> sparse.csc_array:
        """Q, (edges, edges), from the refined model's turns. What a column lacks of 1 ends its trip."""
        graph, turns, p = self._model.graph, self._model.turns, self._model.parameters
        source, flow = graph.lane_edge[turns.lane], p.lane_flow[turns.lane] * p.turn_share
        goes_on = 1 - p.exits[graph.lane_elements[graph.edge_lanes[:-1] + 1] - 1, -1]
        shares = flow / sum_by(source, flow, graph.edges)[source] * goes_on[source]
        return sparse.csc_array((shares, (turns.edge, source)), shape=(graph.edges, graph.edges))
