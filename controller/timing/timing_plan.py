"""What `webster`, `scoot` and the export all work on: how long each phase lasts, and when the cycle begins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Letters, floats


class Interval(NamedTuple):
    """A state of a signal, and how long it is shown."""

    state: str
    seconds: float


@dataclass(frozen=True)
class Stage:
    """A phase's turn in the cycle, with the clearance that follows it. A plan changes only how long its green is."""

    phase: int
    """Index into `Signal.phases`."""
    state: str
    least_s: float
    """Its shortest green."""
    own_s: float
    """Its green in the signal's own program."""
    clearance: tuple[Interval, ...]
    """All that is shown between it and the next stage."""

    @property
    def clearance_s(self) -> float:
        """From the end of its green to the start of the next."""
        return sum(interval.seconds for interval in self.clearance)


Stages = tuple[Stage, ...]
"""One cycle of a signal."""


def shortest_cycle_s(stages: Stages) -> float:
    """The cycle in which every stage has its shortest green."""
    return sum(stage.least_s + stage.clearance_s for stage in stages)


@dataclass(frozen=True)
class SignalPlan:
    """The fixed timing of one signal."""

    stages: Stages
    greens_s: tuple[float, ...]
    """One for each stage."""
    offset_s: float = 0.0
    """The first stage turns green at this time on the scenario's clock, and every cycle before and after."""

    @property
    def cycle_s(self) -> float:
        """The greens and the clearances together."""
        return round(sum(self.greens_s) + sum(stage.clearance_s for stage in self.stages), 3)

    def start_s(self, stage: int) -> float:
        """A time at which the stage with this index turns green."""
        return self.offset_s + sum(self.greens_s[:stage]) + sum(before.clearance_s for before in self.stages[:stage])

    def stretched(self, cycle_s: float) -> "SignalPlan":
        """The plan on another cycle that its stages fit into. What each green has over its shortest is scaled."""
        least_s = floats(stage.least_s for stage in self.stages)
        shares = floats(self.greens_s) - least_s + 1e-6
        spare_s = max(cycle_s - shortest_cycle_s(self.stages), 0.0)
        ends_s = np.minimum(np.round(spare_s * shares.cumsum() / shares.sum()), spare_s)
        ends_s[-1] = spare_s
        return replace(self, greens_s=tuple((least_s + np.diff(ends_s, prepend=0.0)).round(3).tolist()))

    def intervals(self) -> Iterator[Interval]:
        """One cycle, from the first stage's green."""
        for stage, green_s in zip(self.stages, self.greens_s, strict=True):
            yield Interval(stage.state, green_s)
            yield from stage.clearance

    def letters_at(self, times_s: Floats) -> Letters:
        """(times, positions) What the signal shows at these times."""
        intervals = list(self.intervals())
        ends_s = floats(interval.seconds for interval in intervals).cumsum()
        shown = np.searchsorted(ends_s[:-1], (times_s - self.offset_s) % self.cycle_s, side="right")
        return letters_of([interval.state for interval in intervals])[shown]


def own_splits(stages: Stages, offset_s: float) -> SignalPlan:
    """The plan in which each stage has the green of the signal's own program, or else its shortest."""
    return SignalPlan(stages, tuple(max(stage.own_s, stage.least_s) for stage in stages), offset_s)


Plan = dict[int, SignalPlan]
"""The timing of some signals, by their index in `Network.signals`."""


def common_cycle_s(plan: Plan) -> float:
    """That of a region's plan, in which every signal runs once or twice."""
    return max(timing.cycle_s for timing in plan.values())


def letters_of(states: Sequence[str]) -> Letters:
    """(states, positions)"""
    return np.frombuffer("".join(states).encode(), np.uint8).reshape(len(states), -1)


def around_zero(seconds: float, cycle_s: float) -> float:
    """The same point of the cycle, at most half a cycle before or after zero."""
    return (seconds + cycle_s / 2) % cycle_s - cycle_s / 2
