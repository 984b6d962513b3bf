"""Cuts one junction's problem out of the network's prediction, for the search to solve."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.mpc.blocking import Blocking
from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.numerics.arrays import Bools, Ints, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel
from noir_sumo.controller.refined.flow import FlowTuning
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.state import State


class Local(NamedTuple):
    """One junction's problem: only the lanes that have traffic, and one more for each crossing that is wanted.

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
    momentum: Singles
    """(lanes,) As in `State`."""
    weight: Singles
    """(lanes,) As in `Blocking`."""
    stuck: Singles
    """(lanes, ticks + 1) The chance that the head is still stuck."""
    column: Ints
    """(turns,) As in `Junctions`."""
    turn: Ints
    """(turns,) Each one's number in the network, or -1 for a crossing."""
    share: Singles
    """(turns,) q."""
    price: Singles
    """(turns,) As in `Blocking`."""
    is_free: Singles
    """(turns,) 0 for one that is held, and else 1."""
    foe_start: Ints
    foes: Ints
    """The turns that each gives way to, as `ragged` gives them."""


def empty_local(junctions: Junctions, ticks: int) -> Local:
    """Room for the largest junction's problem over so many ticks."""
    most = int(junctions.columns.max(initial=1))
    return Local(
        lane_turns=np.zeros(most + 1, np.int64),
        arrivals=np.zeros((most, ticks), np.float32),
        service=np.zeros(most, np.float32),
        pickup=np.zeros(most, np.float32),
        momentum=np.zeros(most, np.float32),
        weight=np.zeros(most, np.float32),
        stuck=np.zeros((most, ticks + 1), np.float32),
        column=np.zeros(most, np.int64),
        turn=np.zeros(most, np.int64),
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
    is_called: Bools,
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
            local.share[turns] = parameters.turn_share[turn]
            local.price[turns] = blocking.price[turn]
            local.is_free[turns] = not blocking.is_held[turn]
            turns += 1
        local.service[lanes] = parameters.saturation[lane]
        local.pickup[lanes] = parameters.pickup[lane]
        local.momentum[lanes] = state.momentum[lane]
        local.weight[lanes] = blocking.weight[lane]
        lanes += 1
        local.lane_turns[lanes] = turns
    end = junctions.caller_start[signal + 1]
    for place in range(junctions.caller_start[signal], end):
        if is_called[place]:
            _add_caller(local, lanes, junctions.columns[signal] - (end - place))
            lanes += 1
    _link_foes(local, local.lane_turns[lanes], junctions)
    return lanes


@inner_kernel
def green_needed(local: Local, lanes: int) -> float:
    """Ticks of green that the busiest lane needs for all that reach its end within the horizon."""
    most = 0.0
    for lane in range(lanes):
        vehicles = 0.0
        for arriving in local.arrivals[lane]:
            vehicles += arriving
        most = max(most, vehicles / local.service[lane])
    return most


@inner_kernel
def _add_caller(local: Local, lane: int, column: int) -> None:
    """Pose a crossing or an inner stop line at which someone waits as a lane at which nobody else arrives."""
    turn = local.lane_turns[lane]
    local.lane_turns[lane + 1] = turn + 1
    local.turn[turn] = -1
    local.column[turn] = column
    local.share[turn] = 1.0
    local.price[turn] = 0.0
    local.is_free[turn] = 1.0
    local.service[lane] = 1.0
    local.pickup[lane] = 1.0
    local.momentum[lane] = 1.0
    local.weight[lane] = 1.0
    local.stuck[lane, 0] = 0.0
    for tick in range(local.arrivals.shape[1]):
        local.arrivals[lane, tick] = 0.0
        local.stuck[lane, tick + 1] = 0.0


@inner_kernel
def _link_foes(local: Local, turns: int, junctions: Junctions) -> None:
    """List each turn's foes by their numbers in the problem. Those with no traffic are left out."""
    count = 0
    for own, turn in enumerate(local.turn[:turns]):
        if turn >= 0:
            for index in range(junctions.foe_start[turn], junctions.foe_start[turn + 1]):
                for other in range(turns):
                    if local.turn[other] == junctions.foes[index]:
                        local.foes[count] = other
                        count += 1
        local.foe_start[own + 1] = count
