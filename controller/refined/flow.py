"""The refined model's step over the whole network. docs/method.md gives the equations.

The phase search repeats the step for one junction, in `mpc/labels.py`. A test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.state import State, clear, send
from noir_sumo.controller.refined.tuning import KeptInSecond
from noir_sumo.controller.refined.turns import Turns


class FlowTuning(NamedTuple):
    """The constants of the step."""

    foe_weight: float = 2.0
    """Each vehicle that has just taken a turn takes this much from the chance of one that gives way to it."""
    foe_memory: KeptInSecond = 0.6
    """That fades, so a foe closes a turn for foe_weight / (1 − foe_memory) = 5 s, a usual critical gap."""
    trickle: float = 0.05
    """Vehicles. Less than this is left to gather before it is moved on, which saves most of the work."""
    burst: float = 1.0
    """Vehicles that a lane lets through at once after it has been idle, so that a lone one passes without a queue.
    It is 0 where arrivals are mean flows, and not vehicles."""


class Rollout(NamedTuple):
    """What `predict` works out. Only a bounded prediction keeps the three tables by tick."""

    entered: Singles
    """(ticks, edges) Vehicles that enter each edge."""
    left: Singles
    """(ticks, edges) Those that leave it."""
    inside: Singles
    """(ticks, edges) A head that waits for a gap does so inside the junction, and counts for the next road."""
    queue: Singles
    """(lanes,) Vehicles behind the head. This and the rest hold the last tick that was worked out."""
    standing: Singles
    """(lanes,) The chance that any vehicle is at the head."""
    stuck: Singles
    head: Singles
    momentum: Singles
    backlog: Singles
    """These four are as in `State`."""
    busy: Singles
    """(2, turns) As in `State`. The rows take turns: an even tick reads the first and writes the second."""
    room: Singles
    """(edges,) Vehicles that may still enter each."""
    sources: Ints
    """(edges,) At its front, those on which trips begin."""
    lead: Ints
    """(lanes,) Each is left out for this many ticks at the end of a prediction. It is 0 unless the caller sets it."""


def empty_rollout(graph: Graph, turns: Turns, ticks: int) -> Rollout:
    """Room for a bounded prediction of so many ticks, or for any that is not bounded."""
    return Rollout(
        entered=np.zeros((ticks, graph.edges), np.float32),
        left=np.zeros((ticks, graph.edges), np.float32),
        inside=np.zeros((ticks, graph.edges), np.float32),
        queue=np.zeros(graph.lanes, np.float32),
        standing=np.zeros(graph.lanes, np.float32),
        stuck=np.zeros(graph.lanes, np.float32),
        head=np.zeros(len(turns.lane), np.float32),
        momentum=np.zeros(graph.lanes, np.float32),
        backlog=np.zeros(graph.edges, np.float32),
        busy=np.zeros((2, len(turns.lane)), np.float32),
        room=np.zeros(graph.edges, np.float32),
        sources=np.zeros(graph.edges, np.int64),
        lead=np.zeros(graph.lanes, np.int64),
    )


@lean_kernel
def predict(
    state: State,
    out: Rollout,
    graph: Graph,
    turns: Turns,
    parameters: Parameters,
    gates: Singles,
    releases: Floats,
    is_bounded: bool,
    tuning: FlowTuning,
) -> None:
    """Step the network through the gates (ticks, turns) and the releases (ticks, meters).

    Unless it `is_bounded`, roads take any number of vehicles, so `state.due` tells the demand at each stop line.
    """
    lanes = len(graph.lane_edge)
    last = len(state.due) - 1
    sources = _start(state, out, turns, parameters, is_bounded)
    for tick in range(len(gates)):
        if is_bounded:
            for edge in range(len(out.room)):
                out.left[tick, edge] = state.due[tick, lanes + edge]
                out.room[edge] += state.freed[tick, edge] + out.left[tick, edge]
        for edge in out.sources[:sources]:
            _begin_trips(state, out, graph, parameters, tick, edge, is_bounded, tuning)
        was_busy = out.busy[tick % 2]
        busy = out.busy[1 - tick % 2]
        for turn in range(len(busy)):
            busy[turn] = was_busy[turn] * np.float32(tuning.foe_memory)
        for lane in range(lanes):
            out.queue[lane] += state.due[tick, lane]
        for lane in range(lanes):
            is_too_late = tick + out.lead[lane] >= len(gates)
            if is_too_late | (out.queue[lane] + out.standing[lane] < np.float32(tuning.trickle)):
                continue
            edge = graph.lane_edge[lane]
            service = parameters.saturation[lane] * out.momentum[lane]
            if turns.lane_meter[lane] >= 0:
                width = graph.edge_lanes[edge + 1] - graph.edge_lanes[edge]
                service = min(service, releases[tick, turns.lane_meter[lane]] / width)
            queue = out.queue[lane] + out.stuck[lane] * state.recovery[lane]
            service *= max(1 - out.standing[lane] / parameters.abreast[lane], 0.0)
            reaching = min(queue, service)
            out.queue[lane] = queue - reaching
            standing = out.stuck[lane] * (1 - state.recovery[lane])
            out.stuck[lane] = standing
            for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
                onward = turns.edge[turn]
                head = out.head[turn] + reaching * parameters.turn_share[turn]
                flow = min(head * _chance(gates[tick, turn], was_busy, turns, turn, tuning), out.room[onward])
                out.head[turn] = head - flow
                standing += head - flow
                busy[turn] += flow
                arrival = tick + max(parameters.turn_ticks[turn], 1.0)
                send(state.due, graph, onward, parameters.turn_exits[turn], flow, arrival)
                if is_bounded:
                    _enter(out, tick, onward, flow)
                    out.left[tick, edge] += flow
                    if gates[tick, turn] < 0 and turns.is_lit[turn]:
                        out.inside[tick, onward] += head - flow
                        out.inside[tick, edge] -= head - flow
                    state.freed[min(tick + max(int(parameters.wave_ticks[edge]), 1), last), edge] += flow
            out.standing[lane] = standing
            moves = max(1 - standing, 0.0)
            kept = min(out.momentum[lane], 1.0) * moves
            saved = min((service - reaching) * moves, max(tuning.burst - parameters.saturation[lane], 0.0))
            out.momentum[lane] = kept + (1 - kept) * parameters.pickup[lane] + saved / parameters.saturation[lane]


@inner_kernel
def _start(state: State, out: Rollout, turns: Turns, parameters: Parameters, is_bounded: bool) -> int:
    """Set the first tick, and return the number of edges on which trips begin."""
    if is_bounded:
        clear(out.entered)
        clear(out.inside)
    sources = 0
    for edge, backlog in enumerate(state.backlog):
        out.backlog[edge] = backlog
        out.room[edge] = 0.0 if is_bounded else np.inf
        if backlog + parameters.demand[edge] > 0:
            out.sources[sources] = edge
            sources += 1
    for lane, stuck in enumerate(state.stuck):
        out.queue[lane] = 0.0
        out.standing[lane] = stuck
        out.stuck[lane] = stuck
        out.momentum[lane] = state.momentum[lane]
    for turn, lane in enumerate(turns.lane):
        out.head[turn] = state.head[turn]
        out.busy[0, turn] = state.busy[turn]
        out.standing[lane] += state.head[turn]
    return sources


@inner_kernel
def _begin_trips(
    state: State,
    out: Rollout,
    graph: Graph,
    parameters: Parameters,
    tick: int,
    edge: int,
    is_bounded: bool,
    tuning: FlowTuning,
) -> None:
    """Add a tick's demand to an edge's backlog, and let in as much of that as the edge takes."""
    out.backlog[edge] += parameters.demand[edge]
    if out.backlog[edge] > tuning.trickle:
        most = max(parameters.demand[edge], parameters.entry_flow[edge])
        entering = min(out.backlog[edge], most, out.room[edge])
        out.backlog[edge] -= entering
        arrival = tick + max(parameters.demand_ticks[edge], 1.0)
        send(state.due, graph, edge, parameters.demand_exits[edge], entering, arrival)
        if is_bounded:
            _enter(out, tick, edge, entering)


@inner_kernel
def _chance(gate: float, busy: Singles, turns: Turns, turn: int, tuning: FlowTuning) -> float:
    """The chance that a vehicle at the line takes the turn in this tick."""
    if gate >= 0:
        return gate
    against = 0.0
    for index in range(turns.foe_start[turn], turns.foe_start[turn + 1]):
        against += busy[turns.foes[index]]
    return -gate * max(1 - tuning.foe_weight * against, 0.0)


@inner_kernel
def _enter(out: Rollout, tick: int, edge: int, vehicles: float) -> None:
    """Count vehicles into an edge, and take the room that they need."""
    out.entered[tick, edge] += vehicles
    out.room[edge] = max(out.room[edge] - vehicles, 0.0)
