"""The lights between two phases. Every change that a controller asks for is made from these."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil

from noir_sumo.networks.network import Signal, Timing
from noir_sumo.networks.signals.phases import GREEN


@dataclass(frozen=True, slots=True)
class Transition:
    states: tuple[str, ...]
    """The state for each tick before the new phase shows."""
    hold: int
    """Ticks that the new phase must then last, for the lights that it turned green."""

    @property
    def ticks(self) -> int:
        """From its start until the signal is free to change again."""
        return len(self.states) + self.hold


def transition(signal: Signal, source: int, target: int, tick_s: float) -> Transition:
    return between(signal.phases[source].state, signal.phases[target].state, signal.timings, tick_s)


@lru_cache(maxsize=4096)
def between(source: str, target: str, timings: tuple[Timing, ...], tick_s: float) -> Transition:
    """Each light ends as late as its own clearance allows, and all new greens start together."""

    def ticks(seconds: float) -> int:
        return ceil(seconds / tick_s - 1e-9)

    leads = []
    for old, new, timing in zip(source, target, timings, strict=True):
        yellow = ticks(timing.yellow_s)
        if old in "Ggy" and new not in GREEN:
            leads.append("y" * yellow + "r" * (ticks(timing.clearance_s) - yellow))
        elif old + new == "Gg":  # loses its priority a yellow ahead of those that it must give way to
            leads.append("g" * yellow)
        elif old not in GREEN and new in GREEN:
            leads.append("u" * ticks(timing.red_amber_s))
        else:
            leads.append("")
    length = max(map(len, leads))
    columns = [lead.rjust(length, _meanwhile(old, new)) for old, new, lead in zip(source, target, leads, strict=True)]
    started = [t for old, new, t in zip(source, target, timings, strict=True) if new in GREEN and old not in GREEN]
    hold = max([1] + [ticks(timing.green_s) for timing in started])
    return Transition(tuple("".join(letters) for letters in zip(*columns, strict=True)), hold)


def _meanwhile(old: str, new: str) -> str:
    """What a light shows until its own change begins. A turn on red that is about to end stops at once."""
    return "r" if old + new == "sr" or old == "u" else old
