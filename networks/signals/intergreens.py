"""Reads off a program how long each light must wait after the green of each light that it conflicts with."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby, takewhile
from math import inf

from noir_sumo.networks.signals.phases import GREEN, is_steady, successors
from noir_sumo.networks.signals.programs import Step
from noir_sumo.networks.signals.site import Site
from noir_sumo.networks.walks import least_costs

MIN_GREEN_S = 5.0
"""No green is shorter, unless its own program's is. A state that is shown for less only leads on to another."""
_ENTERING_S = 2.0
"""Traffic that gets green needs at least this long to reach the way of another light's."""


class Intergreens:
    """An intergreen runs from the end of one light's green to the start of another's, whatever comes between.

    Where the program goes straight from the one to the other, it is what the program leaves. Where other traffic
    goes in between, the program gives only an upper bound. The light's yellow and all-red will do there, unless its
    traffic needs longer to get through the junction. A lane that both directions share keeps the whole bound.
    """

    def __init__(self, steps: Sequence[Step], main: Collection[str], site: Site) -> None:
        """`main` holds the states of the phases."""
        self._steps = steps
        self._main = main
        self._site = site
        self._greens = [{at for at, letter in enumerate(step.state) if letter in GREEN} for step in steps]

    def after(self, position: int) -> dict[int, float]:
        """The seconds that each light which is never green with this one must wait after its green."""
        friends = set().union(*(green for green in self._greens if position in green))
        rivals = set().union(*self._greens) - friends
        foes = {other for other in rivals if (position, other) in self._site.foes}
        head_on = {other for other in rivals if (position, other) in self._site.head_on}
        least = self._gaps(position, lambda index: True)
        direct = self._gaps(position, lambda index: not self._is_stage(index, foes | head_on))
        between_stages = self._gaps(position, lambda index: not is_steady(self._steps[index].state))
        clearing_s = self._clearing_s(position, foes | head_on)
        way_s = 0.0 if position in self._site.walking else self._site.clearing_s(position) - _ENTERING_S
        needed = {other: between_stages.get(other, 0.0) for other in rivals}
        needed |= {other: max(direct.get(other, way_s), clearing_s) for other in foes}
        needed |= dict.fromkeys(head_on, inf)
        return {other: min(seconds, least[other]) for other, seconds in needed.items() if other in least}

    def _gaps(self, position: int, may_pass: Callable[[int], bool]) -> dict[int, float]:
        """The fewest seconds from this light's green to each other's, through the steps that may be passed."""
        steps = self._steps
        ends = {
            onward
            for index, green in enumerate(self._greens)
            if position in green
            for onward in successors(steps, index)
        }
        reached = least_costs(
            ends, lambda index: successors(steps, index) if may_pass(index) else (), lambda i: steps[i].clearing_s
        )
        gaps: dict[int, float] = {}
        for index, seconds in reached.items():  # the soonest come first
            for other in self._greens[index]:
                gaps.setdefault(other, seconds)
        return gaps

    def _is_stage(self, index: int, foes: set[int]) -> bool:
        """Whether the step is there to serve traffic, and not to let a light with these foes clear."""
        step = self._steps[index]
        serves_a_foe = is_steady(step.state) and step.duration_s >= MIN_GREEN_S and bool(self._greens[index] & foes)
        return step.state in self._main or serves_a_foe

    def _clearing_s(self, position: int, foes: set[int]) -> float:
        """The light's yellow and the longest all-red that ever follows it before a foe goes."""
        count = len(self._steps)
        longest_s = 0.0
        for end in (index for index in range(count) if position in self._greens[index - 1]):
            onward = (index % count for index in range(end, end + count))
            gap = [self._steps[i] for i in takewhile(lambda i: not self._greens[i] & {position, *foes}, onward)]
            runs = groupby(gap, key=lambda step: step.is_all_red)
            all_red_s = max((sum(step.clearing_s for step in run) for is_red, run in runs if is_red), default=0.0)
            yellow_s = sum(step.clearing_s for step in gap if step.state[position] in "yY")
            longest_s = max(longest_s, yellow_s + all_red_s)
        return longest_s
