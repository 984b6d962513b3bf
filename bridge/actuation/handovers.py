"""Safe ways into a program: from lights that were not ours, and from another program of a time-of-day plan."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from noir_sumo.bridge.actuation.phase_order import Goal, Move, PhaseOrder, Situation
from noir_sumo.networks.network import Signal, Switch
from noir_sumo.networks.signals.phases import GREEN, with_red
from noir_sumo.networks.signals.timings import most_careful
from noir_sumo.networks.signals.transitions import whole_ticks

_DARK = "oO"


def switches(signal: Signal) -> Iterator[Switch]:
    """Every switch of the signal's time-of-day plan, which never ends if it repeats."""
    for lap in count() if signal.repeats_s else [0]:
        for switch in signal.switches:
            yield Switch(switch.time_s + lap * signal.repeats_s, switch.program)


def take_over(order: PhaseOrder, shown: str, now: int) -> list[Move]:
    """The moves to a phase from what SUMO shows. Nothing is known of the past, so every light may just have changed."""
    timings = order.signal.timings
    shown = shown[: len(timings)].ljust(len(timings), "r")
    goal = order.whole(order.nearest(shown))
    barred_until = _barred_as_if_just_ended(order, shown, now)
    if shown not in (goal.state, order.signal.phases[goal.phase].quiet_state):
        cleared_at = now + whole_ticks(max(timing.clearance_s for timing in timings), order.tick_s)
        barred_until = {at: max(barred_until.get(at, 0), cleared_at) for at in range(len(timings))}
    situation = Situation(Goal(goal.phase, shown), now, now, barred_until)
    moves = [Move(now, (), situation)]  # the lights stand still until they may change
    stopping = [at for at, old in enumerate(shown) if old in "yY" or (old in _DARK and goal.state[at] not in _DARK)]
    if stopping:  # traffic that had no lights stops whole, and a yellow does not turn green again
        moves.append(order.move(situation, Goal(goal.phase, with_red(shown, stopping).replace("u", "r")), now))
        situation = moves[-1].after
    last = order.move(situation, goal, situation.free_at)
    green_s = max(timing.green_s for letter, timing in zip(goal.state, timings, strict=True) if letter in GREEN)
    free_at = max(last.after.free_at, now + whole_ticks(green_s, order.tick_s))
    return [*moves, last._replace(after=last.after._replace(free_at=free_at))]


def change_program(old: PhaseOrder, new: PhaseOrder, situation: Situation, now: int) -> Move:
    """The move into the new program's most similar phase, with the longer of the two programs' times."""
    timings = tuple(map(most_careful, old.signal.timings, new.signal.timings))
    both = PhaseOrder(replace(new.signal, timings=timings), new.tick_s, new.cyclic)
    barred_until = _barred_as_if_just_ended(new, situation.goal.state, now)
    for position, tick in situation.barred_until.items():
        barred_until[position] = max(barred_until.get(position, 0), tick)
    goal = new.whole(new.nearest(situation.goal.state))
    return both.move(situation._replace(barred_until=barred_until), goal, now)


def stop_all(order: PhaseOrder, situation: Situation, now: int) -> Move:
    """The move to all red, from which SUMO can take the signal."""
    lit = [at for at, letter in enumerate(situation.goal.state) if letter not in _DARK]
    return order.move(situation, Goal(situation.goal.phase, with_red(situation.goal.state, lit)), now)


def stopping_ticks(order: PhaseOrder) -> int:
    """After so many ticks of `stop_all`, the junction is clear."""
    return whole_ticks(max(timing.slowest_s for timing in order.signal.timings), order.tick_s)


def _barred_as_if_just_ended(order: PhaseOrder, state: str, now: int) -> dict[int, int]:
    barred_until: dict[int, int] = {}
    for letter, timing in zip(state, order.signal.timings, strict=True):
        if letter not in GREEN:
            for other, seconds in timing.intergreens_s:
                barred_until[other] = max(barred_until.get(other, 0), now + whole_ticks(seconds, order.tick_s))
    return barred_until
