"""What the search keeps of a plan, how that changes in a tick, and what it costs.

A label is the end of a plan that leaves the signal free to change. It is one row of variables, in this order:

    cost | each lane's queue | its chance of a head | its momentum | each turn's head | each turn's `busy`

Several are stepped at once, one in each slot of a pack.
"""

from typing import Any, NamedTuple

import numpy as np

from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.mpc.posing import Local, most_columns
from noir_sumo.controller.numerics.arrays import Floats, Ints, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel
from noir_sumo.controller.numerics.packs import PACK, filled, larger, load, smaller, store
from noir_sumo.controller.refined.flow import FlowTuning

COST = 0
"""The place of the cost among a label's variables."""


class SearchTuning(NamedTuple):
    """Which plans the search compares, and how it judges their ends."""

    tick_s: float = 1.0
    every_tick_s: float = 6.0
    """A plan may change phase at every tick until this far ahead."""
    every_other_tick_s: float = 20.0
    """It may do so at every second tick until this far ahead, and later at every fourth."""
    red_wait_s: float = 12.0
    """Vehicles that are left at a plan's end are charged this much if their light is red."""
    longest_discharge_s: float = 30.0
    """They are charged at most this much for the queue ahead of them."""
    headways: float = 1.5
    """A bus that is left in a queue is charged this many headways for each vehicle ahead of it."""
    busy_share: float = 0.5
    """A junction is overloaded by the green that one lane needs beyond this share of the horizon."""
    lost_time_price: float = 0.175
    """Each second of a transition then costs this many vehicle seconds for each second of overload. Queues that
    outlast the horizon pay for lost time long after it."""
    width: int = 1
    """Plans kept for each time and phase. The search is exact where it covers all that meet there."""


class Labels(NamedTuple):
    """The labels of one search, and the room to work on them. A label's rank tells it from others of its phase."""

    next_decision: Ints
    """(ticks + 1,) The first tick from each on at which a plan may change phase."""
    next_request: Ints
    """(ticks + 1,) The first tick from each on at which the controller is asked."""
    values: Singles
    """(ticks + 1, phases, width, variables)"""
    scores: Floats
    """(ticks + 1, phases, width) What `score` gave each; infinite where there is no label."""
    origins: Ints
    """(ticks + 1, phases, width, 4) The tick and rank that each came from, and its move's pack and slot."""
    running: Singles
    """(variables, PACK) The moves being played."""
    chances: Singles
    """(turns, PACK) The chance that a head takes each turn in the tick being played."""
    lost_tick: Floats
    """(1,) What each tick of a transition costs in this search, beyond the delay within the horizon."""
    pack: Singles
    """(PACK,) Where a pack is put to be read or written slot by slot."""


class Layout(NamedTuple):
    """Where each kind of variable starts in a label, and how many there are in all."""

    queue: int
    standing: int
    momentum: int
    head: int
    busy: int
    size: int


def empty_labels(junctions: Junctions, ticks: int, tuning: SearchTuning, interval: int = 1) -> Labels:
    """Room for the largest junction's search over so many ticks. The controller is asked at every `interval`-th."""
    most = most_columns(junctions)
    shape = (ticks + 1, int(junctions.phases.max(initial=1)), tuning.width)
    variables = 1 + 5 * most
    times_s = np.arange(ticks) * tuning.tick_s
    stride = np.select([times_s < tuning.every_tick_s, times_s < tuning.every_other_tick_s], [1, 2], default=4)
    stride = np.where(interval > stride, 1, stride)  # a change then begins on request, or as the one before ends
    decisions = np.append(np.flatnonzero(np.arange(ticks) % stride == 0), ticks)
    requests = np.append(np.arange(0, ticks, interval), ticks)
    return Labels(
        next_decision=decisions[np.searchsorted(decisions, np.arange(ticks + 1))],
        next_request=requests[np.searchsorted(requests, np.arange(ticks + 1))],
        values=np.zeros((*shape, variables), np.float32),
        scores=np.zeros(shape),
        origins=np.zeros((*shape, 4), np.int64),
        running=np.zeros((variables, PACK), np.float32),
        chances=np.zeros((most, PACK), np.float32),
        lost_tick=np.zeros(1),
        pack=np.zeros(PACK, np.float32),
    )


@inner_kernel
def layout(local: Local, lanes: int) -> Layout:
    """The layout of the labels of a problem with so many lanes."""
    turns = local.lane_turns[lanes]
    head = 1 + 3 * lanes
    busy = head + turns
    return Layout(queue=1, standing=1 + lanes, momentum=1 + 2 * lanes, head=head, busy=busy, size=busy + turns)


@inner_kernel
def first_label(labels: Labels, local: Local, lanes: int, phase: int) -> None:
    """Begin a search: drop all labels, and make one for the present."""
    labels.scores.fill(np.inf)
    labels.scores[0, phase, 0] = 0.0
    at = layout(local, lanes)
    label = labels.values[0, phase, 0]
    label[COST] = 0.0
    for lane in range(lanes):
        label[at.queue + lane] = 0.0
        label[at.momentum + lane] = local.momentum[lane]
        label[at.standing + lane] = local.stuck[lane, 0]
        for turn in range(local.lane_turns[lane], local.lane_turns[lane + 1]):
            label[at.head + turn] = local.head[turn]
            label[at.busy + turn] = local.busy[turn]
            label[at.standing + lane] += label[at.head + turn]


@inner_kernel
def step(
    labels: Labels,
    local: Local,
    lanes: int,
    gates: Singles,
    row: int,
    tick: int,
    tuning: SearchTuning,
    flow_tuning: FlowTuning,
) -> None:
    """Take the running labels through one tick, under the gates that start at `row`, and add its cost.

    This is `flow.predict` for the junction's lanes alone. A test holds the two equal.
    """
    running = labels.running
    at = layout(local, lanes)
    for turn in range(local.lane_turns[lanes]):
        gate = load(gates, row + local.column[turn] * PACK) * local.is_free[turn]
        clear = filled(1)
        for index in range(local.foe_start[turn], local.foe_start[turn + 1]):
            clear = clear - load(running, (at.busy + local.foes[index]) * PACK) * flow_tuning.foe_weight
        store(labels.chances, turn * PACK, larger(gate, 0) - smaller(gate, 0) * larger(clear, 0))
    cost = load(running, COST * PACK)
    ticks_left = len(labels.scores) - tick + tuning.red_wait_s / tuning.tick_s
    for lane in range(lanes):
        queue = load(running, (at.queue + lane) * PACK) + local.arrivals[lane, tick]
        vacant = larger(1 - load(running, (at.standing + lane) * PACK) * local.width_share[lane], 0)
        momentum = load(running, (at.momentum + lane) * PACK)
        service = vacant * momentum * local.service[lane]
        reaching = smaller(queue, service)
        unused = service - reaching
        if local.host[lane] >= 0:
            reaching = larger(queue - _ahead(running, at, local, lane, tick), 0)
        standing = filled(local.stuck[lane, tick + 1])
        for turn in range(local.lane_turns[lane], local.lane_turns[lane + 1]):
            head = load(running, (at.head + turn) * PACK) + reaching * local.share[turn]
            flow = head * load(labels.chances, turn * PACK)
            busy = flow + load(running, (at.busy + turn) * PACK) * flow_tuning.foe_memory
            store(running, (at.head + turn) * PACK, head - flow)
            store(running, (at.busy + turn) * PACK, busy)
            standing = standing + (head - flow)
            cost = cost + flow * (local.price[turn] * ticks_left)
        store(running, (at.queue + lane) * PACK, queue - reaching)
        store(running, (at.standing + lane) * PACK, standing)
        moves = larger(1 - standing, 0)
        kept = smaller(momentum, 1) * moves
        saved = smaller(unused * moves, max(flow_tuning.burst - local.service[lane], 0.0)) * (1 / local.service[lane])
        store(running, (at.momentum + lane) * PACK, kept + (1 - kept) * local.pickup[lane] + saved)
        cost = cost + (queue - reaching + standing) * local.weight[lane]
    store(running, COST * PACK, cost)


@inner_kernel
def score(labels: Labels, local: Local, lanes: int, gates: Singles, row: int, tick: int, tuning: SearchTuning) -> None:
    """Put into `labels.pack` each running label's cost after this tick, plus a guess of what is still to come."""
    running = labels.running
    at = layout(local, lanes)
    total = load(running, COST * PACK)
    for lane in range(lanes):
        queue = load(running, (at.queue + lane) * PACK) + load(running, (at.standing + lane) * PACK)
        wait = smaller(queue * (0.5 / local.service[lane]), tuning.longest_discharge_s / tuning.tick_s)
        wait = wait + larger(1 - load(running, (at.momentum + lane) * PACK), 0) * (1 / local.pickup[lane])
        for turn in range(local.lane_turns[lane], local.lane_turns[lane + 1]):
            gate = load(gates, row + local.column[turn] * PACK)
            shut = 1 - larger(gate, 0 - gate)
            wait = wait + shut * (local.share[turn] * tuning.red_wait_s / tuning.tick_s)
        total = total + queue * wait * local.weight[lane]
        if local.host[lane] >= 0:
            ahead_ticks = _ahead(running, at, local, lane, tick) * (tuning.headways / local.service[local.host[lane]])
            total = total + larger(ahead_ticks - max(local.claim_tick[lane] - tick, 0.0), 0) * local.weight[lane]
    store(labels.pack, 0, total)


@inner_kernel
def _ahead(running: Singles, at: Layout, local: Local, lane: int, tick: int) -> Any:
    """A pack: the vehicles that have still to pass the line before that of a claim, once its host has been stepped."""
    host = local.host[lane]
    waiting = load(running, (at.queue + host) * PACK) + load(running, (at.standing + host) * PACK)
    return larger(waiting - local.behind[lane, tick], 0)
