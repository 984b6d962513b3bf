"""Reads each light's shortest green, yellow, clearance, intergreens and red-amber off its signal's program."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, takewhile

from noir_sumo.networks.network import Phase, Timing
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S, Intergreens
from noir_sumo.networks.signals.phases import GREEN, is_steady, successors
from noir_sumo.networks.signals.programs import Step
from noir_sumo.networks.signals.site import Site
from noir_sumo.networks.walks import shortest_paths

_USUAL_YELLOW_S = 3.0
"""For a light that its program never takes from green to red, should a change of order need to."""
_COLOURS = {"G": "green", "g": "green", "y": "yellow", "Y": "yellow", "u": "red-amber"}


def find_timings(steps: Sequence[Step], phases: Sequence[Phase], site: Site) -> tuple[Timing, ...]:
    """One timing for each position. Where `next` gives other orders, the more careful value holds."""
    main = {phase.state for phase in phases}
    cycles = [_Cycle(order, main) for order in dict.fromkeys((tuple(steps), *_loops(steps)))]
    columns = ["".join(column) for column in zip(*(step.state for step in steps), strict=True)]
    by_column = {
        column: most_careful(*(cycle.timing(columns.index(column)) for cycle in cycles)) for column in set(columns)
    }
    intergreens = Intergreens(steps, main, site)
    timings = []
    for position, column in enumerate(columns):
        own = by_column[column]
        needed = sorted(intergreens.after(position).items())
        timings.append(replace(own, intergreens_s=tuple((at, s) for at, s in needed if s > own.clearance_s)))
    return tuple(timings)


def most_careful(*timings: Timing) -> Timing:
    """The timing of a light that has to keep all of these."""
    return Timing(
        green_s=max(timing.green_s for timing in timings),
        yellow_s=max(timing.yellow_s for timing in timings),
        clearance_s=max(timing.clearance_s for timing in timings),
        red_amber_s=max(timing.red_amber_s for timing in timings),
        intergreens_s=tuple(pair for timing in timings for pair in timing.intergreens_s),
        protected_s=max(timing.protected_s for timing in timings),
        yielding_s=max(timing.yielding_s for timing in timings),
    )


def with_min_green(timing: Timing, min_green_s: float) -> Timing:
    """The timing under the setting of that name. Only at its default does a program's shorter green stay."""
    if min_green_s <= MIN_GREEN_S:
        return timing
    protected_s = max(timing.protected_s, min_green_s) if timing.protected_s else 0.0
    return replace(timing, green_s=max(timing.green_s, min_green_s), protected_s=protected_s)


def raised_green_s(timings: Sequence[Timing]) -> float:
    """What `with_min_green` has raised every light of a signal to, or 0."""
    least_s = min(timing.green_s for timing in timings)
    return least_s if least_s > MIN_GREEN_S else 0.0


def _loops(steps: Sequence[Step]) -> Iterator[tuple[Step, ...]]:
    """For each move that `next` allows, the shortest loop of the program that makes it."""
    for last, step in enumerate(steps):
        for first in step.following:
            paths = shortest_paths([first], lambda index: successors(steps, index))
            if last in paths and last != first:
                yield tuple(steps[index] for index in paths[last])


class _Cycle:
    """One way round a program."""

    def __init__(self, steps: Sequence[Step], main: set[str]) -> None:
        self.steps = steps
        self.main = main
        dark = groupby([*steps, *steps], key=lambda step: step.is_all_red)
        self.all_red_s = min((sum(step.clearing_s for step in run) for is_dark, run in dark if is_dark), default=0.0)
        self.greens = [{at for at, letter in enumerate(step.state) if letter in GREEN} for step in steps]

    def timing(self, position: int) -> Timing:
        """What the light gets on this way round."""
        spans = self._spans(position)
        changes = list(zip(spans, spans[1:] + spans[:1], strict=True))
        yellows = [seconds for (colour, seconds), (after, _) in changes if (colour, after) == ("yellow", "red")]
        yellows = yellows or [seconds for colour, seconds in spans if colour == "yellow"]
        stops_at_once = any((colour, after) == ("green", "red") for (colour, _), (after, _) in changes)
        yellow_s = min(yellows, default=0.0 if stops_at_once else _USUAL_YELLOW_S)
        return Timing(
            green_s=min([MIN_GREEN_S] + [seconds for colour, seconds in spans if colour == "green"]),
            yellow_s=yellow_s,
            clearance_s=max(yellow_s, min(self._clearances(position, yellow_s), default=0.0)),
            red_amber_s=min((seconds for colour, seconds in spans if colour == "red-amber"), default=0.0),
        )

    def _is_passing(self, step: Step) -> bool:
        """True for a step that only leads on: lights change in it, or it is too short to be a green of its own."""
        return not is_steady(step.state) or (step.state not in self.main and step.duration_s < MIN_GREEN_S)

    def _last_rival_s(self, after: list[int], friends: set[int]) -> float:
        """When the last rival starts, on the way to the next phase. The first to start may be one that is no foe."""
        elapsed_s = 0.0
        last_s = 0.0
        for index in after:
            if self.greens[index] - self.greens[index - 1] - friends:
                last_s = elapsed_s
            if self.steps[index].state in self.main or (self.steps[index].duration_s >= MIN_GREEN_S and last_s):
                break
            elapsed_s += self.steps[index].clearing_s
        return last_s

    def _spans(self, position: int) -> list[tuple[str, float]]:
        """The light's colours round the cycle, each with its seconds."""
        runs = groupby(self.steps, key=lambda step: _COLOURS.get(step.state[position], "red"))
        spans = [(colour, sum(step.shortest_s for step in run)) for colour, run in runs]
        if len(spans) > 1 and spans[0][0] == spans[-1][0]:
            spans[0] = (spans[0][0], spans[0][1] + spans.pop()[1])
        return spans

    def _clearances(self, position: int, yellow_s: float) -> Iterator[float]:
        """For each end of the light's green, the time that the program leaves before a rival goes.

        A rival is a light that is never green with it. Where the program shows something else
        first, vehicles get their yellow and the signal's all-red, and pedestrians the time until
        the next phase.
        """
        friends = set().union(*(green for green in self.greens if position in green))
        count = len(self.steps)
        for end in range(count):
            if position not in self.greens[end - 1] or position in self.greens[end]:
                continue
            after = [i % count for i in range(end, end + count)]
            gap = [self.steps[i] for i in takewhile(lambda i: self.greens[i] <= friends, after)]
            if any(step.state[position] in GREEN for step in gap):
                continue  # it is green again before any rival is, or it has none
            if yellow_s:
                changing_s = _seconds(takewhile(self._is_passing, gap))
                yield max(
                    changing_s, self._last_rival_s(after, friends), min(_seconds(iter(gap)), yellow_s + self.all_red_s)
                )
            else:
                yield _seconds(takewhile(lambda step: step.state not in self.main, gap))


def _seconds(steps: Iterator[Step]) -> float:
    return sum(step.clearing_s for step in steps)
