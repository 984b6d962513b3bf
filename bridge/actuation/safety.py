"""The safety layer: the only code that turns a request for a phase into lights."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from types import MappingProxyType
from typing import Any

import numpy as np

from noir_sumo.bridge.actuation.chooser import Wishes
from noir_sumo.bridge.actuation.driver import SignalDriver
from noir_sumo.bridge.actuation.phase_order import Move
from noir_sumo.bridge.sensing.waiting import Calls, Waits
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, floats
from noir_sumo.networks.network import Signal

Reds = Mapping[int, Set[int]]
"""For some signals, positions that are to be red."""
Change = tuple[int, str | None]
"""A signal and its new state. With None, SUMO is to run it, under its active program."""

_NOTHING: Mapping[int, Any] = MappingProxyType({})


class SafetyLayer:
    """Every driven signal. Its arrays are as in `Observation`."""

    def __init__(
        self,
        signals: Sequence[Signal],
        shown: Sequence[str | None],
        *,
        tick_s: float,
        cyclic: bool,
        max_wait_s: Floats,
        begin_s: float = 0.0,
    ) -> None:
        """`shown` is each signal's state now, or None where nobody has seen it yet."""
        self.drivers = [SignalDriver(signal, begin_s=begin_s, tick_s=tick_s, cyclic=cyclic) for signal in signals]
        self.phases = np.zeros(len(signals), np.int64)
        self.programs = np.zeros(len(signals), np.int64)
        self.with_sumo: dict[int, str] = {}
        """The signals that SUMO runs for now. The caller keeps each one's state here up to date."""
        cycles = floats(d.cycle_ticks * (1 + bool(s.switches)) for d, s in zip(self.drivers, signals, strict=True))
        self.alert_s = max_wait_s - cycles * tick_s
        """(signals,) A shorter wait than this cannot yet call for action."""
        self._tick_s = tick_s
        self._max_wait_s = max_wait_s.tolist()
        self._tick = 0
        self._shows_at = np.zeros(len(signals), np.int64)
        self._free_at = np.zeros(len(signals))
        self._coming: dict[int, list[Change]] = defaultdict(list)
        self._timed = [index for index, signal in enumerate(signals) if signal.switches]
        self._with_reds: set[int] = set()
        """The signals that have been given lights to keep red, and may still do so."""
        for index, state in enumerate(shown):
            self._show(index, self.drivers[index].start(state))
            self._shows_at[index] = self.drivers[index].situation.shows_at
            if not self.drivers[index].is_driven:
                self._leave_to_sumo(index, 0)

    @property
    def can_change(self) -> Bools:
        """(signals,) Whether each is free to change."""
        return self._free_at <= self._tick

    @property
    def free_in_s(self) -> Floats:
        """(signals,) How long until each is."""
        return np.asarray(np.maximum(self._free_at - self._tick, 0.0) * self._tick_s)

    @property
    def phase_age_s(self) -> Floats:
        """(signals,) How long each has shown its phase."""
        return np.asarray((self._tick - self._shows_at) * self._tick_s)

    @property
    def overrides(self) -> int:
        """How often a green was begun because someone had waited too long."""
        return sum(driver.overrides for driver in self.drivers)

    def has_shown_phase(self, index: int) -> bool:
        """Whether the signal's change to its phase was over in the tick of the last `step`."""
        return bool(self._shows_at[index] < self._tick)

    def step(
        self,
        wanted: Ints,
        waits: Waits,
        calls: Calls = _NOTHING,
        held: Reds = _NOTHING,
        shut: Reds = _NOTHING,
        blocked: Reds = _NOTHING,
    ) -> list[Change]:
        """Move on by a tick, and return the signals whose state changes for it. `Wishes` explains the last three."""
        now = self._tick
        for index in self._timed:
            self._follow_plan(index)
        free = self.can_change
        asking = (wanted != self.phases).nonzero()[0].tolist()
        for index in sorted({*asking, *waits, *calls, *held, *shut, *self._with_reds}):
            if not free[index]:
                continue
            limit_s = self._max_wait_s[index]
            wishes = Wishes(
                phase=int(wanted[index]),
                held=held.get(index, frozenset()),
                shut=shut.get(index, frozenset()),
                blocked=blocked.get(index, frozenset()),
                called=calls.get(index, ()),
                deadlines={at: now + (limit_s - s) / self._tick_s for at, s in waits.get(index, {}).items()},
            )
            self._show(index, self.drivers[index].answer(wishes, now))
            self._note_reds(index)
        self._tick += 1
        return self._coming.pop(now, [])

    def _note_reds(self, index: int) -> None:
        driver = self.drivers[index]
        if driver.situation.goal.state in (driver.phase.state, driver.phase.quiet_state):
            self._with_reds.discard(index)
        else:
            self._with_reds.add(index)

    def _follow_plan(self, index: int) -> None:
        driver = self.drivers[index]
        if self._tick < max(driver.handover_at, driver.situation.free_at):
            return
        switch_at = int(driver.switch_at)
        if not driver.is_driven and index not in self.with_sumo:
            return  # it is still stopping its traffic for the last switch
        self._show(index, driver.hand_over(self.with_sumo.pop(index, ""), self._tick))
        self.programs = self.programs.copy()  # a controller may have kept the old ones
        self.programs[index] = driver.program
        if not driver.is_driven:
            self._leave_to_sumo(index, max(switch_at, driver.situation.shows_at, self._tick))

    def _leave_to_sumo(self, index: int, tick: int) -> None:
        self._free_at[index] = np.inf
        self._coming[tick].append((index, None))

    def _show(self, index: int, moves: Sequence[Move]) -> None:
        """Put the moves' states down for their ticks."""
        for move in moves:
            before = None
            for tick, state in enumerate((*move.states, move.after.goal.state), move.starts_at):
                if state != before:
                    self._coming[tick].append((index, state))
                before = state
        if moves:
            situation = moves[-1].after
            if situation.goal.phase != self.phases[index]:
                self.phases[index] = situation.goal.phase
                self._shows_at[index] = situation.shows_at
            self._free_at[index] = situation.free_at
