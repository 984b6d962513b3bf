"""Sets the refined model's state from the readings: when each vehicle will reach a stop line, and where room is."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.queues import GIVE_WAY, Heads, HeadTuning, LaneReadings, recovery_chance
from noir_sumo.controller.refined.state import State, clear, send
from noir_sumo.controller.refined.turns import Turns


class ArrivalTuning(NamedTuple):
    """What makes a vehicle reach the stop line later or sooner than free travel would."""

    tick_s: float = 1.0
    pull_away_s: float = 1.5
    """A standing vehicle needs this much longer than a moving one from the same place."""
    held_inside_s: float = 3.0
    """The same for one that stands inside a junction, where it waits for a gap."""
    pause_s: float = 2.0
    """A vehicle that has stood longer with room ahead is expected to stand as long again."""
    own_speed: float = 1.0
    """How far a vehicle's own speed and exact place count. At 0, every moving one is taken to be in the middle of its
    element, and to drive at its lane's free speed."""
    early_s: float = 1.0
    """A plan has the green ready this long before a moving vehicle needs it, as its driver would brake for a red."""


@lean_kernel
def fill_state(
    state: State,
    graph: Graph,
    turns: Turns,
    parameters: Parameters,
    heads: Heads,
    now: LaneReadings,
    is_plan: bool,
    tuning: ArrivalTuning,
    head_tuning: HeadTuning,
) -> None:
    """Put every vehicle of the readings into the state.

    Three rules hold only if it `is_plan`, because a forecast knows the lights and must count each vehicle once: a
    vehicle that cannot stop has passed already, one that waits inside a junction is still the head of its lane, and
    moving ones are due early.
    """
    clear(state.due)
    for turn in range(len(turns.lane)):
        state.head[turn] = 0.0
        state.busy[turn] = 0.0
    roads = len(now.backlog)  # the edges after the roads are the meters' storage
    for edge in range(len(state.backlog)):
        state.backlog[edge] = now.backlog[edge] if edge < roads else now.meter_queues[edge - roads]
    for lane, edge in enumerate(graph.lane_edge):
        state.stuck[lane] = 0.0
        state.momentum[lane] = heads.momentum[lane]
        if is_plan and heads.queued[lane] == 0:  # the first vehicle to come has no headway to wait for
            state.momentum[lane] += max(1 / parameters.saturation[lane] - 1, 0.0)
        if now.lane_vehicles[lane] == 0:
            continue
        front = graph.lane_elements[lane]
        has_head = now.halted[front] > 0 and edge < roads and turns.lane_turns[lane + 1] > turns.lane_turns[lane]
        at_head = 0.0
        if has_head and heads.dwell_s[front] == 0:
            at_head = max(min(now.halted[front], parameters.abreast[lane]), 1.0)
            _place_head(state, turns, parameters, heads, lane, at_head, head_tuning)
        if edge >= roads:
            state.backlog[edge] -= now.lane_vehicles[lane]
        passing = heads.passing[lane] if is_plan and edge < roads else 0.0
        if heads.queued[lane] > passing:
            passing = 0.0  # the queue behind them would use a later yellow just as well
        lead = max(_lead(parameters, heads, lane), tuning.early_s / tuning.tick_s) if is_plan else 0.0
        can_overtake = graph.edge_lanes[edge + 1] - graph.edge_lanes[edge] > 1
        piece_m = graph.lane_length_m[lane] / (graph.lane_elements[lane + 1] - front)
        pause_s = 0.0
        soonest = 0.0  # for a moving vehicle, behind one that has a stop to make
        for element in range(front, graph.lane_elements[lane + 1]):
            if now.counts[element] > 0:
                dwell_s = heads.dwell_s[element]
                pause_s = max(pause_s, dwell_s if dwell_s > 0 else heads.stood_s[element] - tuning.pause_s)
                ticks = max(parameters.ticks_to_end[element] - 0.5, 0.0)
                late = (tuning.pull_away_s + pause_s) / tuning.tick_s
                if dwell_s > 0:
                    soonest = max(soonest, ticks + late)
                elif can_overtake:
                    soonest = 0.0
                halted = now.halted[element] - at_head * (element == front)
                send(state.due, graph, edge, parameters.exits[element], halted, ticks + late)
                moving = now.counts[element] - now.halted[element]
                if moving > 0:
                    setback_m = tuning.own_speed * now.setbacks[element] / moving * piece_m
                    speed = now.speeds[element] / moving
                    ticks = max(_arrival(parameters, lane, element, setback_m, speed, tuning), soonest)
                    if passing > 0 and soonest == 0:
                        _pass_line(state, graph, turns, parameters, lane, moving, ticks)
                        passing -= moving
                    else:
                        send(state.due, graph, edge, parameters.exits[element], moving, max(ticks - lead, 0.0))
    _fill_junctions(state, graph, turns, parameters, now, is_plan, tuning)


@inner_kernel
def _fill_junctions(
    state: State,
    graph: Graph,
    turns: Turns,
    parameters: Parameters,
    now: LaneReadings,
    is_plan: bool,
    tuning: ArrivalTuning,
) -> None:
    """Put in the vehicles that are past their stop line."""
    for link, lane in enumerate(graph.link_to):
        element = graph.lane_elements[-1] + link
        state.busy[turns.of_link[link]] += now.passed[link]
        if now.counts[element] > 0:
            behind = graph.link_from[link]
            is_in_the_way = turns.is_stub[behind] or now.halted[graph.lane_elements[behind]] > 0
            if is_plan and is_in_the_way and now.lights[link] == GIVE_WAY:
                state.head[turns.of_link[link]] += now.halted[element]  # it waits for a gap, and holds up its lane
            ticks = parameters.ticks_to_end[element]
            if now.halted[element] > 0:
                ticks += tuning.held_inside_s / tuning.tick_s
            send(state.due, graph, graph.lane_edge[lane], parameters.exits[element], now.counts[element], ticks)


@inner_kernel
def _arrival(
    parameters: Parameters, lane: int, element: int, setback_m: float, seen_speed: float, tuning: ArrivalTuning
) -> float:
    """Ticks until a moving vehicle is at its lane's end. A slow one gathers speed, and a fast one keeps it."""
    free = parameters.speed[lane]
    gain = parameters.acceleration[lane]
    way_m = max(parameters.ticks_to_end[element] * tuning.tick_s * free + setback_m, 0.0)
    speed = free + tuning.own_speed * (seen_speed - free)
    top = max(speed, min(free, np.sqrt(speed**2 + 2 * gain * way_m)))
    return float(max((way_m + (top - speed) ** 2 / (2 * gain)) / top / tuning.tick_s - 0.5, 0.0))


@inner_kernel
def _lead(parameters: Parameters, heads: Heads, lane: int) -> float:
    """Ticks by which the vehicles of a leaving queue are due before they reach the line.

    The model lets a vehicle through bit by bit, over one headway. If that began only at the line, a queue that has
    begun to move would seem slower than one that stands, and plans would keep ending its green for the other's.
    """
    if not heads.is_leaving[lane]:
        return 0.0
    return float(max(1 / (parameters.saturation[lane] * heads.momentum[lane]) - 1, 0.0))


@inner_kernel
def _pass_line(
    state: State, graph: Graph, turns: Turns, parameters: Parameters, lane: int, vehicles: float, ticks: float
) -> None:
    """Send vehicles that cannot stop straight on to the next roads: they need no more green."""
    for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
        flow = vehicles * parameters.turn_share[turn]
        state.busy[turn] += flow
        arrival = ticks + max(parameters.turn_ticks[turn], 1.0)
        send(state.due, graph, turns.edge[turn], parameters.turn_exits[turn], flow, arrival)


@inner_kernel
def _place_head(
    state: State, turns: Turns, parameters: Parameters, heads: Heads, lane: int, vehicles: float, tuning: HeadTuning
) -> None:
    """Tell what the vehicles at the line want, by Bayes' rule on what they have declined to do."""
    total = tuning.stuck_chance
    for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
        total += parameters.turn_share[turn] * heads.doubt[turn]
    for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
        state.head[turn] = vehicles * parameters.turn_share[turn] * heads.doubt[turn] / total
    state.stuck[lane] = vehicles * tuning.stuck_chance / total
    state.recovery[lane] = recovery_chance(heads, lane, tuning)


@lean_kernel
def fill_room(state: State, graph: Graph, parameters: Parameters, now: LaneReadings) -> None:
    """Set `state.freed`. Gaps between vehicles travel upstream, and are room once they reach the start of the road."""
    clear(state.freed)
    for edge, capacity in enumerate(parameters.capacity):
        low = graph.edge_lanes[edge]
        high = graph.edge_lanes[edge + 1]
        pieces = graph.lane_elements[low + 1] - graph.lane_elements[low]
        free = capacity
        in_junction = capacity
        for lane in range(low, high):
            free -= now.lane_vehicles[lane]
            in_junction -= pieces * parameters.lane_use[lane] * parameters.packing[lane]
        for back in range(pieces):
            gaps = in_junction if back == 0 else 0.0
            for lane in range(low, high):
                element = graph.lane_elements[lane + 1] - 1 - back
                gaps += parameters.lane_use[lane] * max(parameters.packing[lane] - now.counts[element], 0.0)
            gaps = max(min(gaps, free), 0.0)
            tick = min(int(back * parameters.wave_ticks[edge] / pieces), len(state.freed) - 1)
            state.freed[tick, edge] += gaps
            free -= gaps
