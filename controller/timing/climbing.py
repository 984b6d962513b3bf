"""Finds the cycle, splits and offsets with the least delay on the model, by hill climbing as TRANSYT does."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil, log

from noir_sumo.controller.timing.design_flows import Flows
from noir_sumo.controller.timing.green_waves import find_ties, regions
from noir_sumo.controller.timing.profiles import Profiles
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, Stages, common_cycle_s
from noir_sumo.controller.timing.webster_plan import Splits, coordinated, even_cycle_s

_CYCLE_RATIO = 1.1
"""Each cycle that is tried is about this much longer than the one before."""
_CLIMBED_STARTS = 2
"""So many plans to start from, those that look best, are climbed."""
_OVERLOAD_SHARE = 0.05
_STEPS_S = (4, 2, 1)
_LEAST_GAIN = 1e-4
"""Vehicles. A move must save more than this."""


class Climber:
    """Optimises plans for one count of the traffic.

    Args:
        flows: The traffic.
        stages: Those of the signals to time, by their index.
        longest_s: The longest cycle, unless a signal's shortest greens need more.
        work: What one `best` may spend, in the unit of `Profiles.work`.
    """

    def __init__(self, flows: Flows, stages: Mapping[int, Stages], *, longest_s: float, work: float) -> None:
        self._flows = flows
        self._ties = find_ties(flows)
        self._splits = {signal: Splits(flows, signal, own, longest_s) for signal, own in stages.items()}
        self._longest_s = longest_s
        self._work = work
        excess = sum(splits.excess_veh_per_s for splits in self._splits.values())
        self.is_overloaded = bool(excess > _OVERLOAD_SHARE * flows.parameters.demand.sum())
        """Whether a notable share of the demand finds no green under any plan."""
        self.was_cut_short = False
        """Whether the work ran out before every signal had been tried even with the largest step."""

    def best(self, earlier: Plan | None = None, ratios: Sequence[float] = (1.0,)) -> Plan:
        """A plan in which each region of neighbouring signals has a common cycle.

        Args:
            earlier: A plan to improve on. Without one, every cycle is considered.
            ratios: The cycles to consider, as multiples of that plan's.
        """
        plan: Plan = {}
        for region in regions(self._splits, self._ties):
            starts = self._starts(region, earlier, ratios)
            plan |= self._best_of(starts, self._work * len(region) / len(self._splits))
        return plan

    def _starts(self, region: Sequence[int], earlier: Plan | None, ratios: Sequence[float]) -> Iterator[Plan]:
        """Equal saturation and green waves at each cycle, and the earlier plan if its cycle is one of them."""
        shortest_s = even_cycle_s(max(self._splits[signal].shortest_s for signal in region))
        longest_s = max(self._longest_s // 2 * 2, shortest_s)
        if earlier is None:
            steps = ceil(log(longest_s / shortest_s, _CYCLE_RATIO))
            wanted_s = [shortest_s * _CYCLE_RATIO**step for step in range(steps + 1)]
        else:
            common_s = max(earlier[signal].cycle_s for signal in region)
            wanted_s = [ratio * common_s for ratio in ratios]
            if 1 in ratios and all(earlier[signal].cycle_s in (common_s, common_s / 2) for signal in region):
                yield {signal: earlier[signal] for signal in region}
        for cycle_s in sorted({min(max(even_cycle_s(seconds), shortest_s), longest_s) for seconds in wanted_s}):
            yield coordinated(self._flows, self._ties, self._splits, region, cycle_s)

    def _best_of(self, starts: Iterable[Plan], work: float) -> Plan:
        """Climb from those that look best, for as long as the work lasts."""
        ranked = sorted(starts, key=lambda plan: self._profiles(plan).queued(plan))
        climbs = []
        for plan in ranked[:_CLIMBED_STARTS]:
            profiles = self._profiles(plan)
            climbs.append(_Climb(profiles, plan, work))
            self._climb(climbs[-1], common_cycle_s(plan))
            work -= profiles.work
        self.was_cut_short |= climbs[0].unclimbed
        return min(climbs, key=lambda climb: climb.queued).plan

    def _profiles(self, plan: Plan) -> Profiles:
        return Profiles(self._flows, common_cycle_s(plan), is_overloaded=self.is_overloaded)

    def _climb(self, climb: "_Climb", cycle_s: float) -> None:
        """First the large moves of each signal, and then ever smaller ones."""
        for step_s in _STEPS_S:
            for signal in climb.plan:
                if step_s > 1:
                    for timing in self._leaps(climb.plan, signal, cycle_s):
                        climb.takes(signal, timing)
                for move in range(_moves(climb.plan, signal)):
                    while climb.takes(signal, _moved(climb.plan[signal], move, step_s)):
                        pass
            climb.unclimbed &= climb.is_spent

    def _leaps(self, plan: Plan, signal: int, cycle_s: float) -> Iterator[SignalPlan]:
        """The signal running twice in a cycle and not once, or the reverse, and at offsets far from its own."""
        timing = plan[signal]
        if len(plan) == 1:
            return
        splits = self._splits[signal]
        other_s = cycle_s / 2 if timing.cycle_s > cycle_s - 1 else cycle_s
        for quarter in (1, 2, 3):
            yield replace(timing, offset_s=timing.offset_s + round(quarter * timing.cycle_s / 4))
        if other_s >= splits.shortest_s:
            for quarter in range(4):
                yield replace(splits.at(other_s), offset_s=timing.offset_s + round(quarter * other_s / 4))


class _Climb:
    """A plan that only ever gets better."""

    def __init__(self, profiles: Profiles, plan: Plan, work: float) -> None:
        self._profiles = profiles
        self._work = work
        self.plan = dict(plan)
        self.queued = profiles.queued(plan)
        self.unclimbed = True

    @property
    def is_spent(self) -> bool:
        return self._profiles.work >= self._work

    def takes(self, signal: int, timing: SignalPlan | None) -> bool:
        """Give a signal this timing, if that is better."""
        if timing is None or self.is_spent:
            return False
        queued = self._profiles.queued(self.plan | {signal: timing})
        if queued > self.queued - _LEAST_GAIN:
            return False
        self.plan[signal] = timing
        self.queued = queued
        return True


def _moves(plan: Plan, signal: int) -> int:
    return 2 * len(plan[signal].stages) + 2 * (len(plan) > 1)


def _moved(timing: SignalPlan, move: int, step_s: int) -> SignalPlan | None:
    """Even moves go forwards in time, and odd ones backwards. The last two shift the offset.

    Each of the others makes one stage end later or begin sooner, at the cost of the nearest that can spare it.
    """
    stage, is_backwards = divmod(move, 2)
    direction = -1 if is_backwards else 1
    count = len(timing.stages)
    if stage == count:
        return replace(timing, offset_s=timing.offset_s + direction * step_s)
    for place in range(stage + direction, stage + direction * count, direction):
        donor = place % count
        if timing.greens_s[donor] - step_s >= timing.stages[donor].least_s:
            greens_s = list(timing.greens_s)
            greens_s[stage] += step_s
            greens_s[donor] -= step_s
            moves_the_first = place != donor
            offset_s = timing.offset_s + moves_the_first * direction * step_s
            return SignalPlan(timing.stages, tuple(greens_s), offset_s)
    return None
