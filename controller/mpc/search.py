"""The receding-horizon search for each junction's phases: dynamic programming over time and phase.

From the best labels at each time, all moves are played through the refined model's step, a pack at once.
"""

import numpy as np

from noir_sumo.controller.mpc.blocking import Blocking
from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.mpc.labels import COST, Labels, SearchTuning, first_label, layout, score, step
from noir_sumo.controller.mpc.plans import Plans
from noir_sumo.controller.mpc.posing import Local, green_needed, pose
from noir_sumo.controller.numerics.arrays import Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.numerics.packs import PACK, filled, load, store
from noir_sumo.controller.people.wants import ClaimTable, Waiters
from noir_sumo.controller.refined.flow import FlowTuning
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.state import State

_CHANGE_COST = 1e-3
"""Keeps a signal from changing for nothing."""


@lean_kernel
def plan_signals(
    signals: Ints,
    plans: Plans,
    junctions: Junctions,
    state: State,
    parameters: Parameters,
    blocking: Blocking,
    waiters: Waiters,
    claims: ClaimTable,
    local: Local,
    labels: Labels,
    tuning: SearchTuning,
    flow_tuning: FlowTuning,
) -> None:
    """Find the best plan for each of the signals, and write it into `plans`. `local` and `labels` are written over."""
    for signal in signals:
        lanes = pose(local, signal, junctions, state, parameters, blocking, waiters, claims, tuning.tick_s, flow_tuning)
        first_label(labels, local, lanes, plans.phases[signal])
        overload = green_needed(local, lanes) - tuning.busy_share * plans.gates.shape[1]
        labels.lost_tick[0] = tuning.lost_time_price * max(overload, 0.0) * tuning.tick_s
        row_size = junctions.columns[signal] * PACK
        first_pack = plans.first_pack[signal]
        if plans.busy[signal]:
            _finish_move(labels, local, lanes, plans, signal, junctions, tuning, flow_tuning)
        for start in range(plans.busy[signal], plans.gates.shape[1]):
            if labels.next_decision[start] != start:
                continue
            for rank in range(tuning.width):
                for pack in range(first_pack, first_pack + junctions.packs[signal]):
                    _play(labels, local, lanes, junctions, row_size, start, rank, pack, tuning, flow_tuning)
        _trace(plans, signal, junctions, labels)


@inner_kernel
def _finish_move(
    labels: Labels,
    local: Local,
    lanes: int,
    plans: Plans,
    signal: int,
    junctions: Junctions,
    tuning: SearchTuning,
    flow_tuning: FlowTuning,
) -> None:
    """Carry the first label through the ticks in which the signal is not yet free, as its last plan has them."""
    phase = plans.phases[signal]
    ticks = plans.busy[signal]
    variables = layout(local, lanes).size
    for variable in range(variables):
        store(labels.running, variable * PACK, filled(labels.values[0, phase, 0, variable]))
    slot = plans.gates[signal, 0] % PACK
    for tick in range(ticks):
        row = plans.gates[signal, tick]
        if row % PACK != slot:  # the plan goes on with another move, which has another slot
            for variable in range(variables):
                store(labels.running, variable * PACK, filled(labels.running[variable, slot]))
            slot = row % PACK
        step(labels, local, lanes, junctions.gates, row - slot, tick, tuning, flow_tuning)
    for variable in range(variables):
        labels.values[ticks, phase, 0, variable] = labels.running[variable, slot]
    labels.scores[ticks, phase, 0] = 0.0


@inner_kernel
def _play(
    labels: Labels,
    local: Local,
    lanes: int,
    junctions: Junctions,
    row_size: int,
    start: int,
    rank: int,
    pack: int,
    tuning: SearchTuning,
    flow_tuning: FlowTuning,
) -> None:
    """Play a pack of moves from the labels at `start`, and offer each as a label where it ends."""
    variables = layout(local, lanes).size
    first_row = junctions.first_gate[pack]
    steady_row = first_row + (junctions.rows[pack] - 1) * row_size
    last = _load_labels(labels, variables, junctions, start, rank, pack)
    for tick in range(start, last):
        row = min(first_row + (tick - start) * row_size, steady_row)
        step(labels, local, lanes, junctions.gates, row, tick, tuning, flow_tuning)
        end = tick + 1
        if labels.next_decision[end] != end:
            continue
        is_scored = False
        for slot in range(PACK):
            if _end(labels, junctions, start, rank, pack, slot) != end:
                continue
            if not is_scored:
                score(labels, local, lanes, junctions.gates, steady_row, tick, tuning)
                is_scored = True
            _offer(labels, variables, junctions, start, end, rank, pack, slot)


@inner_kernel
def _offer(
    labels: Labels, variables: int, junctions: Junctions, start: int, end: int, rank: int, pack: int, slot: int
) -> None:
    """Keep a move that has been scored, if it beats the worst label of its time and phase."""
    target = junctions.target[pack, slot]
    change = _CHANGE_COST * (junctions.source[pack, slot] != target)
    change += labels.lost_tick[0] * junctions.lost[pack, slot]
    scores = labels.scores[end, target]
    worst = 0
    for other in range(1, len(scores)):
        if scores[other] > scores[worst]:
            worst = other
    if labels.pack[slot] + change < scores[worst]:
        scores[worst] = labels.pack[slot] + change
        label = labels.values[end, target, worst]
        for variable in range(variables):
            label[variable] = labels.running[variable, slot]
        label[COST] += change
        origin = labels.origins[end, target, worst]
        origin[0] = start
        origin[1] = rank
        origin[2] = pack
        origin[3] = slot


@inner_kernel
def _end(labels: Labels, junctions: Junctions, start: int, rank: int, pack: int, slot: int) -> int:
    """The tick of the next decision after a move; 0 if it has no label to start from, or outlasts the horizon.

    A request stands, so a change can follow another at once, provided that the controller was asked in between.
    """
    source = junctions.source[pack, slot]
    end = start + junctions.ticks[pack, slot]
    if source < 0 or end >= len(labels.next_decision) or labels.scores[start, source, rank] == np.inf:
        return 0
    return int(labels.next_decision[max(end, labels.next_request[start + 1])])


@inner_kernel
def _load_labels(labels: Labels, variables: int, junctions: Junctions, start: int, rank: int, pack: int) -> int:
    """Start each move of the pack from its source's label, and return the tick by which all have ended.

    A pack's moves are sorted by source, so each label is loaded once, into all the slots that a mask picks. The first
    goes into every slot, so that none is left with the numbers of another search.
    """
    last = 0
    loaded = -1
    for slot in range(PACK):
        end = _end(labels, junctions, start, rank, pack, slot)
        source = junctions.source[pack, slot]
        last = max(last, end)
        if end and source != loaded:
            for other in range(PACK):
                labels.pack[other] = loaded < 0 or junctions.source[pack, other] == source
            mask = load(labels.pack, 0)
            label = labels.values[start, source, rank]
            for variable in range(variables):
                kept = load(labels.running, variable * PACK) * (1 - mask)
                store(labels.running, variable * PACK, kept + mask * label[variable])
            loaded = source
    return last


@inner_kernel
def _trace(plans: Plans, signal: int, junctions: Junctions, labels: Labels) -> None:
    """Follow the best label at the horizon back to now, and write its plan down."""
    end = plans.gates.shape[1]
    phase = 0
    rank = 0
    for other_phase in range(junctions.phases[signal]):
        for other_rank in range(labels.scores.shape[2]):
            if labels.scores[end, other_phase, other_rank] < labels.scores[end, phase, rank]:
                phase = other_phase
                rank = other_rank
    plans.holds[signal] = end
    while end > plans.busy[signal]:
        origin = labels.origins[end, phase, rank]
        start = origin[0]
        rank = origin[1]
        pack = origin[2]
        slot = origin[3]
        for tick in range(start, end):
            row = min(tick - start, junctions.rows[pack] - 1)
            plans.gates[signal, tick] = junctions.first_gate[pack] + row * junctions.columns[signal] * PACK + slot
        if junctions.source[pack, slot] != phase:
            plans.holds[signal] = start
        plans.phases[signal] = phase
        phase = junctions.source[pack, slot]
        end = start
