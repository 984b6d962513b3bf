"""What a fixed plan costs on the refined model, in the manner of TRANSYT.

Under steady demand and a fixed plan, the flow at every stop line repeats in each cycle: its *cyclic flow profile*.
The refined model is stepped until these have formed. It shows the queues that come of platoons meeting red, of
giving way, and of roads that fill. It has no chance in it, so the queues that come of chance are added by formula.
"""

from math import ceil

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Singles, sum_by
from noir_sumo.controller.refined.flow import FlowTuning, empty_rollout, predict
from noir_sumo.controller.refined.gates import GateTuning, changing_gates
from noir_sumo.controller.refined.state import empty_state
from noir_sumo.controller.timing.design_flows import Flows
from noir_sumo.controller.timing.saturation import Loading
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan

_SETTLING_S = 120
"""The profiles have formed after this long, or after two cycles if that is longer."""
_LEAD_S = 4
"""How a light acts depends on what it showed in the seconds before."""
_PEAK_S = 1800.0
"""A lane that is over capacity is taken to stay so for this long."""
_NEARLY_FULL = 0.95
"""Where the model itself shows overload, the formula for chance takes no higher degree of saturation."""
_FLOW_TUNING = FlowTuning(trickle=0.01, burst=0.0)
_SATURATION_VEH_PER_S = 0.55
"""No lane passes more."""


class Profiles:
    """Gives the mean number of vehicles that queue under plans with one common cycle.

    Args:
        flows: The traffic, with ticks of a second. Signals that a plan does not have stop nobody.
        cycle_s: The common cycle.
        is_overloaded: Whether no plan passes the demand. Then nothing repeats, and a signal gets only what those
            before it let through, so the model is stepped to the middle of the peak.
    """

    def __init__(self, flows: Flows, cycle_s: float, *, is_overloaded: bool = False) -> None:
        self._flows = flows
        self._cycle = max(1, round(cycle_s))
        self._ticks = self._cycle * (1 + max(2, ceil(_SETTLING_S / cycle_s)))
        self._most_x = np.inf
        self._backlog_share = 1.0
        if is_overloaded:
            self._ticks = max(self._ticks, round((_PEAK_S + cycle_s) / 2))
            self._most_x = _NEARLY_FULL
            self._backlog_share = 1 - cycle_s / 2 / self._ticks  # as it was in the middle of the last cycle
        graph = flows.graph
        self._state = empty_state(graph, flows.turns, self._ticks)
        self._out = empty_rollout(graph, flows.turns, self._ticks)
        self._gates = np.ones((self._ticks, len(flows.turns.lane)), np.float32)
        self._releases = np.full((self._ticks, len(flows.network.meters)), np.inf)
        self._under_way, self._room = _free_flow(flows, self._ticks)
        self._shown: Plan = {}
        self._loadings: dict[int, Loading] = {}
        self._by_chance: dict[int, float] = {}
        self.work = 0
        """Lanes times ticks that have been worked out, as a measure of time that is the same on every machine."""

    def queued(self, plan: Plan) -> float:
        """Vehicles, which is also the seconds of delay in each second. Each call must give the same signals."""
        for signal, timing in plan.items():
            if self._shown.get(signal) is not timing:
                self._show(signal, timing)
        return self._in_profiles() + sum(self._by_chance.values())

    def by_edge(self, plan: Plan) -> Floats:
        """(edges,) The same for each edge."""
        self.queued(plan)
        graph = self._flows.graph
        due = self._state.due[:-1]
        came = np.add.reduceat(due[:, : graph.lanes], graph.edge_lanes[:-1], axis=1) + due[:, graph.lanes :]
        queues = np.cumsum(came - self._out.left, axis=0, dtype=np.float64)[-self._cycle :].mean(axis=0)
        for signal, loading in self._loadings.items():
            queues += sum_by(
                graph.lane_edge[loading.lanes], random_queues(loading, plan[signal], self._most_x), graph.edges
            )
        return np.asarray(queues + self._out.backlog)

    def _show(self, signal: int, timing: SignalPlan) -> None:
        flows = self._flows
        turns = flows.turns_of(signal)
        times_s = np.arange(0.5 - _LEAD_S, self._ticks, dtype=np.float64)
        letters = timing.letters_at(times_s)[:, flows.positions_of(turns)]
        self._gates[:, turns] = changing_gates(letters, GateTuning())[_LEAD_S:]
        before = self._shown.get(signal)
        if before is None:
            self._loadings[signal] = Loading(flows, signal, timing.stages)
        if before is None or before.greens_s != timing.greens_s:
            self._by_chance[signal] = float(random_queues(self._loadings[signal], timing, self._most_x).sum())
        self._shown[signal] = timing

    def _in_profiles(self) -> float:
        """The mean over the last cycle of those who have reached a lane's end and not passed it, or cannot enter."""
        flows = self._flows
        state = self._state
        out = self._out
        state.due.fill(0.0)
        state.due[: len(self._under_way), : flows.graph.lanes] = self._under_way
        state.freed.fill(0.0)
        state.freed[0] = self._room
        predict(state, out, flows.graph, flows.turns, flows.parameters, self._gates, self._releases, True, _FLOW_TUNING)
        self.work += self._ticks * flows.graph.lanes
        queue = np.cumsum(state.due[:-1].sum(axis=1) - out.left.sum(axis=1), dtype=np.float64)
        return float(queue[-self._cycle :].mean() + self._backlog_share * out.backlog.sum())


def random_queues(loading: Loading, timing: SignalPlan, most_x: float) -> Floats:
    """(lanes,) Vehicles that a green leaves behind, by chance or by overload.

    Well under capacity this is Miller's overflow queue, and over it the mean of a queue that grows through the peak.
    """
    capacity = loading.capacity_veh_per_s(np.array([timing.greens_s]))[0] + 1e-9
    x = np.where(capacity > 1e-6, np.minimum(loading.veh_per_s / capacity, most_x), 0.0) + 1e-9
    overflows = np.exp(-1.33 * np.sqrt(capacity * timing.cycle_s) * np.maximum(1 - x, 0.0) / x)
    in_peak = capacity * _PEAK_S
    return np.asarray(in_peak / 4 * (x - 1 + np.sqrt((x - 1) ** 2 + 4 * overflows / in_peak)))


def _free_flow(flows: Flows, ticks: int) -> tuple[Singles, Floats]:
    """Roads that already carry their flow: (ticks, lanes) who reaches each lane's end, and (edges,) the room left.

    A road always has room for those who are crossing the junction before it, or a short one would be a bottleneck.
    """
    graph = flows.graph
    turns = flows.turns
    parameters = flows.parameters
    weights = flows.turn_veh_per_s + 1e-9
    entering = sum_by(turns.edge, weights, graph.edges) + parameters.demand + 1e-9
    travel = sum_by(turns.edge, weights * parameters.turn_ticks, graph.edges)
    travel_s = np.maximum((travel + parameters.demand * parameters.demand_ticks) / entering, 1.0)
    seconds = np.arange(min(ticks, ceil(travel_s.max())))[:, None]
    under_way = np.clip(travel_s[graph.lane_edge] - seconds, 0, 1) * flows.lane_veh_per_s
    width = sum_by(graph.lane_edge, parameters.lane_use, graph.edges)
    flowing = width * _SATURATION_VEH_PER_S * (travel_s + np.maximum(parameters.wave_ticks, 1.0))
    on_road = sum_by(graph.lane_edge, under_way.sum(axis=0), graph.edges)
    return under_way.astype(np.float32), np.maximum(np.maximum(parameters.capacity, flowing) - on_road, 1.0)
