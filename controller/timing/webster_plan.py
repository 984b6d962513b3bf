"""Webster's method: the cycle from the lost time and the flow ratios, and greens that saturate the stages equally."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np

from noir_sumo.controller.timing.design_flows import Flows
from noir_sumo.controller.timing.green_waves import Ties, Waves
from noir_sumo.controller.timing.saturation import LOST_S, Loading, greens_for
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, Stages, shortest_cycle_s

LONGEST_CYCLE_S = 120.0


class Splits:
    """One signal's equally saturated greens, at every cycle up to a longest."""

    def __init__(self, flows: Flows, signal: int, stages: Stages, longest_s: float) -> None:
        self.loading = Loading(flows, signal, stages)
        self.shortest_s = shortest_cycle_s(stages)
        self._greens_s = self.loading.equal_splits(longest_s)
        cycles_s = self.shortest_s + np.arange(len(self._greens_s))
        degrees = self.loading.degrees(self._greens_s).max(axis=1, initial=0.0)
        best = self.loading.degrees(self._greens_s[[degrees.argmin()]])[0]
        self.excess_veh_per_s = float(self.loading.veh_per_s @ (1 - 1 / np.maximum(best, 1.0)))
        """The flow that no cycle passes."""
        # Webster's C = (1.5 L + 5) / (1 − Y). Y is x (C − L) / C, which also holds where stages overlap.
        lost_s = sum(stage.clearance_s + LOST_S for stage in stages)
        is_enough = cycles_s - degrees * (cycles_s - lost_s) >= 1.5 * lost_s + 5
        self.webster_s = float(cycles_s[is_enough.argmax() if is_enough.any() else degrees.argmin()])
        """Webster's cycle. If that is too long, the one with the most capacity."""

    def at(self, cycle_s: float) -> SignalPlan:
        """The plan for a cycle that the stages fit into."""
        stages = self.loading.stages
        return SignalPlan(stages, greens_for(stages, self._greens_s, cycle_s))

    def within(self, common_s: float) -> SignalPlan:
        """The plan for a common cycle. A signal that needs no more than half of it runs twice in each."""
        return self.at(common_s / 2 if self.webster_s <= common_s / 2 else common_s)


def even_cycle_s(seconds: float) -> float:
    """Rounded up, so that half of it is whole seconds too."""
    return 2.0 * ceil(seconds / 2 - 1e-9)


def coordinated(flows: Flows, ties: Ties, splits: Mapping[int, Splits], region: Sequence[int], cycle_s: float) -> Plan:
    """A region's plan on a common cycle, with offsets for green waves."""
    plan = {signal: splits[signal].within(cycle_s) for signal in region}
    return Waves(flows, ties, plan).best()
