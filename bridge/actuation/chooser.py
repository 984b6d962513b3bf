"""Decides what one signal shows next: what was asked for, unless someone would then wait too long."""

from collections.abc import Collection, Iterator, Set
from typing import NamedTuple

from noir_sumo.bridge.actuation.phase_order import Deadlines, Goal, PhaseOrder, Situation
from noir_sumo.networks.signals.phases import GREEN, with_red


class Wishes(NamedTuple):
    """All that is asked of a signal at one tick. Lights are given by their positions."""

    phase: int
    held: Set[int]
    """The lights that the controller wants red, whatever the phase."""
    shut: Set[int]
    """Those that must be red, however long someone waits."""
    blocked: Set[int]
    """Those that should not turn green yet, as oncoming traffic is still in their lane."""
    called: Collection[int]
    """Those at which a pedestrian waits."""
    deadlines: Deadlines


class Chooser:
    """Chooses one signal's goals under one program."""

    def __init__(self, order: PhaseOrder) -> None:
        self.order = order
        self._kept: list[int] = []
        """The last plan that was in time. A fresh one can be worse once someone has come or gone."""
        lights = range(len(order.signal.timings))
        self._servable = {at for at in lights if any(order.signal.phases[n].serves(at) for n in order.offered)}

    def choose(self, situation: Situation, wishes: Wishes, now: int) -> tuple[Goal, bool]:
        """The goal for a signal that is free to change, and whether that overrules the controller."""
        order = self.order
        asked = order.first_move(situation.goal.phase, wishes.phase)
        deadlines = {at: tick for at, tick in wishes.deadlines.items() if at in self._servable}
        shown = situation.goal
        blocked = {at for at in wishes.blocked if shown.state[at] not in GREEN}
        wishes = wishes._replace(held=wishes.held | blocked, called={*wishes.called, *deadlines}, deadlines=deadlines)
        if order.cyclic and not wishes.shut and shown != order.whole(shown.phase):
            asked = shown.phase  # no phase is passed before it has been shown whole
        for goal, overrules in self._candidates(situation.goal, asked, wishes):
            plan = order.plan(situation, goal, now, deadlines)
            if plan is not None:
                self._kept = plan
                return goal, overrules
        phase = self._fallback(situation.goal, deadlines)
        return Goal(phase, with_red(order.whole(phase).state, wishes.shut)), phase != asked

    def _candidates(self, shown: Goal, asked: int, wishes: Wishes) -> Iterator[tuple[Goal, bool]]:
        """The goals to try, from the controller's own to the one that serves the most."""
        with_walkers = self._goal(shown.phase, shown, wishes)
        if self._has_walkers(with_walkers) and not self._has_walkers(shown):
            yield with_walkers, False
        yield self._goal(asked, shown, wishes), False
        released = wishes._replace(held=wishes.held - wishes.deadlines.keys())
        if released.held != wishes.held:
            yield self._goal(asked, shown, released), True
        urgent = self.order.most_urgent(shown, wishes.deadlines)
        yield self._goal(urgent, shown, released), urgent != asked
        yield Goal(urgent, with_red(self.order.whole(urgent).state, wishes.shut)), urgent != asked

    def _fallback(self, shown: Goal, deadlines: Deadlines) -> int:
        """No fresh plan is in time, so go on with the kept one."""
        if self._kept[:1] == [shown.phase]:
            self._kept = self._kept[1:]
        if not self._kept or not self._may_follow(shown.phase, self._kept[0]):
            self._kept = [self.order.most_urgent(shown, deadlines)]
        return self._kept[0]

    def _may_follow(self, current: int, phase: int) -> bool:
        return self.order.first_move(current, phase) == phase

    def _goal(self, number: int, shown: Goal, wishes: Wishes) -> Goal:
        """In free order, crossings that nobody waits at stay red, and so need no clearing afterwards."""
        phase = self.order.signal.phases[number]
        state = phase.state
        quiet = phase.quiet_state
        if quiet and not self.order.cyclic:
            is_called = any(quiet[at] != state[at] for at in wishes.called)
            if not is_called and not (number == shown.phase and self._has_walkers(shown)):
                state = quiet
        if wishes.held or wishes.shut:
            state = with_red(state, wishes.held | wishes.shut)
        return Goal(number, state)

    def _has_walkers(self, goal: Goal) -> bool:
        """Whether it shows green at a crossing that could have stayed red."""
        quiet = self.order.signal.phases[goal.phase].quiet_state
        return bool(quiet) and any(a in GREEN and b not in GREEN for a, b in zip(goal.state, quiet, strict=True))
