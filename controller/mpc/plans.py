"""Keeps each signal's plan between searches, and tells which are worth searching again."""

from typing import NamedTuple

from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, Singles
from noir_sumo.controller.numerics.compiled import lean_kernel
from noir_sumo.controller.numerics.packs import PACK
from noir_sumo.controller.refined.flow import State
from noir_sumo.controller.refined.tuning import Tuning


class Plans(NamedTuple):
    gates: Ints
    """(signals, ticks) Where in `Junctions.gates` each signal's first column is, at each tick of its plan."""
    phases: Ints
    """(signals,) The phase now; after the search, the one that the plan wants now."""
    holds: Ints
    """(signals,) Ticks until the plan's first change."""
    first_pack: Ints
    """(signals,) The moves to plan with."""


@lean_kernel
def find_due(signals: Ints, plans: Plans, choices: Ints, phases: Ints, is_free: Bools, within_ticks: float) -> int:
    """Begin a tick. Put at the front of `signals` those that can change and mean to, and return their number."""
    due = 0
    for signal, phase in enumerate(phases):
        plans.phases[signal] = phase
        plans.holds[signal] -= 1
        if is_free[signal] and choices[signal] > 1 and plans.holds[signal] <= within_ticks:
            signals[due], due = signal, due + 1
    return due


@lean_kernel
def drop_idle(signals: Ints, plans: Plans, j: Junctions, state: State, share: Floats, tuning: Tuning) -> int:
    """Keep at the front the signals that mean to change soon or would stop somebody, and return their number."""
    kept, ticks = 0, min(int(tuning.idle_s / tuning.tick_s), plans.gates.shape[1])
    for signal in signals:
        stopped = 0.0
        for lane in j.lanes[j.lane_start[signal] : j.lane_start[signal + 1]]:
            coming = 0.0
            for tick in range(ticks):
                coming += state.due[tick, lane]
            for turn in range(j.lane_turns[lane], j.lane_turns[lane + 1]):
                gate = j.gates[plans.gates[signal, 0] + j.column[turn] * PACK]
                stopped += state.head[turn] + coming * share[turn] * (1 - abs(gate))
        if stopped >= tuning.idle_vehicles or plans.holds[signal] <= tuning.soon_s / tuning.tick_s:
            signals[kept], kept = signal, kept + 1
    return kept


@lean_kernel
def move_on(plans: Plans, j: Junctions, gates: Singles, ticks: int) -> None:
    """Drop the ticks that have passed from every plan, and write the plans into the gates (ticks, turns)."""
    last = len(gates) - 1
    for signal in range(len(plans.gates)):
        for tick in range(last):
            plans.gates[signal, tick] = plans.gates[signal, min(tick + ticks, last)]
    for turn, signal in enumerate(j.signal):
        for tick in range(len(gates) if signal >= 0 else 0):
            gates[tick, turn] = j.gates[plans.gates[signal, tick] + j.column[turn] * PACK]
