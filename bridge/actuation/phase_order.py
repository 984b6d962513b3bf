"""The ways between a signal's phases, and whether one serves all who wait in time."""

from collections.abc import Mapping

from noir_sumo.networks.network import Signal
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.networks.signals.transitions import between


class Routes:
    """How one signal may move between its phases, and how long that takes."""

    def __init__(self, signal: Signal, tick_s: float, cyclic: bool) -> None:
        self.signal = signal
        self.tick_s = tick_s
        self.cyclic = cyclic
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
        plan = self.plan(current, asked, ticks_left)
        if plan is None:
            urgent = self.most_urgent(current, ticks_left)
            kept = self._kept[1:] if self._kept[:1] == [current] and self._unserved(ticks_left, current) else []
            plan = self.plan(current, urgent, ticks_left) or kept or [urgent]
        self._kept = plan
        return plan[0]

    def plan(self, current: int, target: int, ticks_left: Mapping[int, float]) -> list[int] | None:
        """The phases that serve all who wait, from a move to `target` or a tick's hold on. None if that is too late."""
        waiting = self._unserved(ticks_left, current)
        elapsed = 0
        plan = []
        while waiting:
            if target == current:
                shows = elapsed
                elapsed = elapsed + 1
            else:
                changes = [
                    between(source, state, self.signal.timings, self.tick_s)
                    for source in self._states(current)
                    for state in self._states(target)
                ]
                shows = elapsed + max(len(change.states) for change in changes)
                elapsed += max(change.ticks for change in changes)
            if shows > min(waiting.values()):
                return None
            plan.append(target)
            current = target
            waiting = self._unserved(waiting, target)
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

    def _states(self, phase: int) -> list[str]:
        own = self.signal.phases[phase]
        return [own.state] if self.cyclic or not own.quiet_state else [own.state, own.quiet_state]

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
