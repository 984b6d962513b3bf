"""Optimises a plan on the model, tries it in SUMO, corrects the model by what happened, and goes round again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, cycle, islice
from math import inf

import numpy as np

from noir_sumo.bridge.results.summary import Summary
from noir_sumo.bridge.starting import Progress
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.timing.climbing import Climber
from noir_sumo.controller.timing.correcting import saturation_factors, with_factors
from noir_sumo.controller.timing.counting import Count
from noir_sumo.controller.timing.design_flows import Flows, counted_flows
from noir_sumo.controller.timing.timing_plan import Plan, Stages
from noir_sumo.networks.network import Network
from noir_sumo.tools.exporting.program_file import OwnPlans, Retiming, program_file
from noir_sumo.tools.exporting.trials import Trials

_WORK = 3e8
"""For each optimisation, as `Profiles.work`. It takes about ten seconds."""
_SHORTER = (0.8,)
"""The second trial has a shorter cycle. Nothing that is measured under a long one shows that a short one would do."""
_LATER = ((0.9, 1.0, 1.1), (1.0,), (1.2,), (0.9, 1.0, 1.1), (0.85,))
"""The cycles that later trials choose from, in turn, as multiples of the best trial's."""
LEAST_SHARES = (0.0, 0.5, 0.85)
"""Those that are tried under actuation, as `Retiming.least_share`."""


class Retimer:
    """Finds new timings for the signals of `own`. All its trials use one seed.

    Args:
        network: The scenario's.
        own: Its present plans.
        trials: What runs it.
        seed: For the trials.
        next_part: Gives what is told of the progress of each trial.
    """

    def __init__(
        self, network: Network, own: OwnPlans, trials: Trials, seed: int, next_part: Callable[[], Progress | None]
    ) -> None:
        self._network = network
        self._own = own
        self._trials = trials
        self._seed = seed
        self._next_part = next_part
        self.was_cut_short = False
        """As `Climber.was_cut_short`."""

    def fixed(self, count: Count, trials: int, longest_s: float) -> Retiming:
        """The plan with the least delay in so many trials. The first is made for this count."""
        stages = {signal: timing.stages for signal, timing in self._own.plan.items()}
        demand = count.demand_veh_per_s
        flows = self._first_flows(count, stages, longest_s)
        best: Plan | None = None
        best_s = inf
        tried: list[Plan] = []
        logs: list[Floats] = []
        counted = None
        for ratios in islice(_cycles(), trials):
            progress = self._next_part()
            climber = Climber(flows, stages, longest_s=longest_s, work=_WORK)
            plan = climber.best(best, ratios)
            self.was_cut_short |= climber.was_cut_short
            if trials == 1:
                return Retiming(plan)
            if plan in tried:
                continue
            tried.append(plan)
            summary, found = self._trials.counted(self._seed, self._file(Retiming(plan)), progress)
            if best is None or _delay_s(summary) < best_s:
                best = plan
                best_s = _delay_s(summary)
            # Drivers choose lanes and routes by the plan, so the trials' counts replace those of the run.
            counted = found.lanes if counted is None else counted + found.lanes
            flows = counted_flows(self._network, counted, demand)
            if found.halted is not None and not climber.is_overloaded:  # in a jam, a queue says little of its own light
                as_tried = counted_flows(self._network, found.lanes, demand)
                logs.append(np.log(saturation_factors(as_tried, plan, found.halted)))
                flows = with_factors(flows, np.exp(np.mean(logs, axis=0)))
        assert best is not None  # there is at least one trial
        return Retiming(best)

    def actuated(self, fixed: Retiming) -> Retiming:
        """The same plan with the minimum greens that do best. Short ones adapt more, and long ones keep more waves."""
        choices = [replace(fixed, least_share=share) for share in LEAST_SHARES]
        return min(choices, key=lambda one: _delay_s(self._trials.run(self._seed, self._file(one), self._next_part())))

    def _first_flows(self, count: Count, stages: dict[int, Stages], longest_s: float) -> Flows:
        """The count's flows. Its saturation flows are believed only in overload, where long queues have shown them.

        Otherwise a green of `mpc` often serves one or two vehicles. They are the slowest of any queue, and would
        call for far too long a cycle.
        """
        nothing = np.zeros_like(count.lanes.discharged)
        unmeasured = replace(count.lanes, discharged=nothing, discharge_s=nothing)
        usual = counted_flows(self._network, unmeasured, count.demand_veh_per_s)
        if Climber(usual, stages, longest_s=longest_s, work=_WORK).is_overloaded:
            return counted_flows(self._network, count.lanes, count.demand_veh_per_s)
        return usual

    def _file(self, retiming: Retiming) -> bytes:
        return program_file(self._network, retiming, self._own)


def _cycles() -> Iterator[tuple[float, ...]]:
    return chain([(), _SHORTER], cycle(_LATER))


def _delay_s(summary: Summary) -> float:
    return inf if summary.delay_s is None else summary.delay_s
