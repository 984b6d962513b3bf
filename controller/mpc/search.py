"""The receding-horizon search for each junction's phases: dynamic programming over time and phase.

A label is the end of a plan that leaves the signal free to change: its cost, and each lane's queue. From
the best labels at each time, all moves are played through the refined model's step, a pack at once.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.mpc.blocking import Blocking
from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.mpc.plans import Plans
from noir_sumo.controller.numerics.arrays import Floats, Ints, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.numerics.packs import PACK, larger, load, smaller, store
from noir_sumo.controller.refined.flow import State
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.tuning import Tuning

_CHANGE_COST = 1e-3
"""Keeps a signal from changing for nothing."""


class Local(NamedTuple):
    """One junction's problem: only the lanes that have traffic, and one more for each crossing that is wanted."""

    lane_turns: Ints
    arrivals: Singles
    """(lanes, ticks)"""
    service: Singles
    weight: Singles
    stuck: Singles
    """(lanes, ticks + 1)"""
    column: Ints
    """(turns,)"""
    turn: Ints
    share: Singles
    price: Singles
    foe_start: Ints
    foes: Ints


class Labels(NamedTuple):
    """A label's variables: the cost, each lane's queue and chance of a head, each turn's head and `busy`."""

    next_decision: Ints
    """(ticks + 1,) The first tick from each on at which a plan may change phase."""
    values: Singles
    """(ticks + 1, phases, width, variables)"""
    scores: Floats
    origins: Ints
    """(ticks + 1, phases, width, 4) The tick and rank that each came from, and its move's pack and slot."""
    running: Singles
    """(variables, PACK) The moves being played."""
    chances: Singles
    """(turns, PACK)"""
    pack: Singles


def workspace(junctions: Junctions, ticks: int, tuning: Tuning) -> tuple[Local, Labels]:
    """Room for the largest junction."""
    most, phases = int(junctions.columns.max(initial=1)), int(junctions.phases.max(initial=1))
    times_s = np.arange(ticks + 1) * tuning.tick_s
    stride = 1 << np.searchsorted([tuning.every_tick_s, tuning.every_other_tick_s], times_s, side="right")
    decisions = np.append(np.flatnonzero(np.arange(ticks) % stride[:-1] == 0), ticks)
    shape, variables = (ticks + 1, phases, tuning.width), 1 + 4 * most

    def whole(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    def single(*shape: int) -> Singles:
        return np.zeros(shape, np.float32)

    lanes = whole(most + 1), single(most, ticks), single(most), single(most), single(most, ticks + 1)
    local = Local(*lanes, whole(most), whole(most), single(most), single(most), whole(most + 1), whole(most * most))
    return local, Labels(
        next_decision=decisions[np.searchsorted(decisions, np.arange(ticks + 1))],
        values=single(*shape, variables),
        scores=np.zeros(shape),
        origins=whole(*shape, 4),
        running=single(variables, PACK),
        chances=single(most, PACK),
        pack=single(PACK),
    )


@lean_kernel
def plan_signals(
    signals: Ints,
    plans: Plans,
    j: Junctions,
    state: State,
    p: Parameters,
    blocking: Blocking,
    pedestrians: Floats,
    local: Local,
    labels: Labels,
    tuning: Tuning,
) -> None:
    for signal in signals:
        lanes = _pose(local, signal, j, state, p, blocking, pedestrians, tuning)
        _link_foes(local, local.lane_turns[lanes], j)
        _first_label(labels, local, lanes, plans.phases[signal], state)
        for start in range(plans.gates.shape[1]):
            for rank in range(tuning.width if labels.next_decision[start] == start else 0):
                for pack in range(plans.first_pack[signal], plans.first_pack[signal] + j.packs[signal]):
                    _play(labels, local, lanes, j, j.columns[signal] * PACK, start, rank, pack, tuning)
        _trace(plans, signal, j, labels)


@inner_kernel
def _pose(
    local: Local, signal: int, j: Junctions, state: State, p: Parameters, b: Blocking, walkers: Floats, tuning: Tuning
) -> int:
    """Fill in the junction's problem, and return the number of its lanes."""
    lanes = turns = 0
    for lane in j.lanes[j.lane_start[signal] : j.lane_start[signal + 1]]:
        traffic = local.stuck[lanes, 0] = state.stuck[lane]
        for tick in range(local.arrivals.shape[1]):
            recovered = local.stuck[lanes, tick] * state.recovery[lane]
            local.stuck[lanes, tick + 1] = local.stuck[lanes, tick] - recovered
            local.arrivals[lanes, tick] = state.due[tick, lane] + recovered
            traffic += state.due[tick, lane]
        for turn in range(j.lane_turns[lane], j.lane_turns[lane + 1]):
            traffic += state.head[turn]
        if traffic < tuning.trickle:
            continue
        for turn in range(j.lane_turns[lane], j.lane_turns[lane + 1]):
            local.turn[turns], local.column[turns] = turn, j.column[turn]
            local.share[turns], local.price[turns] = p.turn_share[turn], b.price[turn]
            turns += 1
        local.service[lanes], local.weight[lanes] = p.saturation[lane], b.weight[lane]
        local.lane_turns[lanes + 1] = turns
        lanes += 1
    for crossing in range(j.crossing_start[signal], j.crossing_start[signal + 1]):
        if walkers[crossing] > 0:
            local.turn[turns], local.column[turns] = -1, j.columns[signal] - (j.crossing_start[signal + 1] - crossing)
            local.share[turns], local.price[turns] = 1.0, 0.0
            for tick in range(local.arrivals.shape[1]):
                local.arrivals[lanes, tick] = local.stuck[lanes, tick + 1] = 0.0
            local.service[lanes], local.weight[lanes], local.stuck[lanes, 0] = 1.0, 1.0, 0.0
            lanes, turns = lanes + 1, turns + 1
            local.lane_turns[lanes] = turns
    return lanes


@inner_kernel
def _link_foes(local: Local, turns: int, j: Junctions) -> None:
    count = 0
    for at, turn in enumerate(local.turn[:turns]):
        for k in range(j.foe_start[turn], j.foe_start[turn + 1] if turn >= 0 else 0):
            for other in range(turns):
                if local.turn[other] == j.foes[k]:
                    local.foes[count], count = other, count + 1
        local.foe_start[at + 1] = count


@inner_kernel
def _first_label(labels: Labels, local: Local, lanes: int, phase: int, state: State) -> None:
    labels.scores.fill(np.inf)
    labels.scores[0, phase, 0] = 0.0
    label, turns = labels.values[0, phase, 0], local.lane_turns[lanes]
    label[0] = 0.0
    for lane in range(lanes):
        label[1 + lane], label[1 + lanes + lane] = 0.0, local.stuck[lane, 0]
        for at in range(local.lane_turns[lane], local.lane_turns[lane + 1]):
            turn = local.turn[at]
            label[1 + 2 * lanes + at] = state.head[turn] if turn >= 0 else 1.0
            label[1 + 2 * lanes + turns + at] = state.busy[turn] if turn >= 0 else 0.0
            label[1 + lanes + lane] += label[1 + 2 * lanes + at]


@inner_kernel
def _play(
    labels: Labels, local: Local, lanes: int, j: Junctions, row: int, start: int, rank: int, pack: int, tuning: Tuning
) -> None:
    """Play a pack of moves from the labels at `start`, and offer each as a label where it ends."""
    variables, steady = 1 + 2 * lanes + 2 * local.lane_turns[lanes], j.first_gate[pack] + (j.rows[pack] - 1) * row
    for tick in range(start, _load_labels(labels, variables, j, start, rank, pack)):
        _step(labels, local, lanes, j.gates, min(j.first_gate[pack] + (tick - start) * row, steady), tick, tuning)
        is_scored = False
        for slot in range(PACK if labels.next_decision[tick + 1] == tick + 1 else 0):
            if _end(labels, j, start, rank, pack, slot) != tick + 1:
                continue
            if not is_scored:
                _score(labels, local, lanes, j.gates, steady, tuning)
                is_scored = True
            target = j.target[pack, slot]
            change, scores, worst = _CHANGE_COST * (j.source[pack, slot] != target), labels.scores[tick + 1, target], 0
            for other in range(1, tuning.width):
                worst = other if scores[other] > scores[worst] else worst
            if labels.pack[slot] + change < scores[worst]:
                scores[worst] = labels.pack[slot] + change
                label, origin = labels.values[tick + 1, target, worst], labels.origins[tick + 1, target, worst]
                for variable in range(variables):
                    label[variable] = labels.running[variable, slot]
                label[0] += change
                origin[0], origin[1], origin[2], origin[3] = start, rank, pack, slot


@inner_kernel
def _end(labels: Labels, j: Junctions, start: int, rank: int, pack: int, slot: int) -> int:
    """The tick of the next decision after a move; 0 if it has no label to start from, or outlasts the horizon."""
    source, end = j.source[pack, slot], start + j.ticks[pack, slot]
    if source < 0 or end >= len(labels.next_decision) or labels.scores[start, source, rank] == np.inf:
        return 0
    return int(labels.next_decision[end])


@inner_kernel
def _load_labels(labels: Labels, variables: int, j: Junctions, start: int, rank: int, pack: int) -> int:
    """Start each move of the pack from its source's label, and return the tick by which all have ended."""
    last, loaded = 0, -1
    for slot in range(PACK):
        end, source = _end(labels, j, start, rank, pack, slot), j.source[pack, slot]
        last = max(last, end)
        if end and source != loaded:
            for other in range(PACK):
                labels.pack[other] = loaded < 0 or j.source[pack, other] == source
            mask, label, loaded = load(labels.pack, 0), labels.values[start, source, rank], source
            for at in range(variables):
                store(labels.running, at * PACK, load(labels.running, at * PACK) * (1 - mask) + mask * label[at])
    return last


@inner_kernel
def _step(labels: Labels, local: Local, lanes: int, gates: Singles, row: int, tick: int, tuning: Tuning) -> None:
    """One tick of `flow.predict`, for the junction's lanes alone."""
    x, turns = labels.running, local.lane_turns[lanes]
    queues, standings, heads, busy = PACK, (1 + lanes) * PACK, (1 + 2 * lanes) * PACK, (1 + 2 * lanes + turns) * PACK
    for at in range(turns):
        gate = load(gates, row + local.column[at] * PACK)
        clear = gate * 0 + 1
        for k in range(local.foe_start[at], local.foe_start[at + 1]):
            clear = clear - load(x, busy + local.foes[k] * PACK) * tuning.foe_weight
        store(labels.chances, at * PACK, larger(gate, 0) - smaller(gate, 0) * larger(clear, 0))
    cost, ticks_left = load(x, 0), len(labels.scores) - tick + tuning.red_wait_s / tuning.tick_s
    for lane in range(lanes):
        queue = load(x, queues + lane * PACK) + local.arrivals[lane, tick]
        reaching = smaller(queue, larger(1 - load(x, standings + lane * PACK), 0) * local.service[lane])
        standing = reaching * 0 + local.stuck[lane, tick + 1]
        for at in range(local.lane_turns[lane], local.lane_turns[lane + 1]):
            head = load(x, heads + at * PACK) + reaching * local.share[at]
            flow = head * load(labels.chances, at * PACK)
            store(x, heads + at * PACK, head - flow)
            store(x, busy + at * PACK, flow + load(x, busy + at * PACK) * tuning.foe_memory)
            standing = standing + (head - flow)
            cost = cost + flow * (local.price[at] * ticks_left)
        store(x, queues + lane * PACK, queue - reaching)
        store(x, standings + lane * PACK, standing)
        cost = cost + (queue - reaching + standing) * local.weight[lane]
    store(x, 0, cost)


@inner_kernel
def _score(labels: Labels, local: Local, lanes: int, gates: Singles, row: int, tuning: Tuning) -> None:
    """The cost so far, and a guess of what the vehicles that are left will still cost."""
    score = load(labels.running, 0)
    for lane in range(lanes):
        queue = load(labels.running, (1 + lane) * PACK) + load(labels.running, (1 + lanes + lane) * PACK)
        wait = smaller(queue * (0.5 / local.service[lane]), tuning.longest_discharge_s / tuning.tick_s)
        for at in range(local.lane_turns[lane], local.lane_turns[lane + 1]):
            gate = load(gates, row + local.column[at] * PACK)
            wait = wait + (1 - larger(gate, 0 - gate)) * (local.share[at] * tuning.red_wait_s / tuning.tick_s)
        score = score + queue * wait * local.weight[lane]
    store(labels.pack, 0, score)


@inner_kernel
def _trace(plans: Plans, signal: int, j: Junctions, labels: Labels) -> None:
    """Follow the best label at the horizon back to now, and write its plan down."""
    end, phase, rank = plans.gates.shape[1], 0, 0
    for other in range(j.phases[signal]):
        for other_rank in range(labels.scores.shape[2]):
            if labels.scores[end, other, other_rank] < labels.scores[end, phase, rank]:
                phase, rank = other, other_rank
    plans.holds[signal] = end
    while end > 0:
        origin = labels.origins[end, phase, rank]
        start, rank, pack, slot = origin[0], origin[1], origin[2], origin[3]
        for tick in range(start, end):
            row = min(tick - start, j.rows[pack] - 1)
            plans.gates[signal, tick] = j.first_gate[pack] + row * j.columns[signal] * PACK + slot
        if j.source[pack, slot] != phase:
            plans.holds[signal] = start
        plans.phases[signal], end, phase = phase, start, j.source[pack, slot]
