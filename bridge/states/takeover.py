"""The way from the lights in a saved state into a program that was not running when it was saved.

A state does not tell what the lights showed before, so every yellow and all-red is the program's longest.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.phases import GREEN, is_part_of, is_steady
from noir_sumo.networks.signals.programs import Step

_YELLOW = "yY"
_USUAL_YELLOW_S = 3.0
"""For a program that has none."""


class Seen(NamedTuple):
    """What a signal showed when the state was saved."""

    lights: str
    spent_s: float = 0.0
    """It had shown them for at least this long."""
    step: int | None = None
    """Their place in the program that takes over, if the one that ran had the same steps."""


class Clearing(NamedTuple):
    """How long a signal's changes take at most."""

    yellow_s: float
    red_s: float
    """From the end of a light's yellow, or of its green if it has none, to the next phase."""


def main_steps(steps: Sequence[Step]) -> list[int]:
    """The places of the steps that are whole phases, and no part of a transition."""
    steady = {step.state for step in steps if is_steady(step.state)}
    main = {state for state in steady if not any(state != other and is_part_of(state, other) for other in steady)}
    return [index for index, step in enumerate(steps) if step.state in main]


def unknown_lights(steps: Sequence[Step]) -> str:
    """What is safe to show whatever drivers saw: on yellow, those who can stop do, and the others pass."""
    columns = _columns(steps)
    return "".join(column[0] if len(set(column)) == 1 else _ending(column, columns) for column in columns)


def nearest_phase(seen: Seen, steps: Sequence[Step]) -> int:
    """The main step that the lights were probably on their way to, or showed."""
    start = seen.step or 0

    def misfit(index: int) -> tuple[int, ...]:
        pairs = list(zip(seen.lights, steps[index].state, strict=True))
        cut = sum(old in GREEN + "u" and new not in GREEN for old, new in pairs)
        brought_back = sum(old in _YELLOW and new in GREEN for old, new in pairs)
        return (
            seen.lights != steps[index].state,
            cut,
            brought_back if seen.step is None else 0,
            (index - start) % len(steps),
        )

    return min(main_steps(steps), key=misfit)


def clearing_of(steps: Sequence[Step]) -> Clearing:
    """The longest yellow and the longest red clearance of a program."""
    main = {steps[index].state for index in main_steps(steps)}
    red_s = max(step.red_s for step in steps)
    for at in range(len(steps[0].state)):
        since_s = None
        for step in [*steps, *steps]:
            if step.state[at] in GREEN + _YELLOW:
                since_s = 0.0
            elif step.state in main:
                since_s = None
            elif since_s is not None:
                since_s += max(step.duration_s, step.clearing_s)
                red_s = max(red_s, since_s)
    yellow_s = max(_longest_s(steps, _YELLOW), *(step.yellow_s for step in steps))
    return Clearing(yellow_s or _USUAL_YELLOW_S, red_s)


def lead_in(seen: Seen, target: str, steps: Sequence[Step], clearing: Clearing) -> list[Step]:
    """The steps after which the target may show. The first has the lights that were seen, perhaps for no time."""
    columns = _columns(steps)
    ending = ""
    cleared = ""
    starting = ""
    for old, new, column in zip(seen.lights, target, columns, strict=True):
        kept = old if old == new else "g" if old in GREEN and new in GREEN else "r"
        ending += _ending(column, columns) if old in GREEN and new not in GREEN else kept
        cleared += kept
        starting += "u" if kept == "r" and new in GREEN and "u" in column else kept
    cuts_green = any(old in GREEN and new != old for old, new in zip(seen.lights, cleared, strict=True))
    first_s = max(clearing.yellow_s if set(seen.lights) & set(_YELLOW) else 0.0, MIN_GREEN_S if cuts_green else 0.0)
    rest = [
        Step(ending, clearing.yellow_s if cuts_green else 0.0),
        Step(cleared, clearing.red_s),
        Step(starting, _longest_s(steps, "u") if starting != cleared else 0.0),
    ]
    return [Step(seen.lights, max(first_s - seen.spent_s, 0.0)), *(step for step in rest if step.duration_s)]


def _columns(steps: Sequence[Step]) -> list[str]:
    """For each light, its letters through the program."""
    return ["".join(letters) for letters in zip(*(step.state for step in steps), strict=False)]


def _ending(column: str, columns: Sequence[str]) -> str:
    """What follows a light's green. One that has no yellow where others do is for pedestrians."""
    has_yellow = [bool(set(letters) & set(_YELLOW)) for letters in (column, "".join(columns))]
    return "y" if set(column) & set(GREEN) and has_yellow != [False, True] else "r"


def _longest_s(steps: Sequence[Step], letters: str) -> float:
    """The longest time for which any light shows these letters."""
    longest_s = 0.0
    for at in range(len(steps[0].state)):
        shows = [step.state[at] in letters for step in steps]
        if not all(shows):
            runs = groupby(zip(shows * 2, [*steps, *steps], strict=True), key=lambda pair: pair[0])
            longest_s = max([longest_s, *(sum(step.duration_s for _, step in run) for is_on, run in runs if is_on)])
    return longest_s
