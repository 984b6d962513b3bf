"""Cuts one junction's problem out of the network's prediction, for the search to solve."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.mpc.blocking import Blocking
from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.numerics.arrays import Ints, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel
from noir_sumo.controller.people.wants import ClaimTable, Waiters
from noir_sumo.controller.refined.flow import FlowTuning
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.state import State

_MOST_CLAIMS = 12
"""A junction plans for at most so many, the weightiest first."""
_OVERTAKING_S = 2.0
"""A vehicle that is due at the line this much before a claim's is ahead of it."""


class Local(NamedTuple):
    """One junction's problem: only the lanes that have traffic, and one more for each wanted crossing and each claim.

    Lanes and turns are numbered anew from 0. The arrays have room for the largest junction, and their rest is unused.
    """

    lane_turns: Ints
    """(lanes + 1,) Each lane's first turn."""
    arrivals: Singles
    """(lanes, ticks) Vehicles that join each queue, a stuck head that can move again included."""
    service: Singles
    """(lanes,) The saturation flow."""
    pickup: Singles
    """(lanes,) As in `Parameters`."""
    width_share: Singles
    """(lanes,) The share of the stop line that one vehicle takes up."""
    momentum: Singles
    """(lanes,) As in `State`."""
    weight: Singles
    """(lanes,) As in `Blocking`."""
    stuck: Singles
    """(lanes, ticks + 1) The chance that the head is still stuck."""
    host: Ints
    """(lanes,) For a claim's lane, the one in whose queue its vehicle really is. Otherwise, and if it is alone, -1."""
    behind: Singles
    """(lanes, ticks) For one with a host: the vehicles that have joined that queue, less all that are to go first."""
    claim_tick: Singles
    """(lanes,) For one with a host: when its vehicle could be at the line."""
    column: Ints
    """(turns,) As in `Junctions`."""
    turn: Ints
    """(turns,) Each one's number in the network, or -1 for a crossing."""
    head: Singles
    busy: Singles
    """(turns,) These two are as in `State`."""
    share: Singles
    """(turns,) q."""
    price: Singles
    """(turns,) As in `Blocking`."""
    is_free: Singles
    """(turns,) 0 for one that is held, and else 1."""
    foe_start: Ints
    foes: Ints
    """The turns that each gives way to, as `ragged` gives them."""


def most_columns(junctions: Junctions) -> int:
    """The most lanes or turns that any junction's problem can have."""
    return int(junctions.columns.max(initial=1)) + _MOST_CLAIMS


def empty_local(junctions: Junctions, ticks: int) -> Local:
    """Room for the largest junction's problem over so many ticks."""
    most = most_columns(junctions)
    return Local(
        lane_turns=np.zeros(most + 1, np.int64),
        arrivals=np.zeros((most, ticks), np.float32),
        service=np.zeros(most, np.float32),
        pickup=np.zeros(most, np.float32),
        width_share=np.zeros(most, np.float32),
        momentum=np.zeros(most, np.float32),
        weight=np.zeros(most, np.float32),
        stuck=np.zeros((most, ticks + 1), np.float32),
        host=np.zeros(most, np.int64),
        behind=np.zeros((most, ticks), np.float32),
        claim_tick=np.zeros(most, np.float32),
        column=np.zeros(most, np.int64),
        turn=np.zeros(most, np.int64),
        head=np.zeros(most, np.float32),
        busy=np.zeros(most, np.float32),
        share=np.zeros(most, np.float32),
        price=np.zeros(most, np.float32),
        is_free=np.zeros(most, np.float32),
        foe_start=np.zeros(most + 1, np.int64),
        foes=np.zeros(most * most, np.int64),
    )


@inner_kernel
def pose(
    local: Local,
    signal: int,
    junctions: Junctions,
    state: State,
    parameters: Parameters,
    blocking: Blocking,
    waiters: Waiters,
    claims: ClaimTable,
    tick_s: float,
    tuning: FlowTuning,
) -> int:
    """Fill in the signal's problem, and return the number of its lanes."""
    lanes = 0
    turns = 0
    for lane in junctions.lanes[junctions.lane_start[signal] : junctions.lane_start[signal + 1]]:
        local.stuck[lanes, 0] = state.stuck[lane]
        traffic = state.stuck[lane]
        for tick in range(local.arrivals.shape[1]):
            recovered = local.stuck[lanes, tick] * state.recovery[lane]
            local.stuck[lanes, tick + 1] = local.stuck[lanes, tick] - recovered
            local.arrivals[lanes, tick] = state.due[tick, lane] + recovered
            traffic += state.due[tick, lane]
        for turn in range(junctions.lane_turns[lane], junctions.lane_turns[lane + 1]):
            traffic += state.head[turn]
        if traffic < tuning.trickle:
            continue
        for turn in range(junctions.lane_turns[lane], junctions.lane_turns[lane + 1]):
            local.turn[turns] = turn
            local.column[turns] = junctions.column[turn]
            local.head[turns] = state.head[turn]
            local.busy[turns] = state.busy[turn]
            local.share[turns] = parameters.turn_share[turn]
            local.price[turns] = blocking.price[turn]
            local.is_free[turns] = not blocking.is_held[turn]
            turns += 1
        local.service[lanes] = parameters.saturation[lane]
        local.pickup[lanes] = parameters.pickup[lane]
        local.width_share[lanes] = 1 / parameters.abreast[lane]
        local.host[lanes] = -1
        local.momentum[lanes] = state.momentum[lane]
        local.weight[lanes] = blocking.weight[lane]
        lanes += 1
        local.lane_turns[lanes] = turns
    real_lanes = lanes
    end = junctions.caller_start[signal + 1]
    for place in range(junctions.caller_start[signal], end):
        if waiters.waiting[place] + waiters.arriving[place] > 0:
            _add_waiters(local, lanes, junctions.columns[signal] - (end - place), waiters, place)
            lanes += 1
    most_lanes = lanes + _MOST_CLAIMS
    for row in range(_first_claim(claims, signal), len(claims)):
        claim = claims[row]
        if claim.signal != signal or lanes == most_lanes:
            break
        if claim.first_s < local.arrivals.shape[1] * tick_s:
            _add_lane(local, lanes, junctions.column[claim.turn], claim.weight)
            local.turn[local.lane_turns[lanes]] = claim.turn
            local.is_free[local.lane_turns[lanes]] = not blocking.is_held[claim.turn]
            _spread_arrival(local, lanes, claim.first_s / tick_s, claim.last_s / tick_s)
            _find_host(local, lanes, real_lanes, claim.turn)
            if local.host[lanes] >= 0:
                local.claim_tick[lanes] = claim.first_s / tick_s
                due_s = claim.first_s if claim.first_s > 0 else claim.last_s
                _place_in_queue(local, lanes, claim.queued, (due_s - _OVERTAKING_S) / tick_s)
            lanes += 1
    _link_foes(local, local.lane_turns[lanes], turns, junctions)
    return lanes


@inner_kernel
def green_needed(local: Local, lanes: int) -> float:
    """Ticks of green that the busiest lane needs for all that reach its end within the horizon."""
    most = 0.0
    for lane in range(lanes):
        if local.turn[local.lane_turns[lane]] < 0:
            continue  # a crowd crosses all at once
        vehicles = 0.0
        for arriving in local.arrivals[lane]:
            vehicles += arriving
        most = max(most, vehicles / local.service[lane])
    return most


@inner_kernel
def _add_lane(local: Local, lane: int, column: int, weight: float) -> None:
    """Add an empty lane with one turn, for those who are in no lane's queue, or count for more than a car."""
    turn = local.lane_turns[lane]
    local.lane_turns[lane + 1] = turn + 1
    local.turn[turn] = -1
    local.column[turn] = column
    local.head[turn] = 0.0
    local.busy[turn] = 0.0
    local.share[turn] = 1.0
    local.price[turn] = 0.0
    local.is_free[turn] = 1.0
    local.service[lane] = 1.0
    local.pickup[lane] = 1.0
    local.width_share[lane] = 0.0
    local.momentum[lane] = 1.0
    local.weight[lane] = weight
    local.host[lane] = -1
    local.stuck[lane, 0] = 0.0
    for tick in range(local.arrivals.shape[1]):
        local.arrivals[lane, tick] = 0.0
        local.stuck[lane, tick + 1] = 0.0


@inner_kernel
def _add_waiters(local: Local, lane: int, column: int, waiters: Waiters, place: int) -> None:
    """Pose a crossing, or a stop line inside the junction. All who wait there go at once."""
    _add_lane(local, lane, column, waiters.weight[place])
    local.head[local.lane_turns[lane]] = waiters.waiting[place]
    local.service[lane] = max(waiters.waiting[place] + waiters.arriving[place] * local.arrivals.shape[1], 1.0)
    for tick in range(local.arrivals.shape[1]):
        local.arrivals[lane, tick] = waiters.arriving[place]


@inner_kernel
def has_claim(claims: ClaimTable, signal: int) -> bool:
    """Whether any of the claims is on this signal."""
    row = _first_claim(claims, signal)
    return bool(row < len(claims) and claims[row].signal == signal)


@inner_kernel
def _first_claim(claims: ClaimTable, signal: int) -> int:
    """The row at which a signal's claims begin, by bisection."""
    low = 0
    high = len(claims)
    while low < high:
        middle = (low + high) // 2
        if claims[middle].signal < signal:
            low = middle + 1
        else:
            high = middle
    return low


@inner_kernel
def _spread_arrival(local: Local, lane: int, first_tick: float, last_tick: float) -> None:
    """Have one vehicle arrive, as likely at any of these ticks as at another."""
    first = int(first_tick)
    last = int(last_tick)
    for tick in range(first, min(last + 1, local.arrivals.shape[1])):
        local.arrivals[lane, tick] = 1 / (last + 1 - first)


@inner_kernel
def _find_host(local: Local, lane: int, real_lanes: int, turn: int) -> None:
    for host in range(real_lanes):
        for own in range(local.lane_turns[host], local.lane_turns[host + 1]):
            if local.turn[own] == turn:
                local.host[lane] = host


@inner_kernel
def _place_in_queue(local: Local, lane: int, queued: float, sooner_ticks: float) -> None:
    """Set `behind`. Ahead of a claim's vehicle are those that stand before it, or else those that are due sooner."""
    host = local.host[lane]
    joined = local.stuck[host, 0]
    for turn in range(local.lane_turns[host], local.lane_turns[host + 1]):
        joined += local.head[turn]
    ahead = queued
    for tick in range(local.arrivals.shape[1]):
        joined += local.arrivals[host, tick] - (local.stuck[host, tick] - local.stuck[host, tick + 1])
        local.behind[lane, tick] = joined
        if tick < sooner_ticks:
            ahead = max(ahead, joined)
    ahead = max(min(ahead, joined - 1), 0.0)  # the vehicle itself is one of those that join
    for tick in range(local.arrivals.shape[1]):
        local.behind[lane, tick] -= ahead


@inner_kernel
def _link_foes(local: Local, turns: int, real_turns: int, junctions: Junctions) -> None:
    """List each turn's foes by their numbers in the problem. Those with no traffic are left out."""
    count = 0
    for own, turn in enumerate(local.turn[:turns]):
        if turn >= 0:
            for index in range(junctions.foe_start[turn], junctions.foe_start[turn + 1]):
                for other in range(real_turns):
                    if local.turn[other] == junctions.foes[index]:
                        local.foes[count] = other
                        count += 1
        local.foe_start[own + 1] = count
