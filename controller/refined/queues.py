"""Follows each lane's queue from tick to tick: what its head may be waiting for, and how fast it leaves."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Letters
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import Turns

_GREEN, GIVE_WAY, _STOP_FIRST = b"Ggs"
_NEARLY_ALL = 0.9
_REACTION_S = 1.5
_FOE_ELEMENTS = 6
"""A foe this near its stop line keeps a driver waiting."""
_BRAKING_ELEMENTS = 6
_BRAKING_MARGIN_S = 0.5
"""A driver who brakes in whole seconds needs this much less road than one who does so evenly."""
_QUEUE_ELEMENTS = 3
"""A queue has left once none of it is this near the stop line."""


class Readings(NamedTuple):
    """The parts of an `Observation` that the refined model uses."""

    counts: Floats
    halted: Floats
    speeds: Floats
    advanced: Floats
    lane_vehicles: Floats
    lane_halted: Floats
    crossings: Floats
    lights: Letters
    backlog: Floats
    meter_queues: Floats


class Heads(NamedTuple):
    doubt: Floats
    """(turns,) The chance that a vehicle which wanted this turn would still be standing at the line."""
    open_s: Floats
    """(turns,) How long each has been open."""
    stood_s: Floats
    """(elements,) How long a vehicle has stood on each with room ahead of it, as a bus does at its stop."""
    queued: Floats
    """(lanes,) Vehicles that have stood in the queue and are still to cross."""
    is_leaving: Floats
    """(lanes,) Whether the queue has begun to leave."""
    stalled_s: Floats
    """(lanes,) Seconds of green in which its head has not moved."""
    passing: Floats
    """(lanes,) Vehicles that are too near and too fast to stop, or were so when the green ended."""
    braking: Floats
    """(1,) How hard drivers are taken to brake for a yellow, in m/s²."""


class Totals(NamedTuple):
    """The parts of `LaneCounts` that grow here."""

    crossed: Floats
    discharged: Floats
    discharge_s: Floats
    advanced: Floats
    moving_s: Floats


def no_heads(graph: Graph, turns: Turns, tuning: Tuning) -> Heads:
    count, lanes, elements = len(turns.lane), graph.lanes, len(graph.element_lane)
    per_lane, braking = np.zeros((4, lanes)), np.array([tuning.braking_m_per_s2])
    return Heads._make([np.ones(count), np.zeros(count), np.zeros(elements), *per_lane, braking])


@lean_kernel
def follow_queues(
    heads: Heads, totals: Totals, graph: Graph, turns: Turns, now: Readings, share: Floats, tuning: Tuning
) -> None:
    for lane in range(len(graph.lane_edge)):
        crossed = 0.0
        for link in range(graph.lane_links[lane], graph.lane_links[lane + 1]):
            crossed += now.crossings[link]
            totals.crossed[link] += now.crossings[link]
        front, end = graph.lane_elements[lane], graph.lane_elements[lane + 1]
        stands = now.halted[front] > 0 and not crossed
        green, protected, is_lit, is_open = 0.0, 0.0, False, True
        for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
            letter = now.lights[turns.link[turn]] if turns.is_lit[turn] else turns.unlit_letter[turn]
            is_lit |= turns.is_lit[turn]
            protected += share[turn] * (letter == _GREEN)
            green += share[turn] * ((letter == _GREEN) | (letter == GIVE_WAY))
            is_open &= (letter == _GREEN) | (letter == GIVE_WAY)
            _doubt(heads, graph, turns, now, turn, letter, stands, tuning)
        if is_lit and is_open:
            heads.passing[lane] = _unable_to_stop(graph, now, lane, heads.braking[0])
        elif heads.passing[lane] > 0:
            _learn_braking(heads, lane, crossed, stands or now.lane_vehicles[lane] == 0, tuning)
        heads.stalled_s[lane] = heads.stalled_s[lane] + protected * tuning.tick_s if stands and is_lit else 0.0
        if now.lane_vehicles[lane] == 0 and not crossed and heads.queued[lane] == 0:
            continue
        vehicles, close, gap = 0.0, crossed, 0
        for element in range(front, end):
            vehicles += now.counts[element]
            close += now.counts[element] if element < front + _QUEUE_ELEMENTS else 0.0
            heads.stood_s[element] = heads.stood_s[element] + tuning.tick_s if now.halted[element] and gap > 1 else 0.0
            gap = 0 if now.counts[element] else gap + 1
        if heads.is_leaving[lane] and protected > _NEARLY_ALL and close > 0 and not stands:
            totals.discharged[lane] += crossed
            totals.discharge_s[lane] += tuning.tick_s
        remaining = heads.queued[lane] - crossed if is_lit else 0.0
        heads.queued[lane] = min(max(remaining, now.lane_halted[lane]), now.lane_vehicles[lane])
        is_free = green > _NEARLY_ALL or not is_lit
        heads.is_leaving[lane] = is_lit and is_free and heads.queued[lane] > 0 and heads.is_leaving[lane] + crossed > 0
        if is_free and heads.queued[lane] == 0 and end - front > _QUEUE_ELEMENTS + 1:
            totals.advanced[lane] += now.advanced[lane]
            totals.moving_s[lane] += vehicles * tuning.tick_s


@inner_kernel
def _unable_to_stop(graph: Graph, now: Readings, lane: int, braking: float) -> float:
    """The lane's first vehicles, as far as each would overrun the line even from the far end of its element."""
    front, pieces = graph.lane_elements[lane], graph.lane_elements[lane + 1] - graph.lane_elements[lane]
    vehicles = 0.0
    for depth in range(min(pieces, _BRAKING_ELEMENTS)):
        if now.counts[front + depth] > 0:
            speed = now.speeds[front + depth] / now.counts[front + depth]
            needed_m = speed * (speed / (2 * braking) - _BRAKING_MARGIN_S)
            if now.halted[front + depth] or needed_m < (depth + 1) * graph.lane_length_m[lane] / pieces:
                break
            vehicles += now.counts[front + depth]
    return vehicles


@inner_kernel
def _learn_braking(heads: Heads, lane: int, crossed: float, has_stopped: bool, tuning: Tuning) -> None:
    passed = min(crossed, heads.passing[lane])
    heads.passing[lane] -= passed
    surprise = -tuning.wrong_stops * passed
    if has_stopped and heads.passing[lane] > 0:
        heads.passing[lane], surprise = 0.0, surprise + 1 - tuning.wrong_stops
    heads.braking[0] = max(heads.braking[0] + tuning.braking_step_m_per_s2 * surprise, tuning.braking_m_per_s2)


@inner_kernel
def _doubt(
    heads: Heads, graph: Graph, turns: Turns, now: Readings, turn: int, letter: int, stands: bool, tuning: Tuning
) -> None:
    """A vehicle that does not take a turn when it could probably wants another."""
    is_open = (letter == _GREEN) | (letter == GIVE_WAY) | (letter == _STOP_FIRST)
    heads.open_s[turn] = heads.open_s[turn] + tuning.tick_s if is_open else 0.0
    if not stands:
        heads.doubt[turn] = 1.0
    elif not is_open:
        recovery_s = tuning.recovery_s + tuning.stall_factor * heads.stalled_s[turns.lane[turn]]
        heads.doubt[turn] += min(tuning.tick_s / recovery_s, 1.0) * (1 - heads.doubt[turn])
    elif heads.open_s[turn] > _REACTION_S:
        is_held = letter != _GREEN and _has_foe(heads, graph, turns, now, turn)
        # With no light to change, a full exit explains the wait: the queue ahead is the one that it belongs to.
        if not is_held and (turns.is_lit[turn] or not _is_exit_full(graph, now, turns.link[turn])):
            heads.doubt[turn] *= tuning.stays_on_green if letter == _GREEN else tuning.stays_on_give_way


@inner_kernel
def _has_foe(heads: Heads, graph: Graph, turns: Turns, now: Readings, turn: int) -> bool:
    coming = 0.0
    for foe in turns.foes[turns.foe_start[turn] : turns.foe_start[turn + 1]]:
        if heads.open_s[foe] > 0:
            front, end = graph.lane_elements[turns.lane[foe]], graph.lane_elements[turns.lane[foe] + 1]
            for element in range(front, min(front + _FOE_ELEMENTS, end)):
                coming += now.counts[element] - now.halted[element]
            coming += now.counts[graph.lane_elements[-1] + turns.link[foe]]
    return coming > 0


@inner_kernel
def _is_exit_full(graph: Graph, now: Readings, link: int) -> bool:
    front, entry = graph.lane_elements[graph.link_to[link]], graph.lane_elements[graph.link_to[link] + 1] - 1
    return bool(now.halted[graph.lane_elements[-1] + link] + now.halted[entry] + now.halted[max(entry - 1, front)] > 0)
