"""The safety layer: the only code that turns a request for a phase into lights."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from noir_sumo.bridge.actuation.phase_order import Routes
from noir_sumo.bridge.sensing.waiting import Calls, Waits
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.networks.network import Phase, Signal
from noir_sumo.networks.signals.transitions import between


class SafetyLayer:
    def __init__(
        self, signals: Sequence[Signal], shown: Sequence[str | None], *, tick_s: float, cyclic: bool, max_wait_s: Floats
    ) -> None:
        """`shown` is each signal's state now, or None where nobody has seen it yet."""
        self.signals = signals
        self.tick_s = tick_s
        self.cyclic = cyclic
        self.max_wait_s = max_wait_s
        self.phases = np.zeros(len(signals), np.int64)
        """The phase that each signal shows, or is changing to."""
        self.overrides = 0
        """How often a phase was begun because someone had waited too long."""
        self._tick = 0
        self._shows_at = np.zeros(len(signals), np.int64)
        self._free_at = np.zeros(len(signals), np.int64)
        self._schedule: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._routes = [Routes(signal, tick_s, cyclic) for signal in signals]
        self.alert_s = max_wait_s - [routes.longest_ticks * tick_s for routes in self._routes]
        """A shorter wait than this cannot yet call for action."""
        self.least_alert_s = float(self.alert_s.min(initial=np.inf))
        self._states = [state or "r" * len(signal.timings) for signal, state in zip(signals, shown, strict=True)]
        """What each signal shows once its present change is over."""
        for index, state in enumerate(shown):
            states = [phase.state for phase in signals[index].phases]
            phase = states.index(state) if state in states else 0
            self._change(index, phase, states[phase], at_once=state is None)

    @property
    def can_change(self) -> Bools:
        return self._free_at <= self._tick

    @property
    def phase_age_s(self) -> Floats:
        return np.asarray((self._tick - self._shows_at) * self.tick_s)

    def step(self, wanted: Ints, waits: Waits, calls: Calls | None = None) -> list[tuple[int, str]]:
        """Move on by a tick, and return the signals whose state changes for it, each with the new state."""
        free = self.can_change
        calls = calls or {}
        asking = (wanted != self.phases).nonzero()[0].tolist()
        for index in sorted(index for index in {*asking, *waits, *calls} if free[index]):
            routes = self._routes[index]
            current = int(self.phases[index])
            ticks_left = {at: (self.max_wait_s[index] - s) / self.tick_s for at, s in waits.get(index, {}).items()}
            called = {*calls.get(index, ()), *ticks_left}
            if self._lets_walk(index, called, ticks_left):
                continue
            target = routes.first_move(current, int(wanted[index]))
            if ticks_left:
                asked = target
                target = routes.in_time(current, target, ticks_left)
                self.overrides += target not in (asked, current)
            if target != current:
                self._change(index, target, self._state_for(self.signals[index].phases[target], called))
        self._tick += 1
        return self._schedule.pop(self._tick - 1, [])

    def _state_for(self, phase: Phase, called: Collection[int]) -> str:
        """In free order, crossings that nobody waits at stay red, and so need no clearing afterwards."""
        quiet = phase.quiet_state
        return phase.state if self.cyclic or not quiet or any(quiet[at] != phase.state[at] for at in called) else quiet

    def _lets_walk(self, index: int, called: Collection[int], ticks_left: Mapping[int, float]) -> bool:
        """Give green to the present phase's crossings if someone now wants one, unless others cannot wait for that."""
        signal = self.signals[index]
        current = int(self.phases[index])
        phase = signal.phases[current]
        if self._states[index] == phase.state or self._state_for(phase, called) != phase.state:
            return False
        ticks = between(self._states[index], phase.state, signal.timings, self.tick_s).ticks
        if self._routes[index].plan(current, current, {at: left - ticks for at, left in ticks_left.items()}) is None:
            return False
        self._change(index, current, phase.state)
        return True

    def _change(self, index: int, target: int, state: str, *, at_once: bool = False) -> None:
        change = between(self._states[index], state, self.signals[index].timings, self.tick_s)
        states = [*(() if at_once else change.states), state]
        for tick, (before, after) in enumerate(zip([None, *states], states, strict=False), self._tick):
            if after != before:
                self._schedule[tick].append((index, after))
        shows_at = self._tick + len(states) - 1
        if target != self.phases[index] or not self._tick:
            self.phases[index] = target
            self._shows_at[index] = shows_at
        self._states[index] = state
        self._free_at[index] = shows_at + change.hold
