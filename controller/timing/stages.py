"""Finds a signal's stages: as the safety layer would show them, or as the signal's own program does."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import groupby

from noir_sumo.controller.timing.timing_plan import Interval, SignalPlan, Stage, Stages, own_splits
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.phases import GREEN, successors
from noir_sumo.networks.signals.programs import Step
from noir_sumo.networks.signals.timings import raised_green_s
from noir_sumo.networks.signals.transitions import transition, whole_ticks
from noir_sumo.networks.walks import shortest_paths

_Following = Callable[[int], Sequence[int]]


def timed_stages(network: Network, programs: Sequence[int], tick_s: float) -> dict[int, Stages]:
    """The stages of each signal that has something to time under these time-of-day programs, by its index."""
    found = {}
    for index, (signal, program) in enumerate(zip(network.signals, programs, strict=True)):
        is_driven = not signal.programs or bool(signal.programs[program].phases)
        stages = driven_stages(signal.under(program), tick_s) if is_driven else ()
        if len(stages) > 1:
            found[index] = stages
    return found


def driven_stages(signal: Signal, tick_s: float) -> Stages:
    """The phases in their own order, with the transitions that the safety layer makes between them."""
    phases = signal.phases
    offered = [number for number, phase in enumerate(phases) if phase.following]

    def served(number: int) -> set[int]:
        return {at for at in range(len(signal.timings)) if phases[number].serves(at)}

    order = _round(offered, lambda number: phases[number].following, served)
    changes = [transition(signal, *pair, tick_s) for pair in zip(order, order[1:] + order[:1], strict=True)]
    stages = []
    for place, number in enumerate(order):
        phase = phases[number]
        least_ticks = max(changes[place - 1].hold, whole_ticks(min(MIN_GREEN_S, phase.duration_s), tick_s))
        clearance = (Interval(state, len(list(run)) * tick_s) for state, run in groupby(changes[place].states))
        stages.append(Stage(number, phase.state, least_ticks * tick_s, phase.duration_s, tuple(clearance)))
    return _keeping_intergreens(stages, signal)


def own_plan(signal: Signal, steps: Sequence[Step], offset_s: float) -> SignalPlan | None:
    """The program with these steps and this offset, as a plan. None if no step of it shows a whole phase.

    Every step that is no phase becomes part of a clearance, and gets its longest time.
    """
    number_of = {phase.state: number for number, phase in enumerate(signal.phases)}
    main = [index for index, step in enumerate(steps) if step.state in number_of]
    if not main:
        return None
    recurring = min((shortest_paths([index], lambda i: successors(steps, i)) for index in main), key=len)
    main = [index for index in main if index in recurring]
    order = _round(main, lambda index: successors(steps, index), lambda i: {i} if i in main else set())
    stages: list[Stage] = []
    for state, run in groupby((steps[index] for index in order), key=lambda step: step.state):
        alike = list(run)
        if state in number_of:
            own_s = sum(step.duration_s for step in alike)
            least_s = max(min(MIN_GREEN_S, own_s), raised_green_s(signal.timings))
            stages.append(Stage(number_of[state], state, least_s, own_s, ()))
        else:
            interval = Interval(state, sum(max(step.duration_s, step.clearing_s) for step in alike))
            stages[-1] = replace(stages[-1], clearance=(*stages[-1].clearance, interval))
    lead_s = sum(step.duration_s for step in steps[: main[0]])
    return own_splits(_keeping_intergreens(stages, signal), offset_s + lead_s)


def _round(nodes: Sequence[int], following: _Following, served: Callable[[int], Collection[int]]) -> list[int]:
    """A way from the first node back to it, on which all is served that any node serves.

    It takes the first of several ways on, as a fixed program does, unless that would leave something out.
    """
    wanted = set().union(*map(served, nodes))
    way = [nodes[0]]
    while (onward := following(way[-1])[0]) not in way:
        way.append(onward)
    if onward == way[0] and wanted <= set().union(*map(served, way)):
        return way
    way = [nodes[0]]
    while True:
        wanted = wanted.difference(*map(served, way))
        paths = shortest_paths(following(way[-1]), following)
        useful = [path for node, path in paths.items() if wanted.intersection(served(node))]
        if not useful:
            return way + list(paths.get(way[0], ())[:-1])
        way += useful[0]


def _keeping_intergreens(stages: Sequence[Stage], signal: Signal) -> Stages:
    """A stage that lies within an intergreen gets the shortest green that still keeps it."""
    least_s = [stage.least_s for stage in stages]
    shown: list[tuple[str, float, int | None]] = []
    for number, stage in enumerate(stages):
        shown.append((stage.state, 0.0, number))
        shown += [(state, seconds, None) for state, seconds in stage.clearance]
    for first in range(len(shown)):
        for position, timing in enumerate(signal.timings):
            if shown[first - 1][0][position] not in GREEN or shown[first][0][position] in GREEN:
                continue
            for foe, needed_s in timing.intergreens_s:
                _lengthen(least_s, shown[first:] + shown[:first], foe, needed_s)
    return tuple(replace(stage, least_s=seconds) for stage, seconds in zip(stages, least_s, strict=True))


def _lengthen(least_s: list[float], shown: Sequence[tuple[str, float, int | None]], foe: int, needed_s: float) -> None:
    """Add to the last stage before the foe's green what the intergreen lacks. A clearance has None for its stage."""
    last = None
    for state, seconds, stage in shown:
        if state[foe] in GREEN:
            if last is not None and needed_s > 0:
                least_s[last] += needed_s
            return
        needed_s -= seconds if stage is None else least_s[stage]
        last = last if stage is None else stage
