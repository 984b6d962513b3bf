"""The ways between a signal's phases, and whether one serves all who wait in time."""

from collections.abc import Mapping
from typing import NamedTuple

from noir_sumo.networks.network import Signal
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.networks.signals.transitions import between
from noir_sumo.networks.walks import shortest_paths

Deadlines = Mapping[int, float]
"""For each position at which someone waits, the last tick at which its green may begin."""


class Goal(NamedTuple):
    """A phase, and the state to show for it: its own, or that with some lights red."""

    phase: int
    state: str


class Situation(NamedTuple):
    """Where a signal stands once its present change is over. Times are ticks since the run began."""

    goal: Goal
    shows_at: int
    free_at: int
    """From when it may change again."""
    barred_until: Mapping[int, int]
    """The first tick at which each of some lights may turn green, because of a green that has ended."""


class Move(NamedTuple):
    """A change that could be made."""

    starts_at: int
    states: tuple[str, ...]
    """For each tick from then until the goal shows."""
    after: Situation


class PhaseOrder:
    """How one signal may move between the phases of one program, and how long that takes."""

    def __init__(self, signal: Signal, tick_s: float, cyclic: bool) -> None:
        self.signal = signal
        self.tick_s = tick_s
        self.cyclic = cyclic
        self.offered = [number for number, phase in enumerate(signal.phases) if phase.following]
        """The phases that the program has."""
        slowest_s = max(t.slowest_s for t in signal.timings) + max(
            max(t.green_s, t.protected_s) for t in signal.timings
        )
        self.longest_ticks = (len(self.offered) + 1) * (slowest_s / tick_s + 2)
        """Every light can be served within this many ticks."""
        self._paths: dict[int, dict[int, tuple[int, ...]]] = {}

    def whole(self, phase: int) -> Goal:
        """The phase with all its greens."""
        return Goal(phase, self.signal.phases[phase].state)

    def nearest(self, state: str) -> int:
        """The phase of the program that is most like this state."""

        def likeness(phase: int) -> tuple[int, int]:
            pairs = list(zip(state, self.signal.phases[phase].state, strict=True))
            return sum(a in GREEN + "u" and b in GREEN for a, b in pairs), sum(a == b for a, b in pairs)

        return max(self.offered, key=likeness)

    def first_move(self, current: int, wanted: int) -> int:
        """The next phase on the way to the one wanted. For one that the program lacks, another stands in."""
        phases = self.signal.phases
        if not phases[wanted].following:
            wanted = phases[current].following[0] if self.cyclic else self.nearest(phases[wanted].state)
        return (*self._path(current, wanted), current)[0]

    def move(self, situation: Situation, goal: Goal, now: int) -> Move:
        """The change to the goal. It starts now, unless a light that it turns green must still wait."""
        change = between(situation.goal.state, goal.state, self.signal.timings, self.tick_s)
        shows_at = now + len(change.states)
        barred_until = situation.barred_until
        if barred_until:
            shows_at = max([shows_at, *(barred_until.get(position, 0) for position in change.started)])
        if barred_until or change.barred:
            barred_until = {position: tick for position, tick in barred_until.items() if tick > shows_at}
            for position, ticks in change.barred:
                barred_until[position] = max(barred_until.get(position, 0), shows_at + ticks)
        after = Situation(goal, shows_at, shows_at + change.hold, barred_until)
        return Move(shows_at - len(change.states), change.states, after)

    def plan(self, situation: Situation, goal: Goal, now: int, deadlines: Deadlines) -> list[int] | None:
        """The phases that serve all who wait, beginning with this goal. None if someone is then served too late.

        To keep the present goal is to hold it for a tick.
        """
        waiting = self.unserved(deadlines, situation.goal)
        phases = []
        while waiting:
            if goal == situation.goal:
                situation = situation._replace(shows_at=now, free_at=now + 1)
            else:
                situation = self.move(situation, goal, now).after
            if situation.shows_at > min(waiting.values()):
                return None
            phases.append(goal.phase)
            waiting = self.unserved(waiting, goal)
            now = situation.free_at
            goal = self.whole(self.most_urgent(goal, waiting))
        return phases

    def most_urgent(self, shown: Goal, deadlines: Deadlines) -> int:
        """The next phase on the way to serving whoever has the least time left."""
        waiting = self.unserved(deadlines, shown)
        if not waiting:
            return shown.phase
        first = min(waiting, key=lambda position: (waiting[position], position))

        def badness(phase: int) -> tuple[int, int]:
            return len(self._path(shown.phase, phase)), len(self.unserved(waiting, self.whole(phase)))

        serving = [phase for phase in self.offered if self.signal.phases[phase].serves(first)]
        return self.first_move(shown.phase, min(serving, key=badness))

    def unserved(self, deadlines: Deadlines, goal: Goal) -> dict[int, float]:
        """Those who go on waiting while the goal shows."""
        opposed = self.signal.phases[goal.phase].opposed
        return {at: tick for at, tick in deadlines.items() if goal.state[at] not in GREEN or at in opposed}

    def _path(self, current: int, goal: int) -> tuple[int, ...]:
        """The phases after `current`, up to `goal`: the fewest that the order allows."""
        if goal == current:
            return ()
        if not self.cyclic:
            return (goal,)
        if current not in self._paths:
            self._paths[current] = shortest_paths([current], lambda phase: self.signal.phases[phase].following)
        return self._paths[current][goal][1:]
