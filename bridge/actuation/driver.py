"""Drives one signal: it keeps track of its lights, and follows its time-of-day plan."""

from itertools import islice
from math import inf

from noir_sumo.bridge.actuation.chooser import Chooser, Wishes
from noir_sumo.bridge.actuation.handovers import change_program, stop_all, stopping_ticks, switches, take_over
from noir_sumo.bridge.actuation.phase_order import Move, PhaseOrder, Situation
from noir_sumo.networks.network import Phase, Signal, Switch
from noir_sumo.networks.signals.transitions import whole_ticks


class SignalDriver:
    """Its methods return the moves that it has begun, for the safety layer to show. Times are ticks."""

    situation: Situation

    def __init__(self, signal: Signal, *, begin_s: float, tick_s: float, cyclic: bool) -> None:
        self._begin_s = begin_s
        self._tick_s = tick_s
        self._choosers = {
            number: Chooser(PhaseOrder(signal.under(number), tick_s, cyclic))
            for number in range(len(signal.programs) or 1)
            if not signal.programs or signal.programs[number].phases
        }
        self._chooser = next(iter(self._choosers.values()))
        self._switches = switches(signal)
        self._switch: Switch | None = None
        self.program = 0
        """The active one, as an index into `Signal.programs`."""
        self.overrides = 0
        """How often it has overruled the controller."""
        self.cycle_ticks = max(chooser.order.longest_ticks for chooser in self._choosers.values())
        """Every light can be served within this many."""
        self.handover_at: float = inf
        """When it must begin to make way for the next program."""
        self.switch_at: float = inf
        """When that program takes over."""
        self._look_ahead()

    @property
    def is_driven(self) -> bool:
        """False while the active program is one that SUMO runs."""
        return self.program in self._choosers

    @property
    def phase(self) -> Phase:
        """The one that it shows, or is changing to."""
        return self._chooser.order.signal.phases[self.situation.goal.phase]

    def start(self, shown: str | None) -> list[Move]:
        """`shown` is the state at the first tick, or None where nobody has seen it yet."""
        order = self._chooser.order
        goal = order.whole(order.offered[0])
        self.situation = Situation(goal._replace(state="r" * len(goal.state)), 0, 0, {})
        if not self.is_driven:
            return []
        if shown is not None:
            return self._begin(take_over(order, shown, 0))
        hold = order.move(self.situation, goal, 0).after
        return self._begin([Move(0, (), Situation(goal, 0, hold.free_at - hold.shows_at, {}))])

    def answer(self, wishes: Wishes, now: int) -> list[Move]:
        """Change as asked, or as those who wait need. Call it only while the signal is free to change."""
        if wishes.deadlines and self.handover_at < inf:
            wishes = wishes._replace(deadlines={at: self._before_handover(t) for at, t in wishes.deadlines.items()})
        goal, overrules = self._chooser.choose(self.situation, wishes, now)
        if goal == self.situation.goal:
            return []
        move = self._chooser.order.move(self.situation, goal, now)
        if move.starts_at > now or move.after.free_at > self.handover_at:
            return []
        self.overrides += overrules
        return self._begin([move])

    def hand_over(self, shown: str, now: int) -> list[Move]:
        """Take up the next program. `shown` matters only if SUMO has been running the signal."""
        assert self._switch is not None  # or `handover_at` would never come
        old = self._chooser.order
        was_driven = self.is_driven
        self.program = self._switch.program
        self._chooser = self._choosers.get(self.program, self._chooser)
        self._look_ahead()
        if not self.is_driven:
            return self._begin([stop_all(old, self.situation, now)] if was_driven else [])
        if not was_driven:
            return self._begin(take_over(self._chooser.order, shown, now))
        return self._begin([change_program(old, self._chooser.order, self.situation, now)])

    def _begin(self, moves: list[Move]) -> list[Move]:
        if moves:
            self.situation = moves[-1].after
        return moves

    def _before_handover(self, deadline: float) -> float:
        """A handover upsets the plan, so whoever may still wait then is given a cycle less."""
        is_near = self.handover_at - self.cycle_ticks < deadline < self.handover_at + 2 * self.cycle_ticks
        return deadline - self.cycle_ticks if is_near else deadline

    def _look_ahead(self) -> None:
        """Find the next switch that brings another program."""
        one_lap = islice(self._switches, len(self._chooser.order.signal.switches))
        self._switch = next((switch for switch in one_lap if switch.program != self.program), None)
        if self._switch is None:
            self.handover_at = inf
            self.switch_at = inf
            return
        self.switch_at = whole_ticks(self._switch.time_s - self._begin_s, self._tick_s)
        must_stop = self.is_driven and self._switch.program not in self._choosers
        self.handover_at = self.switch_at - (stopping_ticks(self._chooser.order) if must_stop else 0)
