"""Finds the real phases among the steps of a signal's program."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from noir_sumo.networks.network import Phase, Signal
from noir_sumo.networks.signals.programs import Step

GREEN = "Gg"
CHANGING = "yYu"
_ALLOWS = {"G": "Ggs", "g": "gs"}


def is_steady(state: str) -> bool:
    """True if something has green and no light is changing."""
    return any(letter in state for letter in GREEN) and not any(letter in state for letter in CHANGING)


def is_part_of(state: str, other: str) -> bool:
    """True if `state` gives no right of way that `other` does not give."""
    return all(a == "r" or a in _ALLOWS.get(b, b) for a, b in zip(state, other, strict=True))


def phase_showing(signal: Signal, state: str, last: int) -> int | None:
    """The phase that has this state, if any. Where several do, the one that the last phase leads to."""
    candidates = (last, *signal.phases[last].following, *range(len(signal.phases)))
    return next((int(i) for i in candidates if state in (signal.phases[i].state, signal.phases[i].quiet_state)), None)


def successors(steps: Sequence[Step], index: int) -> tuple[int, ...]:
    return steps[index].following or ((index + 1) % len(steps),)


def find_phases(steps: Sequence[Step], used: Collection[int]) -> tuple[Phase, ...]:
    """The program's phases, in its order. `used` holds the positions that govern something.

    A step that repeats the one before is joined to it, and one that shows only part of another
    belongs to a transition.
    """
    live = _recurring(steps)
    states = _main_states(steps, live, used)
    ahead = {index: _next_among(steps, index, states) for index in states}
    first = _first_of_repeats(states, ahead)
    number = {index: n for n, index in enumerate(sorted(set(first.values())))}
    phases = []
    for leader in number:
        members = [index for index in states if first[index] == leader]
        following = dict.fromkeys(number[first[onward]] for index in members for onward in ahead[index])
        others = tuple(n for n in following if n != number[leader]) or (number[leader],)
        phases.append(Phase(states[leader], sum(steps[index].duration_s for index in members), others))
    return tuple(phases)


def with_quiet_state(phase: Phase, steps: Sequence[Step], walking: Collection[int]) -> Phase:
    """`walking` holds the positions that govern crossings alone."""
    quiet = "".join("r" if at in walking else letter for at, letter in enumerate(phase.state))
    is_own = quiet != phase.state and is_steady(quiet) and any(step.state == quiet for step in steps)
    return replace(phase, quiet_state=quiet) if is_own else phase


def _reachable(steps: Sequence[Step], start: int) -> set[int]:
    seen, frontier = {start}, [start]
    while frontier:
        fresh = set(successors(steps, frontier.pop())) - seen
        seen |= fresh
        frontier += fresh
    return seen


def _recurring(steps: Sequence[Step]) -> list[int]:
    """The steps that keep coming back: `next` can skip some, or leave them behind after a start-up."""
    if not any(step.following for step in steps):
        return list(range(len(steps)))
    loops = [sorted(_reachable(steps, index)) for index in sorted(_reachable(steps, 0))]
    return min(loops, key=len)


def _main_states(steps: Sequence[Step], live: list[int], used: Collection[int]) -> dict[int, str]:
    steady = {steps[index].state for index in live if is_steady(steps[index].state)}
    main = {state for state in steady if not any(state != other and is_part_of(state, other) for other in steady)}
    states = {index: steps[index].state for index in live if steps[index].state in main}
    # A light that is green only while another changes needs a phase too, or its users would wait for ever.
    settled = {index: steps[index].state.translate(str.maketrans(CHANGING, "rrr")) for index in live}
    while True:
        unserved = [at for at in used if not any(state[at] in GREEN for state in states.values())]
        gains = {i: (sum(s[at] in GREEN for at in unserved), sum(map(s.count, GREEN))) for i, s in settled.items()}
        best = max(gains, key=gains.__getitem__)
        if not gains[best][0]:
            return dict(sorted(states.items()))
        states[best] = settled[best]


def _next_among(steps: Sequence[Step], start: int, wanted: Collection[int]) -> list[int]:
    found, seen, frontier = [], set(), list(successors(steps, start))
    while frontier:
        index = frontier.pop(0)
        if index not in seen:
            seen.add(index)
            if index in wanted:
                found.append(index)
            else:
                frontier += successors(steps, index)
    return found


def _first_of_repeats(states: dict[int, str], ahead: dict[int, list[int]]) -> dict[int, int]:
    """For each main step, the earliest one in its run of equal states."""
    first = {index: index for index in states}
    for index, state in states.items():
        for onward in (onward for onward in ahead[index] if states[onward] == state):
            kept, dropped = sorted((first[index], first[onward]))
            first = {member: kept if leader == dropped else leader for member, leader in first.items()}
    return first
