"""The safety layer: the only code that turns a request for a phase into lights."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from noir_sumo.controller.arrays import Bools, Floats, Ints
from noir_sumo.networks.network import Signal
from noir_sumo.networks.phases import GREEN
from noir_sumo.networks.transitions import between, transition

Waits = Mapping[int, Mapping[int, float]]
"""For some signals, the seconds that someone has waited at each position."""


class SafetyLayer:
    def __init__(
        self, signals: Sequence[Signal], shown: Sequence[str | None], *, tick_s: float, cyclic: bool, max_wait_s: Floats
    ) -> None:
        """`shown` is each signal's state now, or None where nobody has seen it yet."""
        self.signals, self.tick_s, self.cyclic, self.max_wait_s = signals, tick_s, cyclic, max_wait_s
        self.phases = np.zeros(len(signals), np.int64)
        """The phase that each signal shows, or is changing to."""
        self.overrides = 0
        """How often a phase was begun because someone had waited too long."""
        self._tick = 0
        self._shows_at, self._free_at = np.zeros(len(signals), np.int64), np.zeros(len(signals), np.int64)
        self._schedule: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._routes = [_Routes(signal, tick_s, cyclic) for signal in signals]
        self.alert_s = max_wait_s - [routes.longest_ticks * tick_s for routes in self._routes]
        """A shorter wait than this cannot yet call for action."""
        for index, state in enumerate(shown):
            states = [phase.state for phase in signals[index].phases]
            self._change(
                index, state or "r" * len(states[0]), states.index(state) if state in states else 0, state is None
            )

    @property
    def can_change(self) -> Bools:
        return self._free_at <= self._tick

    @property
    def phase_age_s(self) -> Floats:
        return np.asarray((self._tick - self._shows_at) * self.tick_s)

    def step(self, wanted: Ints, waits: Waits) -> list[tuple[int, str]]:
        """Move on by a tick, and return the signals whose state changes for it, each with the new state."""
        free = self.can_change
        asking = np.flatnonzero(free & (wanted != self.phases)).tolist()
        for index in sorted({*asking, *(index for index in waits if free[index])}):
            routes, current = self._routes[index], int(self.phases[index])
            target = routes.first_move(current, int(wanted[index]))
            ticks_left = {at: (self.max_wait_s[index] - s) / self.tick_s for at, s in waits.get(index, {}).items()}
            if ticks_left:
                asked, target = target, routes.in_time(current, target, ticks_left)
                self.overrides += target not in (asked, current)
            if target != current:
                self._change(index, self.signals[index].phases[current].state, target)
        self._tick += 1
        return self._schedule.pop(self._tick - 1, [])

    def _change(self, index: int, state: str, target: int, at_once: bool = False) -> None:
        signal = self.signals[index]
        change = between(state, signal.phases[target].state, signal.timings, self.tick_s)
        states = [*(() if at_once else change.states), signal.phases[target].state]
        for tick, (before, after) in enumerate(zip([None, *states], states, strict=False), self._tick):
            if after != before:
                self._schedule[tick].append((index, after))
        self.phases[index] = target
        self._shows_at[index] = self._tick + len(states) - 1
        self._free_at[index] = self._shows_at[index] + change.hold


class _Routes:
    """How one signal may move between its phases, and how long that takes."""

    def __init__(self, signal: Signal, tick_s: float, cyclic: bool) -> None:
        self.signal, self.tick_s, self.cyclic = signal, tick_s, cyclic
        timings = signal.timings
        slowest_s = max(max(t.clearance_s, t.red_amber_s) for t in timings) + max(t.green_s for t in timings)
        self.longest_ticks = (len(signal.phases) + 1) * (slowest_s / tick_s + 2)
        self._kept: list[int] = []
        self._paths: dict[int, dict[int, list[int]]] = {}

    def first_move(self, current: int, goal: int) -> int:
        return self._path(current, goal)[0] if goal != current else current

    def in_time(self, current: int, asked: int, ticks_left: Mapping[int, float]) -> int:
        """The move asked for, if all who wait can still be served in time after it. Otherwise one that serves them.

        The last plan that was in time is kept, since a fresh one can be worse once someone has come or gone.
        """
        plan = self._plan(current, asked, ticks_left)
        if plan is None:
            urgent = self.most_urgent(current, ticks_left)
            kept = self._kept[1:] if self._kept[:1] == [current] and self._unserved(ticks_left, current) else []
            plan = self._plan(current, urgent, ticks_left) or kept or [urgent]
        self._kept = plan
        return plan[0]

    def _plan(self, current: int, target: int, ticks_left: Mapping[int, float]) -> list[int] | None:
        """The phases that serve all who wait, from a move to `target` or a tick's hold on. None if that is too late."""
        waiting, elapsed, plan = self._unserved(ticks_left, current), 0, []
        while waiting:
            if target == current:
                shows, elapsed = elapsed, elapsed + 1
            else:
                change = transition(self.signal, current, target, self.tick_s)
                shows, elapsed = elapsed + len(change.states), elapsed + change.ticks
            if shows > min(waiting.values()):
                return None
            plan.append(target)
            current, waiting = target, self._unserved(waiting, target)
            target = self.most_urgent(current, waiting)
        return plan or [target]

    def most_urgent(self, current: int, ticks_left: Mapping[int, float]) -> int:
        """The first move towards a green for whoever has the least time left."""
        waiting = self._unserved(ticks_left, current)
        if not waiting:
            return current
        first = min(waiting, key=lambda at: (waiting[at], at))
        serving = [index for index, phase in enumerate(self.signal.phases) if phase.state[first] in GREEN]
        goal = min(serving, key=lambda i: (len(self._path(current, i)), len(self._unserved(waiting, i))))
        return self.first_move(current, goal)

    def _unserved(self, ticks_left: Mapping[int, float], phase: int) -> dict[int, float]:
        return {at: left for at, left in ticks_left.items() if self.signal.phases[phase].state[at] not in GREEN}

    def _path(self, current: int, goal: int) -> list[int]:
        """The phases after `current`, up to `goal`: the fewest that the order allows."""
        if not self.cyclic:
            return [goal]
        if current not in self._paths:
            paths: dict[int, list[int]] = {current: []}
            frontier = [current]
            for phase in frontier:
                for onward in self.signal.phases[phase].following:
                    if onward not in paths:
                        paths[onward] = [*paths[phase], onward]
                        frontier.append(onward)
            self._paths[current] = paths
        return self._paths[current][goal]
