"""The closed loop from one decision to the next, and the interface of what it drives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Protocol

from noir_sumo.bridge.interval import Interval
from noir_sumo.bridge.sumo.pulse import AwaitingSumo
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.protocol import Action, Observation


class Plant(Protocol):
    """The traffic, with its signals and meters."""

    @property
    def releases(self) -> Floats:
        """(meters,) What each was last told, in vehicles a step; infinite for an open one."""

    @property
    def safety_overrides(self) -> int | None:
        """Phases begun so far because someone had waited too long; None where there is no safety layer."""

    def look(self) -> tuple[Truth, Observation]:
        """What is so at this tick, and what a controller may know of it. Call it once for each tick."""

    def pass_by(self) -> None:
        """In place of `look`: leave the traffic unread in this tick."""

    def apply(self, action: Action | None) -> None:
        """Carry out a request, or let the last one stand."""

    def advance(self) -> None:
        """Move on by one tick."""

    def ending(self) -> str | None:
        """Why the run is over, or None while it is not."""


@dataclass(frozen=True)
class Watchers:
    """Called at every tick before the controller is, and once more at the end. None of them gets both kinds."""

    of_observations: list[Callable[[Observation], None]] = field(default_factory=list)
    """The models that forecast. They are called first."""
    of_truth: list[Callable[[Truth], None]] = field(default_factory=list)
    """The records, and the window."""
    of_lights: list[Callable[[], None]] = field(default_factory=list)
    """These alone are called after the controller: when the lights for the tick have been set."""


@dataclass
class TimeSpent:
    """Seconds that each part of the loop has taken, for the benchmark."""

    sensing: float = 0.0
    watching: float = 0.0
    deciding: float = 0.0
    applying: float = 0.0
    simulating: float = 0.0


class Loop:
    """Stands at one tick, which the watchers have seen, until it is given an action."""

    observation: Observation
    """What the latest tick reported, with the events since the last decision."""
    latest: Observation
    """The same with the events of that tick alone."""
    ending: str | None
    """Why the run is over, or None while it is not."""

    def __init__(self, plant: Plant, watchers: Watchers, ticks_per_decision: int = 1, *, glances: bool = False) -> None:
        """If it `glances`, nobody is shown the ticks between two decisions. `plants/glances.py` tells more."""
        self._glances = glances
        self._ticks_per_decision = ticks_per_decision
        self._interval = Interval()
        self._plant = plant
        self._watchers = watchers
        self._awaiting_sumo = AwaitingSumo()
        self.spent = TimeSpent()
        with self._awaiting_sumo:
            truth = self._look()
        self._show(truth)
        self.observation = self.latest

    def step(self, action: Action | None, on_the_way: Callable[[Observation], None] | None = None) -> None:
        """Apply the action, and move on to the next decision. `on_the_way` is shown each tick in between."""
        if self._glances:
            self._tick(action, unread=self._ticks_per_decision - 1)
            self.observation = self.latest
            return
        self._tick(action)
        for _ in range(self._ticks_per_decision - 1):
            if self.ending is not None:
                break
            self._interval.add(self.latest)
            if on_the_way is not None:
                started = perf_counter()
                on_the_way(self.latest)
                self.spent.deciding += perf_counter() - started
            self._tick(None)
        self.observation = self._interval.close(self.latest)

    def _tick(self, action: Action | None, unread: int = 0) -> None:
        with self._awaiting_sumo:
            self._drive(action)
            for _ in range(unread):
                if self._plant.ending() is None:
                    self._plant.pass_by()
                    self._drive(None)
            truth = self._look()
        self._show(truth)

    def _drive(self, action: Action | None) -> None:
        started = perf_counter()
        self._plant.apply(action)
        for note in self._watchers.of_lights:
            note()
        applied = perf_counter()
        self._plant.advance()
        self.spent.applying += applied - started
        self.spent.simulating += perf_counter() - applied

    def _look(self) -> Truth:
        started = perf_counter()
        truth, self.latest = self._plant.look()
        self.ending = self._plant.ending()
        self.spent.sensing += perf_counter() - started
        return truth

    def _show(self, truth: Truth) -> None:
        started = perf_counter()
        for observe in self._watchers.of_observations:
            observe(self.latest)
        for record in self._watchers.of_truth:
            record(truth)
        self.spent.watching += perf_counter() - started
