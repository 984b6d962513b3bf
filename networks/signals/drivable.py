"""Makes of a program what a controller can drive, or says why it must be left to SUMO."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from noir_sumo.networks.network import Phase, Timing
from noir_sumo.networks.signals.nema import nema_phases, nema_timings
from noir_sumo.networks.signals.phases import GREEN, find_phases, is_steady, with_opposed, with_quiet_state
from noir_sumo.networks.signals.programs import Program
from noir_sumo.networks.signals.site import Site
from noir_sumo.networks.signals.timings import find_timings, with_min_green

_LETTERS = set("GgsruyYoO")
_SLOWEST_CHANGE_S = 600.0

NO_YELLOW = (
    "the program ends a green with no yellow. Each such light gets a yellow and an all-red, "
    "worked out from the speed limit and the way through the junction"
)
NO_WALKING_TIME = "the program gives a crossing no time to clear. It gets the time to walk across"
WIDE_JUNCTION = (
    "some traffic needs longer than its yellow and all-red for the way through it. "
    "Where a phase is skipped, it gets that time"
)
LONGEST_CLEARANCE = "detectors may extend a clearance. It always gets its longest time"
NEVER_GREEN = "the program never shows green at some lights. They stay red, however long someone waits"
ONE_PHASE = "the program has only one green state, which is held. To control a ramp's signal, name it as a meter"


@dataclass(frozen=True)
class Drivable:
    """The phases and timings of one program."""

    phases: tuple[Phase, ...]
    timings: tuple[Timing, ...]
    remarks: tuple[str, ...]
    """Where driving it departs from the program, in words for the user."""


@lru_cache(maxsize=256)  # a generated city has thousands of signals that are alike
def drivable(program: Program, site: Site, min_green_s: float) -> Drivable | str:
    """The program's phases and timings at this site, or the reason why it cannot be driven safely."""
    if reason := _flaw(program, site.used):
        return reason
    is_nema = program.kind == "NEMA"
    phases = nema_phases(program, site.foes) if is_nema else find_phases(program.steps, site.used, site.yields)
    if not phases:
        return "its NEMA rings or barriers name no phase" if is_nema else "its program never shows green"
    own_states = None if is_nema else {step.state for step in program.steps}
    phases = with_opposed([with_quiet_state(phase, own_states, site.walking) for phase in phases], site.yields)
    own = nema_timings(program) if is_nema else find_timings(program.steps, phases, site)
    if any(timing.slowest_s > _SLOWEST_CHANGE_S for timing in own):
        return "its program takes more than ten minutes to change a light"
    ever_green = {at for at in site.used if any(phase.state[at] in GREEN for phase in phases)}
    timings = tuple(_completed(timing, at, site) if at in ever_green else timing for at, timing in enumerate(own))
    changed = {at for at in ever_green if timings[at] != own[at]}
    remarks = list(_remarks(program, phases, site, changed))
    if not is_nema and _waits_for_ways(timings, find_timings(program.steps, phases, replace(site, ways=()))):
        remarks.append(WIDE_JUNCTION)
    if remark := short_green_remark(program, min_green_s):
        remarks.append(remark)
    return Drivable(phases, tuple(with_min_green(timing, min_green_s) for timing in timings), tuple(remarks))


def short_green_remark(program: Program, min_green_s: float) -> str:
    """What to tell the user if an adaptive program asks for longer minimum greens than it will get. Else empty."""
    if program.kind in ("static", "NEMA"):
        return ""
    longest_s = max((step.least_s or 0.0 for step in program.steps if is_steady(step.state)), default=0.0)
    if longest_s <= min_green_s:
        return ""
    return (
        f"the program has a minDur of up to {longest_s:g} s, but a green may be cut to {min_green_s:g} s. "
        "A run's setting min_green_s can raise that"
    )


def _flaw(program: Program, used: set[int]) -> str | None:
    states = [step.state for step in program.steps]
    if program.is_off:
        return "it is switched off"
    if not used:
        return "it governs no link"
    if unknown := set("".join(states)) - _LETTERS:
        return f"its program has the unknown letter '{min(unknown)}'"
    if len({len(state) for state in states}) > 1 or len(states[0]) <= max(used):
        return "its states do not all have a letter for each link"
    if any(index >= len(states) for step in program.steps for index in step.following):
        return "its program has a 'next' that names no phase"
    letters_by_position = [set(column) for column in zip(*states, strict=True)]
    if any(len(letters) > 1 and letters & set("oO") for letters in letters_by_position):
        return "its program switches lights off and on"
    return None


def _completed(timing: Timing, position: int, site: Site) -> Timing:
    """With times from speed and distance, where the program gives the light none."""
    has_foe = any(first == position for first, _ in site.foes)
    clearing_s = site.clearing_s(position) if has_foe else 0.0
    if position in site.walking:
        return timing if timing.clearance_s else replace(timing, clearance_s=clearing_s)
    if timing.yellow_s:
        return timing
    yellow_s = site.yellow_s(position)
    return replace(timing, yellow_s=yellow_s, clearance_s=max(timing.clearance_s, yellow_s + clearing_s))


def _waits_for_ways(timings: Sequence[Timing], without_ways: Sequence[Timing]) -> bool:
    """Whether some light waits longer only because of the length of another's way through the junction."""
    return any(
        seconds > max(timing.clearance_s, dict(plain.intergreens_s).get(other, 0.0))
        for timing, plain in zip(timings, without_ways, strict=True)
        for other, seconds in timing.intergreens_s
    )


def _remarks(program: Program, phases: Sequence[Phase], site: Site, completed: set[int]) -> Iterator[str]:
    if completed - site.walking:
        yield NO_YELLOW
    if completed & site.walking:
        yield NO_WALKING_TIME
    if any(not is_steady(step.state) and step.clearing_s > step.shortest_s and step.most_s for step in program.steps):
        yield LONGEST_CLEARANCE
    if any(all(phase.state[at] in "ryYu" for phase in phases) for at in site.used):
        yield NEVER_GREEN
    if len(phases) == 1 and any(step.state != phases[0].state for step in program.steps):
        yield ONE_PHASE
