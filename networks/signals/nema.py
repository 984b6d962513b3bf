"""Turns a NEMA dual-ring program into phases of whole states.

Each ring shows one of its own phases at a time, and both rings are always on the same side of the barriers.
A phase in our sense is such a pair.
"""

from collections.abc import Collection, Sequence
from itertools import combinations, product

from noir_sumo.networks.network import Phase, Timing
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.networks.signals.programs import Program, Step
from noir_sumo.networks.signals.site import Pair

_RINGS = ("ring1", "ring2")
_PLACES = 4
"""A ring usually has this many, two on each side of the barriers. A 0 stands in an empty one."""
_RIGHTS = "Ggs"
"""Where two rings' phases differ, the first of these letters that either has is shown."""

_Side = list[list[Step]]
"""For each ring that has any, its phases between two barriers."""


def nema_phases(program: Program, foes: Collection[Pair]) -> tuple[Phase, ...]:
    """The pairs in the program's order, or none if its rings cannot be read. `foes` is as in `Site`."""
    sides = _sides(program, foes)
    pairs = [(number, pair) for number, side in enumerate(sides) for pair in product(*(range(len(r)) for r in side))]
    steps = {(side, pair): [ring[i] for ring, i in zip(sides[side], pair, strict=True)] for side, pair in pairs}
    states = {key: _merged(shown) for key, shown in steps.items()}
    order = list(dict.fromkeys(states.values()))
    phases = []
    for state in order:
        keys = [key for key in pairs if states[key] == state]
        onward = dict.fromkeys(order.index(states[after]) for key in keys for after in _following(sides, *key))
        following = tuple(number for number in onward if order[number] != state) or (order.index(state),)
        phases.append(Phase(state, min(step.most_s or step.duration_s for step in steps[keys[0]]), following))
    return tuple(phases)


def nema_timings(program: Program) -> tuple[Timing, ...]:
    """Each light keeps the longest minimum green, yellow and red of the ring phases that show it green."""
    names = {name for key in _RINGS for name in _listed(program, key)}
    steps = [step for step in program.steps if step.name in names]
    return tuple(_timing(steps, position) for position in range(len(steps[0].state)))


def _timing(steps: Sequence[Step], position: int) -> Timing:
    def least_green_s(letter: str) -> float:
        shown = (step for step in steps if step.state[position] == letter)
        return max((MIN_GREEN_S if step.least_s is None else step.least_s for step in shown), default=0.0)

    green = [step for step in steps if step.state[position] in GREEN]
    clearance_s = max((step.yellow_s + step.red_s for step in green), default=0.0)
    return Timing(
        green_s=least_green_s("g") or least_green_s("G"),
        yellow_s=max((step.yellow_s for step in green), default=0.0),
        clearance_s=clearance_s,
        red_amber_s=0.0,
        protected_s=least_green_s("G"),
        yielding_s=clearance_s,
    )


def _listed(program: Program, *keys: str) -> list[str]:
    """The names of phases in the first of these parameters that the program has."""
    text = next((program.parameters[key] for key in keys if program.parameters.get(key)), "")
    return [name.strip() for name in text.split(",")]


def _sides(program: Program, foes: Collection[Pair]) -> list[_Side]:
    """SUMO goes by a phase's place in its ring, so a lagging left turn may follow the phase that names the barrier.

    The barriers' names decide for rings of other lengths, and where going by places would set foes against each other.
    """
    by_name = {step.name: step for step in program.steps}
    rings = [_listed(program, key) for key in _RINGS]
    if any(name not in by_name and name not in ("", "0") for ring in rings for name in ring):
        return []

    def sides_of(split_rings: Sequence[tuple[list[str], list[str]]]) -> list[_Side]:
        sides = zip(*split_rings, strict=True)
        steps = ([[by_name[name] for name in names if name in by_name] for names in side] for side in sides)
        return [[ring for ring in side if ring] for side in steps if any(side)]

    barriers = _listed(program, "barrierPhases"), _listed(program, "barrier2Phases", "coordinatePhases")
    by_barriers = [
        _split(ring, *(barrier[min(number, len(barrier) - 1)] for barrier in barriers))
        for number, ring in enumerate(rings)
    ]
    readings = [sides_of([_halves(ring) for ring in rings]), sides_of(by_barriers)]
    if any(len(ring) != _PLACES for ring in rings):
        readings.reverse()
    return min(readings, key=lambda sides: _clashes(sides, foes))


def _clashes(sides: Sequence[_Side], foes: Collection[Pair]) -> int:
    """How often the two rings could give priority to lights whose ways cross."""
    pairs = (pair for side in sides for rings in combinations(side, 2) for pair in product(*rings))
    return sum(first.state[a] == second.state[b] == "G" for first, second in pairs for a, b in foes)


def _halves(ring: list[str]) -> tuple[list[str], list[str]]:
    half = len(ring) // 2
    return ring[:half], ring[half:]


def _split(ring: list[str], last: str, last_of_other: str) -> tuple[list[str], list[str]]:
    """A ring's phases on the two sides: those up to `last_of_other`, and the rest, which end with `last`."""
    if last not in ring or last_of_other not in ring:
        return _halves(ring)  # a barrier may be named by the other ring's phase alone
    start = ring.index(last) + 1
    ring = ring[start:] + ring[:start]
    middle = ring.index(last_of_other) + 1
    return ring[:middle], ring[middle:]


def _merged(steps: Sequence[Step]) -> str:
    columns = zip(*(step.state for step in steps), strict=True)
    return "".join(next((letter for letter in _RIGHTS if letter in column), "r") for column in columns)


def _following(sides: Sequence[_Side], side: int, pair: tuple[int, ...]) -> list[tuple[int, tuple[int, ...]]]:
    """Both rings move on, or either alone. They cross a barrier only together."""
    choices = [(at + 1, at) if at + 1 < len(ring) else (at,) for at, ring in zip(pair, sides[side], strict=True)]
    within = [(side, onward) for onward in product(*choices) if onward != pair]
    across = (side + 1) % len(sides)
    return within or [(across, (0,) * len(sides[across]))]
