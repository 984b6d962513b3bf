"""Judges the paper's specifications Φ1 to Φ5 on what really happened in a run."""

from dataclasses import dataclass
from math import inf

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.walks import shortest_paths

SLACK_PER_METER = 1.0
"""Vehicles. They pass whole, so in any one step each meter may be one ahead of its rate or one behind."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Verdict:
    """A margin under 0 is a violation. All but `applies` is None where there was nothing to judge."""

    applies: bool
    held: bool | None = None
    first_violation_s: float | None = None
    worst_margin: float | None = None
    worst_at: str | None = None
    """The road or signal with the worst margin."""


def density_limits(network: Network, settings: Settings) -> Floats:
    """(roads,) ρmax."""
    return floats(settings.rho_max or road.capacity for road in network.roads)


def meanings(settings: Settings) -> tuple[str, ...]:
    """Φ1 to Φ5 in words, with the figures of these settings."""
    limit = "it has room for, at 7.5 m each" if settings.rho_max is None else f"{settings.rho_max:g}"
    total = "a fixed total" if settings.u0 is None else f"{settings.u0:g} vehicles"
    return (
        f"No road holds more vehicles than {limit}",
        f"The meters release {total} in each step, give or take one a meter",
        "A signal moves only to the next phase of its cycle",
        f"A signal shows no phase for more than {settings.max_hold_steps * settings.step_s:g} s",
        "Every move is in the action set: Φ3 and Φ4 together",
    )


class Monitor:
    """Takes each kind of reading in order of time, and keeps none of them."""

    def __init__(self, network: Network, settings: Settings, *, cyclic: bool) -> None:
        """`cyclic` tells whether the signals are bound to their cycles. If not, Φ3 to Φ5 do not apply."""
        self._network = network
        self._settings = settings
        self._limits = density_limits(network, settings)
        self._density = _Margins(applies=True)
        self._inflow = _Margins(settings.u0 is not None and settings.meters != "off" and bool(network.meters))
        self._order, self._hold, self._action = (_Margins(cyclic and bool(network.signals)) for _ in range(3))
        self._waiting = 0.0
        self._last_phase: dict[int, int] = {}
        self._shown_since_s: dict[int, float] = {}

    def see_density(self, time_s: float, density: Floats) -> None:
        """Φ1, from ρ (roads,) at the end of a step. The margin is in vehicles."""
        margins = np.where(density < 0, density, self._limits - density)
        road = int(margins.argmin())
        self._density.note(time_s, float(margins[road]), self._network.roads[road].id)

    def see_meters(self, time_s: float, released: Floats, queues: Floats) -> None:
        """Φ2, from the vehicles (meters,) that passed in a step and that wait at its end. The margin is in vehicles.

        Where fewer than u0 waited at the step's start, anything from those up to u0 will do.
        """
        u0 = self._settings.u0 or 0.0
        total = float(released.sum())
        miss = max(total - u0, min(u0, self._waiting) - total, 0.0)
        self._inflow.note(time_s, SLACK_PER_METER * len(released) - miss, None)
        self._waiting = float(queues.sum())

    def see_phase(self, time_s: float, index: int, phase: int | None) -> None:
        """A signal begins to show a phase, or with None a transition.

        Φ3's margin is minus the phases skipped. Φ4's is in seconds, and Φ5's is the lesser of the two, in steps.
        """
        signal = self._network.signals[index]
        last = self._last_phase.get(index)
        if phase == last and index in self._shown_since_s:
            return
        self._end_hold(time_s, index)
        if phase is not None:
            margin = 0 if last in (None, phase) else -_phases_between(signal, self._last_phase[index], phase)
            self._order.note(time_s, margin, signal.id)
            self._action.note(time_s, margin, signal.id)
            self._last_phase[index] = phase
            self._shown_since_s[index] = time_s

    def verdicts(self, end_s: float) -> dict[str, Verdict]:
        """`end_s` is the time up to which the phases are known."""
        for index in list(self._shown_since_s):
            self._end_hold(end_s, index)
        margins = self._density, self._inflow, self._order, self._hold, self._action
        return {f"phi{number}": found.verdict() for number, found in enumerate(margins, 1)}

    def _end_hold(self, time_s: float, index: int) -> None:
        signal = self._network.signals[index]
        since_s = self._shown_since_s.pop(index, None)
        if since_s is not None and len(signal.phases) > 1:
            due_s = since_s + self._settings.max_hold_steps * self._settings.step_s
            self._hold.note(due_s, due_s - time_s, signal.id)
            self._action.note(due_s, (due_s - time_s) / self._settings.step_s, signal.id)


def _phases_between(signal: Signal, source: int, target: int) -> int:
    paths = shortest_paths(signal.phases[source].following, lambda phase: signal.phases[phase].following)
    return len(paths[target]) - 1 if target in paths else len(signal.phases)


@dataclass
class _Margins:
    applies: bool
    first_violation_s: float = inf
    worst: float = inf
    worst_at: str | None = None

    def note(self, time_s: float, margin: float, place: str | None) -> None:
        if margin < -_ROUNDING:
            self.first_violation_s = min(self.first_violation_s, time_s)
        if margin < self.worst:
            self.worst = margin
            self.worst_at = place

    def verdict(self) -> Verdict:
        if not self.applies or self.worst == inf:
            return Verdict(self.applies)
        held = self.first_violation_s == inf
        first_s = None if held else round(self.first_violation_s, 3)
        return Verdict(True, held, first_s, round(self.worst, 3) + 0.0, self.worst_at)
