"""Finds the real phases among the steps of a signal's program."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from noir_sumo.networks.network import Phase, Signal
from noir_sumo.networks.signals.programs import Step
from noir_sumo.networks.signals.site import Pair
from noir_sumo.networks.walks import shortest_paths

GREEN = "Gg"
CHANGING = "yYu"
_ALLOWS = {"G": "Ggs", "g": "gs"}
_SHORTEST_RELIEF_S = 4.0
"""A step that is shorter than this only lets those finish who already stand in the junction."""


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
    """The steps that the program can show after this one."""
    return steps[index].following or ((index + 1) % len(steps),)


def find_phases(steps: Sequence[Step], used: Collection[int], yields: Collection[Pair] = ()) -> tuple[Phase, ...]:
    """The program's phases, in its order. `used` and `yields` are as in `Site`.

    A step that repeats the one before is joined to it. One that shows only part of another belongs to a
    transition, unless it alone lets someone go who must otherwise find gaps.
    """
    live = _recurring(steps)
    states = _main_states(steps, live, used)
    states = dict(sorted((states | _reliefs(steps, live, states.values(), yields)).items()))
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


def with_quiet_state(phase: Phase, own_states: Collection[str] | None, walking: Collection[int]) -> Phase:
    """`walking` is as in `Site`. The quiet state must be among `own_states`, unless that is None."""
    quiet = with_red(phase.state, walking)
    is_allowed = quiet != phase.state and is_steady(quiet) and (own_states is None or quiet in own_states)
    return replace(phase, quiet_state=quiet) if is_allowed else phase


def with_opposed(phases: Sequence[Phase], yields: Collection[Pair]) -> tuple[Phase, ...]:
    """The phases, each with the lights that it turns green but that another phase serves better."""
    unopposed = [_unopposed(phase.state, yields) for phase in phases]
    anywhere = set().union(*unopposed)
    return tuple(
        replace(phase, opposed=tuple(sorted(at for at in anywhere - own if phase.state[at] in GREEN)))
        for phase, own in zip(phases, unopposed, strict=True)
    )


def with_red(state: str, positions: Collection[int]) -> str:
    """The state with these lights red."""
    return "".join("r" if at in positions else letter for at, letter in enumerate(state))


def _unopposed(state: str, yields: Collection[Pair]) -> set[int]:
    """The green lights that need give way to no stream that has priority."""
    opposed = {at for at, other in yields if state[at] == "g" and state[other] == "G"}
    return {at for at, letter in enumerate(state) if letter in GREEN} - opposed


def _reliefs(steps: Sequence[Step], live: list[int], main: Collection[str], yields: Collection[Pair]) -> dict[int, str]:
    """The steps that give a light its only green with no traffic against it."""
    relieved = set().union(*(_unopposed(state, yields) for state in main))
    found: dict[int, str] = {}
    for index in live:
        step = steps[index]
        if is_steady(step.state) and step.duration_s >= _SHORTEST_RELIEF_S:
            gained = _unopposed(step.state, yields) - relieved
            if gained or step.state in found.values():
                found[index] = step.state
                relieved |= gained
    return found


def _recurring(steps: Sequence[Step]) -> list[int]:
    """The steps that keep coming back: `next` can skip some, or leave them behind after a start-up."""

    def reachable(start: int) -> list[int]:
        return sorted(shortest_paths([start], lambda index: successors(steps, index)))

    if not any(step.following for step in steps):
        return list(range(len(steps)))
    return min(map(reachable, reachable(0)), key=len)


def _main_states(steps: Sequence[Step], live: list[int], used: Collection[int]) -> dict[int, str]:
    """The steps that are part of no other, with their states."""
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
            return states
        states[best] = settled[best]


def _next_among(steps: Sequence[Step], start: int, wanted: Collection[int]) -> list[int]:
    """The wanted steps that can come first after this one."""
    paths = shortest_paths(successors(steps, start), lambda i: () if i in wanted else successors(steps, i))
    return [index for index in paths if index in wanted]


def _first_of_repeats(states: dict[int, str], ahead: dict[int, list[int]]) -> dict[int, int]:
    """For each main step, the earliest one in its run of equal states."""
    first = {index: index for index in states}
    for index, state in states.items():
        for onward in (onward for onward in ahead[index] if states[onward] == state):
            kept, dropped = sorted((first[index], first[onward]))
            first = {member: kept if leader == dropped else leader for member, leader in first.items()}
    return first
