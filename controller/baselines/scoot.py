"""A SCOOT-like controller: a common cycle, splits and offsets, each moved by a small step in every cycle.

It follows the published outline of SCOOT (Hunt and others, 1981), and shares no code or constants with that product.
"""

from dataclasses import dataclass, replace
from itertools import permutations
from math import exp

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats, sum_by
from noir_sumo.controller.options import option
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.refined.graph import approaches
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings
from noir_sumo.controller.timing.design_flows import Flows
from noir_sumo.controller.timing.green_waves import Ties, Waves, find_ties, regions
from noir_sumo.controller.timing.keeper import Keeper
from noir_sumo.controller.timing.saturation import Loading
from noir_sumo.controller.timing.stages import timed_stages
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, around_zero, own_splits, shortest_cycle_s
from noir_sumo.controller.timing.webster_plan import LONGEST_CYCLE_S, even_cycle_s
from noir_sumo.networks.network import Network

_FIRST_CYCLE_S = 60.0
_SPLIT_STEP_S = 4
_OFFSET_STEP_S = 4
_CYCLE_STEP_S = 4.0
_QUEUE_REACH_M = 100.0
"""Vehicles this near a light count as its queue."""
_CLEARING_S = 120.0
"""A queue that a whole cycle has not cleared counts as the flow that would clear it in this time."""
_PRIOR_S = 60.0
"""Flows are means over at least this long, so that the first vehicle is not taken for a flood."""
_TIES_S = 300.0
"""It is worked out this often where each signal's platoons go."""


class Scoot:
    """Adapts a plan to the flows that its detectors have lately counted. It needs no survey."""

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        saturation: float = option(0.9, low=0.3, high=1)
        """The cycle is the shortest that keeps the region's busiest lane under this degree of saturation."""
        memory_s: float = option(300.0, low=30, high=3600)
        """Flows are means over about this long."""
        longest_cycle_s: float = option(LONGEST_CYCLE_S, low=20, high=600)
        """No cycle is longer, nor longer than `max_wait_s`, unless a signal's shortest greens need that."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings = settings
        self._options = settings.options(self.Options)
        self._model = RefinedModel(network, settings)
        self._counter = _Counter(self._model, self._options.memory_s)
        self._keeper = Keeper(settings.tick_s)
        self._programs: list[int] | None = None
        self._regions: list[_Region] = []
        self._ties: Ties = {}
        self._ties_due_s = -np.inf
        self.plan: Plan = {}

    def decide(self, observation: Observation) -> Action | None:
        """The phases of the present plan, which changes for a region whenever its cycle begins."""
        time_s = observation.time_s
        self._model.update(observation)
        self._counter.update(observation)
        if observation.programs.tolist() != self._programs:
            self._take_up(observation.programs.tolist(), time_s)
        due = [region for region in self._regions if time_s >= region.begins_s + region.cycle_s]
        if due:
            flows = self._counter.flows()
            if time_s >= self._ties_due_s:
                self._ties = find_ties(flows)
                self._ties_due_s = time_s + _TIES_S
            for region in due:
                self.plan |= region.adapted(self.plan, flows, self._ties, self._options.saturation)
                self._counter.forget_queues(region.signals)
        return Action(phases=self._keeper.phases(self.plan, observation))

    def _take_up(self, programs: list[int], time_s: float) -> None:
        """Begin with the splits of these programs, at the signals whose program is new."""
        stages = timed_stages(self._model.network, programs, self._settings.tick_s)
        longest_s = min(self._options.longest_cycle_s, self._settings.max_wait_s)
        neighbours = find_ties(self._counter.evenly_loaded())
        earlier = {signal: region for region in self._regions for signal in region.signals}
        plan = {}
        self._regions = []
        for signals in regions(stages, neighbours):
            shortest_s = even_cycle_s(max(shortest_cycle_s(stages[signal]) for signal in signals))
            before = earlier.get(signals[0])
            cycle_s = max(before.cycle_s if before else min(_FIRST_CYCLE_S, longest_s), shortest_s)
            self._regions.append(
                _Region(signals, shortest_s, longest_s, cycle_s, before.begins_s if before else time_s)
            )
            for signal in signals:
                timing = self.plan.get(signal)
                if timing is None or timing.stages != stages[signal]:
                    timing = own_splits(stages[signal], timing.offset_s if timing else time_s)
                plan[signal] = timing.stretched(cycle_s)
        self.plan = plan
        self._programs = programs


@dataclass
class _Region:
    """Neighbouring signals, which share a cycle."""

    signals: list[int]
    shortest_s: float
    longest_s: float
    cycle_s: float
    begins_s: float
    """When its present cycle began. Offsets keep their distance from this when the cycle changes."""

    def adapted(self, plan: Plan, flows: Flows, ties: Ties, saturation: float) -> Plan:
        """The plan for the next cycle."""
        self.begins_s += self.cycle_s
        loadings = {signal: Loading(flows, signal, plan[signal].stages) for signal in self.signals}
        timings = {signal: _resplit(plan[signal], loading) for signal, loading in loadings.items()}
        offsets_s = {signal: around_zero(plan[signal].offset_s - self.begins_s, self.cycle_s) for signal in timings}
        self.cycle_s = self._next_cycle_s(timings, loadings, saturation)
        timings = {signal: timing.stretched(self.cycle_s) for signal, timing in timings.items()}
        waves = Waves(flows, ties, timings)
        for signal in self.signals:
            losses = waves.losses(signal, offsets_s)
            if np.ptp(losses) > 0:
                change_s = around_zero(int(losses.argmin()) - offsets_s[signal], self.cycle_s)
                offsets_s[signal] += min(max(change_s, -_OFFSET_STEP_S), _OFFSET_STEP_S)
        return {signal: replace(timings[signal], offset_s=self.begins_s + offsets_s[signal]) for signal in timings}

    def _next_cycle_s(self, timings: Plan, loadings: dict[int, Loading], saturation: float) -> float:
        """A step shorter if that puts no more traffic over the limit, and a step longer if that puts less over it.

        Each is judged with the splits that it would get, or a stage at its shortest green would veto any longer cycle.
        """

        def excess_veh_per_s(cycle_s: float) -> float:
            total = 0.0
            for signal, loading in loadings.items():
                greens_s = _resplit(timings[signal].stretched(cycle_s), loading).greens_s
                degrees = loading.degrees(np.array([greens_s]))[0]
                total += loading.veh_per_s @ (1 - saturation / np.maximum(degrees, saturation))
            return total

        shorter_s = max(self.cycle_s - _CYCLE_STEP_S, self.shortest_s)
        longer_s = max(min(self.cycle_s + _CYCLE_STEP_S, self.longest_s), self.cycle_s)
        return min((shorter_s, self.cycle_s, longer_s), key=excess_veh_per_s)


class _Counter:
    """Recent flows at the stop lines, and the queues that have not cleared."""

    def __init__(self, model: RefinedModel, memory_s: float) -> None:
        self._model = model
        self._kept = exp(-model.tuning.tick_s / memory_s)
        self._passed = np.zeros(len(model.network.links))
        self._seconds = 0.0
        start, self._near = approaches(model.network, model.graph, _QUEUE_REACH_M)
        self._near_lane = np.repeat(np.arange(model.graph.lanes), np.diff(start))
        self._shares = 1 / np.bincount(self._near)[self._near]  # an element may lie before several lanes
        self._least_queue = np.full(model.graph.lanes, np.inf)

    def update(self, observation: Observation) -> None:
        self._passed = self._passed * self._kept + observation.passed
        self._seconds = self._seconds * self._kept + self._model.tuning.tick_s
        queue = sum_by(self._near_lane, observation.elements.halted[self._near] * self._shares, len(self._least_queue))
        np.minimum(self._least_queue, queue, out=self._least_queue)

    def forget_queues(self, signals: list[int]) -> None:
        graph = self._model.graph
        self._least_queue[graph.link_from[np.isin(graph.link_signal, signals)]] = np.inf

    def flows(self) -> Flows:
        turns = self._model.turns
        flow = sum_by(turns.of_link, self._passed, len(turns.lane)) / max(self._seconds, _PRIOR_S)
        left_over = np.nan_to_num(self._least_queue, posinf=0.0)[turns.lane] * self._model.parameters.turn_share
        return self._with(flow + left_over / _CLEARING_S)

    def evenly_loaded(self) -> Flows:
        """As if every lane were busy, which shows the neighbours before anything has been counted."""
        model = self._model
        return self._with(model.parameters.turn_share * model.parameters.saturation[model.turns.lane])

    def _with(self, turn_veh_per_s: Floats) -> Flows:
        model = self._model
        return Flows(model.network, model.graph, model.turns, model.parameters, model.tuning.tick_s, turn_veh_per_s)


def _resplit(timing: SignalPlan, loading: Loading) -> SignalPlan:
    """Move a few seconds, one by one, from the stages that can best spare them to those that are most saturated."""
    greens_s = floats(timing.greens_s)
    least_s = floats(stage.least_s for stage in timing.stages)
    second = np.eye(len(greens_s))
    moves = np.array([0 * greens_s, *(more - less for more, less in permutations(second, 2))])
    for _ in range(_SPLIT_STEP_S):
        choices = greens_s + moves
        choices = choices[(choices >= np.minimum(least_s, greens_s) - 1e-9).all(axis=1)]
        greens_s = choices[loading.strain(choices).argmin()]
    return replace(timing, greens_s=tuple(greens_s.tolist()))
