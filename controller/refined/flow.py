"""The refined model's state, and its step over the whole network. docs/method.md gives the equations."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.queues import GIVE_WAY, Heads, Readings
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import Turns

_PAUSE_S = 2.0
"""A vehicle that has stood longer with room ahead is expected to stand as long again."""


class State(NamedTuple):
    """Where vehicles are now. `predict` adds those that it moves to `due` and `freed`."""

    due: Singles
    """(ticks + 1, lanes + edges) Vehicles that reach each lane's end in each tick, and then those that end
    their trip on each edge. The last row holds all that come later."""
    freed: Singles
    """(ticks + 1, edges) Room that reaches each edge's start in each tick."""
    head: Singles
    """(turns,) The chance that a vehicle stands at the line and wants this turn."""
    stuck: Singles
    """(lanes,) The chance that one stands there that no green would move."""
    recovery: Singles
    """(lanes,) The chance in a tick that such a one can move again."""
    busy: Singles
    """(turns,) Vehicles that have just taken each turn, and hold up those that give way to it."""
    backlog: Singles
    """(edges,)"""


class Prediction(NamedTuple):
    entered: Singles
    """(ticks, edges) Kept only by a bounded prediction."""
    left: Singles
    inside: Singles
    """(ticks, edges) A head that waits for a gap does so inside the junction, and counts for the next road."""
    queue: Singles
    """(lanes,) Vehicles behind the head. This and the rest hold the last tick that was worked out."""
    standing: Singles
    """(lanes,) The chance that any vehicle is at the head."""
    stuck: Singles
    head: Singles
    busy: Singles
    """(2, turns) This tick's and the last's."""
    room: Singles
    backlog: Singles
    sources: Ints
    """(edges,) Those on which trips begin."""


def empty_state(graph: Graph, turns: Turns, ticks: int) -> State:
    lanes, edges, count = graph.lanes, graph.edges, len(turns.lane)
    return State(*_zeros((ticks + 1, lanes + edges), (ticks + 1, edges), count, lanes, lanes, count, edges))


def empty_prediction(graph: Graph, turns: Turns, ticks: int) -> Prediction:
    lanes, edges, count = graph.lanes, graph.edges, len(turns.lane)
    arrays = _zeros(
        (ticks, edges), (ticks, edges), (ticks, edges), lanes, lanes, lanes, count, (2, count), edges, edges
    )
    return Prediction._make([*arrays, np.zeros(edges, np.int64)])


def _zeros(*shapes: int | tuple[int, int]) -> list[Singles]:
    return [np.zeros(shape, np.float32) for shape in shapes]


@lean_kernel
def fill_state(
    state: State, graph: Graph, turns: Turns, p: Parameters, heads: Heads, now: Readings, is_plan: bool, tuning: Tuning
) -> None:
    """A forecast knows the lights and must count each vehicle once, so two rules are for a plan alone."""
    _clear(state.due)
    for turn in range(len(turns.lane)):
        state.head[turn] = state.busy[turn] = 0.0
    roads = len(now.backlog)
    for edge in range(len(state.backlog)):
        state.backlog[edge] = now.backlog[edge] if edge < roads else now.meter_queues[edge - roads]
    for lane, edge in enumerate(graph.lane_edge):
        state.stuck[lane] = 0.0
        if now.lane_vehicles[lane] == 0:
            continue
        front, pause_s = graph.lane_elements[lane], 0.0
        has_head = now.halted[front] > 0 and edge < roads and turns.lane_turns[lane + 1] > turns.lane_turns[lane]
        if has_head:
            _place_head(state, turns, p, heads, lane, tuning)
        if edge >= roads:
            state.backlog[edge] -= now.lane_vehicles[lane]
        passing = heads.passing[lane] if is_plan and edge < roads else 0.0
        if heads.queued[lane] > passing:
            passing = 0.0  # the queue behind them would use a later yellow just as well
        for element in range(front, graph.lane_elements[lane + 1]):
            if now.counts[element] > 0:
                pause_s = max(pause_s, heads.stood_s[element] - _PAUSE_S)
                ticks = max(p.ticks_to_end[element] - 0.5, 0.0)
                late = (tuning.pull_away_s + pause_s) / tuning.tick_s
                halted = now.halted[element] - (has_head and element == front)
                _send(state.due, graph, edge, p.exits[element], halted, ticks + late)
                moving = now.counts[element] - now.halted[element]
                if moving > 0:
                    ticks = _arrival(p, lane, element, now.speeds[element] / moving, tuning)
                    if passing > 0:
                        _pass_line(state, graph, turns, p, lane, moving, ticks)
                        passing -= moving
                    else:
                        _send(state.due, graph, edge, p.exits[element], moving, ticks)
    for link, lane in enumerate(graph.link_to):
        element = graph.lane_elements[-1] + link
        state.busy[turns.of_link[link]] += now.crossings[link]
        if now.counts[element] > 0:
            behind = graph.link_from[link]
            is_in_the_way = turns.is_stub[behind] or now.halted[graph.lane_elements[behind]] > 0
            if is_plan and is_in_the_way and now.lights[link] == GIVE_WAY:
                state.head[turns.of_link[link]] += now.halted[element]  # it waits for a gap, and holds up its lane
            ticks = p.ticks_to_end[element] + (now.halted[element] > 0) * tuning.held_inside_s / tuning.tick_s
            _send(state.due, graph, graph.lane_edge[lane], p.exits[element], now.counts[element], ticks)


@inner_kernel
def _arrival(p: Parameters, lane: int, element: int, speed: float, tuning: Tuning) -> float:
    """Ticks until a moving vehicle is at its lane's end. A slow one gathers speed, and a fast one keeps it."""
    free, gain = p.speed[lane], tuning.acceleration_m_per_s2
    way_m, speed = p.ticks_to_end[element] * tuning.tick_s * free, free + tuning.own_speed * (speed - free)
    top = max(speed, min(free, np.sqrt(speed**2 + 2 * gain * way_m)))
    return float(max((way_m + (top - speed) ** 2 / (2 * gain)) / top / tuning.tick_s - 0.5, 0.0))


@inner_kernel
def _pass_line(
    state: State, graph: Graph, turns: Turns, p: Parameters, lane: int, vehicles: float, ticks: float
) -> None:
    """Those that cannot stop need no more green."""
    for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
        flow = vehicles * p.turn_share[turn]
        state.busy[turn] += flow
        _send(state.due, graph, turns.edge[turn], p.turn_exits[turn], flow, ticks + max(p.turn_ticks[turn], 1.0))


@inner_kernel
def _place_head(state: State, turns: Turns, p: Parameters, heads: Heads, lane: int, tuning: Tuning) -> None:
    """Bayes' rule, on what the vehicle at the line has declined to do."""
    total = tuning.stuck_chance
    for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
        total += p.turn_share[turn] * heads.doubt[turn]
    for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
        state.head[turn] = p.turn_share[turn] * heads.doubt[turn] / total
    state.stuck[lane] = tuning.stuck_chance / total
    state.recovery[lane] = min(tuning.tick_s / (tuning.recovery_s + tuning.stall_factor * heads.stalled_s[lane]), 1.0)


@lean_kernel
def fill_room(state: State, graph: Graph, p: Parameters, now: Readings) -> None:
    """Gaps between vehicles travel upstream, and are room only once they reach the start of the road."""
    _clear(state.freed)
    for edge, capacity in enumerate(p.capacity):
        low, high = graph.edge_lanes[edge], graph.edge_lanes[edge + 1]
        pieces = graph.lane_elements[low + 1] - graph.lane_elements[low]
        free = in_junction = capacity
        for lane in range(low, high):
            free -= now.lane_vehicles[lane]
            in_junction -= pieces * p.lane_use[lane]
        for back in range(pieces):
            gaps = in_junction if back == 0 else 0.0
            for lane in range(low, high):
                gaps += p.lane_use[lane] * max(1 - now.counts[graph.lane_elements[lane + 1] - 1 - back], 0.0)
            gaps = max(min(gaps, free), 0.0)
            state.freed[min(int(back * p.wave_ticks[edge] / pieces), len(state.freed) - 1), edge] += gaps
            free -= gaps


@lean_kernel
def predict(
    state: State,
    out: Prediction,
    graph: Graph,
    turns: Turns,
    p: Parameters,
    gates: Singles,
    releases: Floats,
    is_bounded: bool,
    tuning: Tuning,
) -> None:
    """Step the network through the gates (ticks, turns) and the releases (ticks, meters).

    Unless it `is_bounded`, roads take any number of vehicles, so `state.due` tells the demand at each stop line.
    """
    lanes, last = len(graph.lane_edge), len(state.due) - 1
    sources = _start(state, out, turns, p, is_bounded)
    for tick in range(len(gates)):
        for edge in range(len(out.room) if is_bounded else 0):
            out.left[tick, edge] = state.due[tick, lanes + edge]
            out.room[edge] += state.freed[tick, edge] + out.left[tick, edge]
        for edge in out.sources[:sources]:
            _begin_trips(state, out, graph, p, tick, edge, is_bounded, tuning)
        was_busy, busy = out.busy[tick & 1], out.busy[1 - tick & 1]
        for turn in range(len(busy)):
            busy[turn] = was_busy[turn] * np.float32(tuning.foe_memory)
        for lane in range(lanes):
            out.queue[lane] += state.due[tick, lane]
        for lane in range(lanes):
            if out.queue[lane] + out.standing[lane] < np.float32(tuning.trickle):
                continue
            edge, service = graph.lane_edge[lane], p.saturation[lane]
            if turns.lane_meter[lane] >= 0:
                width = graph.edge_lanes[edge + 1] - graph.edge_lanes[edge]
                service = min(service, releases[tick, turns.lane_meter[lane]] / width)
            queue = out.queue[lane] + out.stuck[lane] * state.recovery[lane]
            reaching = min(queue, service * max(1 - out.standing[lane], 0.0))
            out.queue[lane] = queue - reaching
            standing = out.stuck[lane] = out.stuck[lane] * (1 - state.recovery[lane])
            for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
                head, onward = out.head[turn] + reaching * p.turn_share[turn], turns.edge[turn]
                flow = min(head * _chance(gates[tick, turn], was_busy, turns, turn, tuning), out.room[onward])
                out.head[turn] = head - flow
                standing += head - flow
                busy[turn] += flow
                _send(state.due, graph, onward, p.turn_exits[turn], flow, tick + max(p.turn_ticks[turn], 1.0))
                if is_bounded:
                    _enter(out, tick, onward, flow)
                    out.left[tick, edge] += flow
                    inside = (head - flow) * (gates[tick, turn] < 0 and turns.is_lit[turn])
                    out.inside[tick, onward] += inside
                    out.inside[tick, edge] -= inside
                    state.freed[min(tick + max(int(p.wave_ticks[edge]), 1), last), edge] += flow
            out.standing[lane] = standing


@inner_kernel
def _start(state: State, out: Prediction, turns: Turns, p: Parameters, is_bounded: bool) -> int:
    """Set the first tick, and return the number of edges on which trips begin."""
    if is_bounded:
        _clear(out.entered)
        _clear(out.inside)
    sources = 0
    for edge, backlog in enumerate(state.backlog):
        out.backlog[edge], out.room[edge] = backlog, 0.0 if is_bounded else np.inf
        if backlog + p.demand[edge] > 0:
            out.sources[sources], sources = edge, sources + 1
    for lane, stuck in enumerate(state.stuck):
        out.queue[lane], out.standing[lane], out.stuck[lane] = 0.0, stuck, stuck
    for turn, lane in enumerate(turns.lane):
        out.head[turn], out.busy[0, turn] = state.head[turn], state.busy[turn]
        out.standing[lane] += state.head[turn]
    return sources


@inner_kernel
def _begin_trips(
    state: State, out: Prediction, graph: Graph, p: Parameters, tick: int, edge: int, is_bounded: bool, tuning: Tuning
) -> None:
    out.backlog[edge] += p.demand[edge]
    if out.backlog[edge] > tuning.trickle:
        most = tuning.saturation_veh_per_s * tuning.tick_s * (graph.edge_lanes[edge + 1] - graph.edge_lanes[edge])
        entering = min(out.backlog[edge], max(p.demand[edge], most), out.room[edge])
        out.backlog[edge] -= entering
        _send(state.due, graph, edge, p.demand_exits[edge], entering, tick + max(p.demand_ticks[edge], 1.0))
        if is_bounded:
            _enter(out, tick, edge, entering)


@inner_kernel
def _chance(gate: float, busy: Singles, turns: Turns, turn: int, tuning: Tuning) -> float:
    if gate >= 0:
        return gate
    against = 0.0
    for k in range(turns.foe_start[turn], turns.foe_start[turn + 1]):
        against += busy[turns.foes[k]]
    return -gate * max(1 - tuning.foe_weight * against, 0.0)


@inner_kernel
def _enter(out: Prediction, tick: int, edge: int, vehicles: float) -> None:
    out.entered[tick, edge] += vehicles
    out.room[edge] = max(out.room[edge] - vehicles, 0.0)


@inner_kernel
def _send(due: Singles, graph: Graph, edge: int, exits: Floats, vehicles: float, ticks: float) -> None:
    """Enter vehicles that reach an edge's end in so many ticks, shared between the two nearest rows."""
    if vehicles <= 0:
        return
    last = len(due) - 1
    tick = min(int(ticks), last)
    late = vehicles * (ticks - tick) if tick < last else 0.0
    low, high, after = graph.edge_lanes[edge], graph.edge_lanes[edge + 1], min(tick + 1, last)
    for k in range(high - low + 1):
        column, chance = (low + k, exits[k]) if k < high - low else (len(graph.lane_edge) + edge, exits[-1])
        if chance > 0:
            due[tick, column] += chance * (vehicles - late)
            due[after, column] += chance * late


@inner_kernel
def _clear(table: Singles) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0.0
