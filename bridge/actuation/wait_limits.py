"""What becomes of `max_wait_s` at a signal whose clearances take up most of it, as at long roadworks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Signal, Timing
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.networks.signals.transitions import whole_ticks


class _Reds(NamedTuple):
    """How long a light must stay red for a foe to have its turn."""

    least_s: float
    """With the foe's shortest green."""
    own_s: float
    """With greens as long as the signal's own program gives."""


def wait_limit_s(signal: Signal, settings: Settings) -> float:
    """The setting, unless the clearances rule it out. Trying to keep it would then cut every green to its minimum."""
    reds = _long_reds(signal, settings)
    if reds is None or reds.least_s <= settings.max_wait_s:
        return settings.max_wait_s
    return min(reds.own_s, 2 * reds.least_s)


def own_cycle_s(signal: Signal) -> float:
    """About how long the signal's own program takes to show every phase once."""
    change_s = max(timing.clearance_s for timing in signal.timings)
    return sum(phase.duration_s + change_s for phase in signal.phases if phase.following)


def tight_limits(signals: Sequence[Signal], settings: Settings) -> dict[str, list[str]]:
    """Remarks for the user, each with the ids of the signals at which it holds."""
    found = defaultdict(list)
    for signal in signals:
        reds = _long_reds(signal, settings)
        if reds is not None and reds.own_s > settings.max_wait_s:
            found[_on_long_clearances(signal, reds, settings)].append(signal.id)
        elif (red_s := _red_of_raised_greens_s(signal, settings)) > settings.max_wait_s:
            found[f"min_green_s makes a red of up to about {red_s:g} s, which is over max_wait_s"].append(signal.id)
    return found


def _on_long_clearances(signal: Signal, reds: _Reds, settings: Settings) -> str:
    if reds.least_s > settings.max_wait_s:
        outcome = f"max_wait_s cannot be kept. The longest wait there is {wait_limit_s(signal, settings):g} s"
    else:
        outcome = f"max_wait_s may cut its greens short. For those of its own program, set it to {reds.own_s:g}"
    return f"the clearances and the shortest green take {reds.least_s:g} s, so {outcome}"


def _red_of_raised_greens_s(signal: Signal, settings: Settings) -> float:
    """How long a light is red while every other phase has `min_green_s`. 0 unless the user has raised that."""
    if settings.min_green_s == Settings.min_green_s:
        return 0.0
    phases = max(sum(bool(phase.following) for phase in program.phases) for program in _programs(signal))
    return (phases - 1) * settings.min_green_s + phases * max(timing.clearance_s for timing in signal.timings)


def _programs(signal: Signal) -> list[Signal]:
    return [signal.under(number) for number, program in enumerate(signal.programs) if program.phases] or [signal]


def _long_reds(signal: Signal, settings: Settings) -> _Reds | None:
    """The longest under any of the signal's programs, if even its least is over half of `max_wait_s`."""
    longest = max((reds for program in _programs(signal) for reds in _reds(program, settings)), default=None)
    return longest if longest and longest.least_s > settings.max_wait_s / 2 else None


def _reds(signal: Signal, settings: Settings) -> Iterator[_Reds]:
    """For each two lights that are never green together, unless all clearances are too short to matter."""

    def rounded(seconds: float) -> float:
        return whole_ticks(seconds, settings.tick_s) * settings.tick_s

    timings = signal.timings
    slowest_s = rounded(max(timing.slowest_s for timing in timings))
    if 2 * slowest_s + rounded(max(timing.green_s for timing in timings)) <= settings.max_wait_s / 2:
        return
    phases = [phase for phase in signal.phases if phase.following]
    others_s = sum(sorted(phase.duration_s for phase in phases)[1:])
    greens = [{at for at, letter in enumerate(phase.state) if letter in GREEN} for phase in phases]
    for a, b in combinations(set().union(*greens), 2):
        if not any({a, b} <= green for green in greens):
            clearing_s = rounded(_intergreen_s(timings[a], b)) + rounded(_intergreen_s(timings[b], a))
            green_s = rounded(max(timings[a].green_s, timings[b].green_s))
            yield _Reds(clearing_s + green_s, clearing_s + max(green_s, rounded(others_s)))


def _intergreen_s(timing: Timing, other: int) -> float:
    return dict(timing.intergreens_s).get(other, timing.clearance_s)
