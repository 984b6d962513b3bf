"""Keeps each signal's plan between searches, and tells which are worth searching again."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.mpc.posing import has_claim
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, Singles
from noir_sumo.controller.numerics.compiled import lean_kernel
from noir_sumo.controller.numerics.packs import PACK
from noir_sumo.controller.people.wants import ClaimTable
from noir_sumo.controller.refined.state import State


class PlanTuning(NamedTuple):
    """How often plans and the prediction are renewed, and with which moves."""

    tick_s: float = 1.0
    soon_s: float = 3.0
    """A junction is planned at every tick when it means to change this soon, and else at every second."""
    renew_s: float = 4.0
    """The whole prediction is renewed this often."""
    near_s: float = 16.0
    """In between, only this much of it is."""
    idle_s: float = 10.0
    idle_vehicles: float = 0.3
    """A junction whose reds would stop fewer vehicles than this within `idle_s` waits for the next renewal."""
    pedestrian_memory_s: float = 60.0
    """After someone has waited at a crossing, its signal plans for this long with the crossings' clearances."""
    recall_vehicles: float = 0.02
    """A turn whose recall is near counts as having this many vehicles waiting, so that it is served in a gap."""


class Plans(NamedTuple):
    """What each signal means to show over the horizon."""

    gates: Ints
    """(signals, ticks) Where in `Junctions.gates` each signal's first column is, at each tick of its plan."""
    phases: Ints
    """(signals,) The phase now; after the search, the one that the plan wants now."""
    holds: Ints
    """(signals,) Ticks until the plan's first change."""
    first_pack: Ints
    """(signals,) The moves to plan with."""
    busy: Ints
    """(signals,) Ticks until each is free to change. Only where decisions are slow is a busy one planned."""


def first_plans(junctions: Junctions, ticks: int) -> Plans:
    """Plans in which every signal holds its first phase."""
    signals = len(junctions.phases)
    return Plans(
        gates=np.repeat(junctions.first_gate[junctions.first_pack, None], ticks, axis=1),
        phases=np.zeros(signals, np.int64),
        holds=np.zeros(signals, np.int64),
        first_pack=junctions.first_pack.copy(),
        busy=np.zeros(signals, np.int64),
    )


@lean_kernel
def find_due(signals: Ints, plans: Plans, choices: Ints, phases: Ints, is_free: Bools, within_ticks: float) -> int:
    """Begin a tick. Put at the front of `signals` those that can change and mean to, and return their number."""
    due = 0
    for signal, phase in enumerate(phases):
        plans.phases[signal] = phase
        plans.holds[signal] -= 1
        if is_free[signal] and choices[signal] > 1 and plans.holds[signal] <= within_ticks:
            signals[due] = signal
            due += 1
    return due


@lean_kernel
def drop_idle(
    signals: Ints,
    plans: Plans,
    junctions: Junctions,
    state: State,
    share: Floats,
    claims: ClaimTable,
    tuning: PlanTuning,
) -> int:
    """Keep at the front the signals that mean to change soon or would stop somebody, and return their number."""
    kept = 0
    ticks = min(int(tuning.idle_s / tuning.tick_s), plans.gates.shape[1])
    for signal in signals:
        stopped = 0.0
        for lane in junctions.lanes[junctions.lane_start[signal] : junctions.lane_start[signal + 1]]:
            coming = 0.0
            for tick in range(ticks):
                coming += state.due[tick, lane]
            for turn in range(junctions.lane_turns[lane], junctions.lane_turns[lane + 1]):
                gate = junctions.gates[plans.gates[signal, 0] + junctions.column[turn] * PACK]
                stopped += state.head[turn] + coming * share[turn] * (1 - abs(gate))
        stopped += has_claim(claims, signal)
        if stopped >= tuning.idle_vehicles or plans.holds[signal] <= tuning.soon_s / tuning.tick_s:
            signals[kept] = signal
            kept += 1
    return kept


@lean_kernel
def move_on(plans: Plans, junctions: Junctions, gates: Singles, ticks: int) -> None:
    """Drop the ticks that have passed from every plan, and write the plans into the gates (ticks, turns)."""
    last = len(gates) - 1
    for signal in range(len(plans.gates)):
        for tick in range(last):
            plans.gates[signal, tick] = plans.gates[signal, min(tick + ticks, last)]
    for turn, signal in enumerate(junctions.signal):
        if signal < 0:
            continue
        for tick in range(len(gates)):
            gates[tick, turn] = junctions.gates[plans.gates[signal, tick] + junctions.column[turn] * PACK]
