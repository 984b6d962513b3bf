"""The lights between two phases. Every change that a controller asks for is made from these."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from math import ceil

from noir_sumo.networks.network import Signal, Timing
from noir_sumo.networks.signals.phases import GREEN

_FLOWING = "GgyYoO"
"""Traffic passes under these letters, so a red must not follow them at once."""


@dataclass(frozen=True, slots=True)
class Transition:
    """The way from one state to another."""

    states: tuple[str, ...]
    """The state for each tick before the new phase shows."""
    hold: int
    """Ticks that the new phase must then last, for the lights that it turned green."""
    started: tuple[int, ...] = ()
    """The positions that turn green."""
    barred: tuple[tuple[int, int], ...] = ()
    """Positions that stay red, each with the ticks for which it must go on doing so once the new phase shows."""

    @property
    def ticks(self) -> int:
        """From its start until the signal is free to change again."""
        return len(self.states) + self.hold


def transition(signal: Signal, source: int, target: int, tick_s: float) -> Transition:
    """The way between two of the signal's phases."""
    return between(signal.phases[source].state, signal.phases[target].state, signal.timings, tick_s)


def whole_ticks(seconds: float, tick_s: float) -> int:
    """The time in ticks, rounded up."""
    return ceil(seconds / tick_s - 1e-9)


@lru_cache(maxsize=8192)
def between(source: str, target: str, timings: tuple[Timing, ...], tick_s: float) -> Transition:
    """Each light ends as late as its clearance and its intergreens allow, and all new greens start together."""
    lights = list(zip(source, target, timings, strict=True))
    started = tuple(at for at, (old, new, _) in enumerate(lights) if new in GREEN and old not in GREEN)
    leads = [_lead(old, new, timing, started, tick_s) for old, new, timing in lights]
    length = max(map(len, leads))
    columns = [lead.rjust(length, _meanwhile(old, new)) for (old, new, _), lead in zip(lights, leads, strict=True)]
    barred: dict[int, int] = {}
    for (old, new, timing), lead in zip(lights, leads, strict=True):
        if _ends(old, new):
            for other, seconds in timing.intergreens_s:
                barred[other] = max(barred.get(other, 0), whole_ticks(seconds, tick_s) - len(lead))
    return Transition(
        states=tuple("".join(letters) for letters in zip(*columns, strict=True)),
        hold=max(1, *(whole_ticks(_least_green_s(*light), tick_s) for light in lights)),
        started=started,
        barred=tuple((other, ticks) for other, ticks in barred.items() if ticks > 0),
    )


def _ends(old: str, new: str) -> bool:
    return old in _FLOWING and new not in GREEN and new != old


def _lead(old: str, new: str, timing: Timing, started: Collection[int], tick_s: float) -> str:
    """What a light must show, tick by tick, just before the new phase does."""
    if _ends(old, new):
        clearance_s = max([timing.clearance_s, *(s for other, s in timing.intergreens_s if other in started)])
        return ("y" * whole_ticks(timing.yellow_s, tick_s)).ljust(whole_ticks(clearance_s, tick_s), "r")
    if old + new == "Gg":  # it loses its priority ahead of those that it must give way to
        return "g" * whole_ticks(max(timing.yellow_s, timing.yielding_s), tick_s)
    if old not in GREEN and new in GREEN:
        return "u" * whole_ticks(timing.red_amber_s, tick_s)
    return ""


def _least_green_s(old: str, new: str, timing: Timing) -> float:
    if new == "G" and old != "G" and timing.protected_s:
        return timing.protected_s
    return timing.green_s if new in GREEN and old not in GREEN else 0.0


def _meanwhile(old: str, new: str) -> str:
    """What a light shows until its own change begins. A turn on red that is about to end stops at once."""
    return "r" if old + new == "sr" or old == "u" else old
