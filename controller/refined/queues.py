"""Follows each lane's queue from tick to tick: what its head may be waiting for, and how fast it leaves."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Letters
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.tuning import KeptInSecond
from noir_sumo.controller.refined.turns import Turns

GREEN = ord("G")
GIVE_WAY = ord("g")
_STOP_FIRST = ord("s")
_NEARLY_ALL = 0.9
"""A lane counts as green while this share of its vehicles has green."""
_REACTION_S = 1.5
"""A driver who still stands after so long a green has declined it."""
_FOE_ELEMENTS = 6
"""A foe this near its stop line keeps a driver waiting."""
_BRAKING_ELEMENTS = 6
"""Only a vehicle this near its stop line is ever taken to be unable to stop."""
_BRAKING_MARGIN_S = 0.5
"""A driver who brakes in whole seconds needs this much less road than one who does so evenly."""
_QUEUE_ELEMENTS = 3
"""A queue has left once none of it is this near the stop line."""
_PULLING_AWAY_M_PER_S = 4.0
"""Below this speed a vehicle gains all that it can, even in a tight turn."""


class HeadTuning(NamedTuple):
    """What is believed of the vehicle at the head of a queue."""

    tick_s: float = 1.0
    stuck_chance: float = 0.02
    """First guess that no green would move it: its exit is full, or it is waiting to change lanes."""
    recovery_s: float = 16.0
    """A stuck one moves again in about this time, and what was learned about it fades as fast."""
    stall_factor: float = 3.0
    """That time grows by this many seconds for each second of green that it has let pass."""
    stays_on_green: KeptInSecond = 0.3
    """Chance that it still stands after one more second of a protected green that it wants."""
    stays_on_give_way: KeptInSecond = 0.7
    """The same where it must give way and no foe comes."""


class BrakingTuning(NamedTuple):
    """How it is learned who cannot stop for a yellow."""

    braking_m_per_s2: float = 4.5
    """First guess of how hard drivers brake, and the least that is ever assumed."""
    braking_step_m_per_s2: float = 0.5
    """The guess moves by up to this much for each vehicle that seemed unable to stop."""
    wrong_stops: float = 0.1
    """It comes to rest where this share of those vehicles stop after all."""
    place_margin_m: float = 0.5
    """A vehicle that is alone on its element is taken to be this much further from the line than it was seen."""


class LaneReadings(NamedTuple):
    """The parts of an `Observation` that the refined model uses."""

    counts: Floats
    halted: Floats
    speeds: Floats
    setbacks: Floats
    advanced: Floats
    lane_vehicles: Floats
    lane_halted: Floats
    passed: Floats
    lights: Letters
    backlog: Floats
    meter_queues: Floats


class Heads(NamedTuple):
    """What is remembered of each queue from one tick to the next."""

    doubt: Floats
    """(turns,) The chance that a vehicle which wanted this turn would still be standing at the line."""
    open_s: Floats
    """(turns,) How long each has been open."""
    stood_s: Floats
    """(elements,) How long a vehicle has stood on each with room ahead of it, as a bus does at its stop."""
    dwell_s: Floats
    """(elements,) How long a bus or tram on each will still be kept by its stop."""
    packed: Floats
    """(lanes,) The most vehicles that have stood in the element at each one's line."""
    queued: Floats
    """(lanes,) Vehicles that have stood in the queue and are still to pass the line."""
    is_leaving: Floats
    """(lanes,) Whether the queue has begun to leave."""
    momentum: Floats
    """(lanes,) The share of its saturation flow that the queue has reached since its head last stood."""
    first_speed: Floats
    """(links,) The speed of a queue's first vehicle while it pulls away through the junction, and else -1."""
    stalled_s: Floats
    """(lanes,) Seconds of green in which its head has not moved."""
    passing: Floats
    """(lanes,) Vehicles that are too near and too fast to stop, or were so when the green ended."""
    braking: Floats
    """(1,) How hard drivers are taken to brake for a yellow, in m/s²."""


class Totals(NamedTuple):
    """The parts of `LaneCounts` that grow here."""

    passed: Floats
    """`LaneCounts.crossed`. The rest have the same names there."""
    discharged: Floats
    discharge_s: Floats
    gained: Floats
    gaining_s: Floats
    advanced: Floats
    moving_s: Floats


def no_heads(graph: Graph, turns: Turns, tuning: BrakingTuning) -> Heads:
    """What is believed before anything has been seen."""
    return Heads(
        doubt=np.ones(len(turns.lane)),
        open_s=np.zeros(len(turns.lane)),
        stood_s=np.zeros(len(graph.element_lane)),
        dwell_s=np.zeros(len(graph.element_lane)),
        packed=np.zeros(graph.lanes),
        queued=np.zeros(graph.lanes),
        is_leaving=np.zeros(graph.lanes),
        momentum=np.ones(graph.lanes),
        first_speed=np.full(len(graph.link_to), -1.0),
        stalled_s=np.zeros(graph.lanes),
        passing=np.zeros(graph.lanes),
        braking=np.array([tuning.braking_m_per_s2]),
    )


@lean_kernel
def follow_queues(
    heads: Heads,
    totals: Totals,
    graph: Graph,
    turns: Turns,
    now: LaneReadings,
    parameters: Parameters,
    tuning: HeadTuning,
    braking_tuning: BrakingTuning,
) -> None:
    """Bring `heads` up to date with one tick's readings, and add to the `totals` that the estimates rest on."""
    for lane in range(len(graph.lane_edge)):
        passed = 0.0
        for link in range(graph.lane_links[lane], graph.lane_links[lane + 1]):
            passed += now.passed[link]
            totals.passed[link] += now.passed[link]
            if now.passed[link] or heads.first_speed[link] >= 0:
                _time_start(heads, totals, graph, now, link, tuning)
        front = graph.lane_elements[lane]
        end = graph.lane_elements[lane + 1]
        stands = now.halted[front] > 0 and not passed
        is_waiting = stands and heads.dwell_s[front] == 0  # and not at a stop
        heads.packed[lane] = max(heads.packed[lane], now.halted[front])

        green = 0.0  # the share of the lane's vehicles that may go
        protected = 0.0  # and the share that need not give way
        is_lit = False
        is_open = True
        for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1]):
            letter = now.lights[turns.link[turn]] if turns.is_lit[turn] else turns.unlit_letter[turn]
            is_green = (letter == GREEN) | (letter == GIVE_WAY)
            is_lit |= turns.is_lit[turn]
            is_open &= is_green
            protected += parameters.turn_share[turn] * (letter == GREEN)
            green += parameters.turn_share[turn] * is_green
            _doubt(heads, graph, turns, now, turn, letter, is_waiting, tuning)
        if is_lit and is_open:
            heads.passing[lane] = _unable_to_stop(graph, now, lane, heads.braking[0], braking_tuning)
        elif heads.passing[lane] > 0:
            _learn_braking(heads, lane, passed, stands or now.lane_vehicles[lane] == 0, braking_tuning)
        heads.stalled_s[lane] = heads.stalled_s[lane] + protected * tuning.tick_s if is_waiting and is_lit else 0.0
        kept = 0.0 if stands else heads.momentum[lane]
        heads.momentum[lane] = kept + (1 - kept) * parameters.pickup[lane]
        if now.lane_vehicles[lane] == 0 and not passed and heads.queued[lane] == 0:
            continue

        vehicles = 0.0
        close = passed  # vehicles that are near the stop line, or were so in this tick
        gap = 0  # empty elements ahead
        for element in range(front, end):
            vehicles += now.counts[element]
            close += now.counts[element] if element < front + _QUEUE_ELEMENTS else 0.0
            heads.stood_s[element] = heads.stood_s[element] + tuning.tick_s if now.halted[element] and gap > 1 else 0.0
            gap = 0 if now.counts[element] else gap + 1
        if heads.is_leaving[lane] and protected > _NEARLY_ALL and close > 0.5 and not stands:
            totals.discharged[lane] += passed
            totals.discharge_s[lane] += heads.momentum[lane] * tuning.tick_s
        remaining = heads.queued[lane] - passed if is_lit else 0.0
        heads.queued[lane] = min(max(remaining, now.lane_halted[lane]), now.lane_vehicles[lane])
        heads.queued[lane] *= heads.queued[lane] >= 0.5  # an estimate leaves fractions of a vehicle behind
        is_free = green > _NEARLY_ALL or not is_lit
        has_begun = heads.is_leaving[lane] > 0 or passed > 0
        heads.is_leaving[lane] = is_lit and is_free and heads.queued[lane] > 0 and has_begun
        if is_free and heads.queued[lane] == 0 and end - front > _QUEUE_ELEMENTS + 1:
            totals.advanced[lane] += now.advanced[lane]
            totals.moving_s[lane] += vehicles * tuning.tick_s


@inner_kernel
def recovery_chance(heads: Heads, lane: int, tuning: HeadTuning) -> float:
    """The chance in a tick that the lane's head, if it is stuck, can move again."""
    return float(min(tuning.tick_s / (tuning.recovery_s + tuning.stall_factor * heads.stalled_s[lane]), 1.0))


@inner_kernel
def _time_start(heads: Heads, totals: Totals, graph: Graph, now: LaneReadings, link: int, tuning: HeadTuning) -> None:
    """Count the speed that the first vehicle of a queue gains in the junction, for as long as nothing holds it up."""
    lane = graph.link_from[link]
    element = graph.lane_elements[-1] + link
    speed = now.speeds[element]
    before = heads.first_speed[link]
    is_first = heads.queued[lane] > 0 and not heads.is_leaving[lane] if now.passed[link] else True
    is_free = now.counts[element] == 1 and now.lights[link] == GREEN and (speed > before or speed == before == 0)
    if is_first and is_free and before > 0:
        totals.gained[lane] += speed - before
        totals.gaining_s[lane] += tuning.tick_s
    heads.first_speed[link] = speed if is_first and is_free and speed < _PULLING_AWAY_M_PER_S else -1.0


@inner_kernel
def _unable_to_stop(graph: Graph, now: LaneReadings, lane: int, braking: float, tuning: BrakingTuning) -> float:
    """The lane's first vehicles, as far as each would overrun the line even from the furthest that it may be."""
    front = graph.lane_elements[lane]
    pieces = graph.lane_elements[lane + 1] - front
    vehicles = 0.0
    for depth in range(min(pieces, _BRAKING_ELEMENTS)):
        if now.counts[front + depth] > 0:
            speed = now.speeds[front + depth] / now.counts[front + depth]
            needed_m = speed * (speed / (2 * braking) - _BRAKING_MARGIN_S)
            piece_m = graph.lane_length_m[lane] / pieces
            way_m = (depth + 1) * piece_m
            if now.counts[front + depth] == 1:
                way_m = min(way_m, (depth + 0.5 + now.setbacks[front + depth]) * piece_m + tuning.place_margin_m)
            if now.halted[front + depth] or needed_m < way_m:
                break
            vehicles += now.counts[front + depth]
    return vehicles


@inner_kernel
def _learn_braking(heads: Heads, lane: int, passed: float, has_stopped: bool, tuning: BrakingTuning) -> None:
    """Lower the braking rate a little for each vehicle that indeed could not stop, and raise it for one that did."""
    foreseen = min(passed, heads.passing[lane])
    heads.passing[lane] -= foreseen
    surprise = -tuning.wrong_stops * foreseen
    if has_stopped and heads.passing[lane] > 0:
        heads.passing[lane] = 0.0
        surprise = surprise + 1 - tuning.wrong_stops
    heads.braking[0] = max(heads.braking[0] + tuning.braking_step_m_per_s2 * surprise, tuning.braking_m_per_s2)


@inner_kernel
def _doubt(
    heads: Heads,
    graph: Graph,
    turns: Turns,
    now: LaneReadings,
    turn: int,
    letter: int,
    stands: bool,
    tuning: HeadTuning,
) -> None:
    """Update `heads.doubt`: a vehicle that does not take a turn when it could probably wants another."""
    is_open = (letter == GREEN) | (letter == GIVE_WAY) | (letter == _STOP_FIRST)
    heads.open_s[turn] = heads.open_s[turn] + tuning.tick_s if is_open else 0.0
    if not stands:
        heads.doubt[turn] = 1.0
    elif not is_open:
        heads.doubt[turn] += recovery_chance(heads, turns.lane[turn], tuning) * (1 - heads.doubt[turn])
    elif heads.open_s[turn] > _REACTION_S:
        is_held = letter != GREEN and _has_foe(heads, graph, turns, now, turn)
        # With no light to change, a full exit explains the wait: the queue ahead is the one that it belongs to.
        if not is_held and (turns.is_lit[turn] or not _is_exit_full(graph, now, turns.link[turn])):
            heads.doubt[turn] *= tuning.stays_on_green if letter == GREEN else tuning.stays_on_give_way


@inner_kernel
def _has_foe(heads: Heads, graph: Graph, turns: Turns, now: LaneReadings, turn: int) -> bool:
    """Whether a vehicle that this turn gives way to is coming, or is in the junction."""
    coming = 0.0
    for foe in turns.foes[turns.foe_start[turn] : turns.foe_start[turn + 1]]:
        if heads.open_s[foe] > 0:
            front = graph.lane_elements[turns.lane[foe]]
            end = graph.lane_elements[turns.lane[foe] + 1]
            for element in range(front, min(front + _FOE_ELEMENTS, end)):
                coming += now.counts[element] - now.halted[element]
            coming += now.counts[graph.lane_elements[-1] + turns.link[foe]]
    return coming > 0


@inner_kernel
def _is_exit_full(graph: Graph, now: LaneReadings, link: int) -> bool:
    """Whether a vehicle stands on the link, or at the start of the lane that it leads to."""
    front = graph.lane_elements[graph.link_to[link]]
    entry = graph.lane_elements[graph.link_to[link] + 1] - 1
    return bool(now.halted[graph.lane_elements[-1] + link] + now.halted[entry] + now.halted[max(entry - 1, front)] > 0)
