"""The traffic that no packet stands for: queues behind the checkpoints, and arrivals at lights with no detector."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.estimation.belief import Belief, add_vehicle, piece_at
from noir_sumo.controller.estimation.checkpoints import stranger_rate
from noir_sumo.controller.estimation.equipment import Record, Records
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel
from noir_sumo.controller.protocol import BEGAN

SOURCE = np.dtype([("lane", "i8"), ("way", "i8"), ("blind_s", "f8"), ("due", "f8")], align=True)
"""Traffic for one lane with a light, while it is blind.

`way` is a `WAY` of its own, which counts the vehicles that have come in `blind_s`. Both begin with a first guess.
"""

_SOURCE_M = 40.0
"""They appear this far before the line."""
_SOURCE_WEIGHT = 0.25
_CRAWL_M_PER_S = 2.5
_ENTRY_M = 9.0
"""A queue covers the entry of a view if a vehicle crawls this near it."""
_LONGEST_QUEUE = 60.0


class QueueTuning(NamedTuple):
    """What is believed of a queue that goes on beyond a checkpoint."""

    covered_s: float = 2.5
    """A loop that has been on for so long has a queue over it."""
    gap_s: float = 3.0
    """That queue has ended once nobody has come for so long."""
    start_gap_s: float = 5.0
    """The same from the start of a green, at a stop line whose loop is off."""
    queue_growth: float = 1.6
    """Times the rate of strangers. It is above 1 because that rate counts only those who got through."""
    usual_run: float = 6.0
    run_share: float = 0.8
    """A queue of which more than `usual_run` vehicles have passed with no gap is taken to have this share of those
    beyond that number still to come. The flow of a saturated lane tells only its green, and nothing of its demand."""
    most_to_come: float = 40.0
    run_kept: float = 0.7
    """In a gap longer than `gap_s`, this share of that count is kept for each second."""
    picture_gap_s: float = 1.0
    """At the entry of a view, the gap must be this much longer, as a vehicle is often first shown a picture late."""
    overdue_lag: float = 1.0
    """Times its `spread_s`: how much longer an overdue vehicle is expected to take."""
    stranger_memory_s: float = 900.0
    hidden_chance: float = 0.2
    """First guess that a vehicle which did not reach the loop at a red light is waiting all the same."""
    hidden_odds: float = 3.0
    """Each further one multiplies the odds of that by this."""


@lean_kernel
def follow_unseen(belief: Belief, sources: Records, step_s: float, tuning: QueueTuning) -> None:
    """Move on by a step, with the packets sorted."""
    kept = 1 - step_s / tuning.stranger_memory_s
    for point in belief.points:
        if not point.is_working:
            continue
        point.strangers *= kept
        point.lately_s = point.lately_s * kept + step_s
        point.is_covered = _is_covered(belief, point, tuning)
        open_s = belief.places[point.line].open_s if point.line >= 0 else np.inf
        if point.is_covered:
            point.queue = min(point.queue + stranger_rate(point) * tuning.queue_growth * step_s, _LONGEST_QUEUE)
            point.idle_s = 0.0
            if point.line < 0 and not point.follows_light:
                point.run = max(point.run, 1.0)
        elif open_s < 0:
            point.idle_s = 0.0
        else:
            if open_s <= step_s and point.occupant < 0:
                point.is_on_trial = point.queue > 0.5
                point.hidden_trials += point.is_on_trial
                point.idle_s = tuning.gap_s - tuning.start_gap_s
            point.idle_s += step_s
            if point.idle_s > tuning.gap_s:
                point.queue = point.queue * 0.4**step_s if point.queue > 0.02 else 0.0
                point.is_on_trial = False
            if point.idle_s > tuning.gap_s + point.is_entry * tuning.picture_gap_s:
                point.run = point.run * tuning.run_kept**step_s if point.run > 1 else 0.0
    for source in sources:
        if belief.places[source.lane].is_blind:
            _feed(belief, source, step_s)


@inner_kernel
def believed_queue(belief: Belief, point: Record, tuning: QueueTuning) -> float:
    """The checkpoint's queue, times the chance that it is there. A loop at a red light should be on if it is."""
    if point.line < 0 or point.is_covered or (belief.places[point.line].open_s >= 0 and not point.is_on_trial):
        return float(max(point.queue, min((point.run - tuning.usual_run) * tuning.run_share, tuning.most_to_come)))
    chance = max((point.hidden_found + 2 * tuning.hidden_chance) / (point.hidden_trials + 2), tuning.hidden_chance / 2)
    odds = chance / (1 - chance) * tuning.hidden_odds ** min(max(point.queue - 1, 0.0), 10.0)
    return float(point.queue * odds / (1 + odds))


@inner_kernel
def _is_covered(belief: Belief, point: Record, tuning: QueueTuning) -> bool:
    if not point.is_entry:
        return bool(point.occupant >= 0 and point.on_s > tuning.covered_s)
    number = point.place
    from_m = point.position_m
    for _ in range(3):
        for packet in belief.packets[belief.first[number] : belief.first[number + 1]]:
            is_sure = packet.sightings > 1 or (packet.sightings == 1 and point.is_covered)
            if is_sure and packet.speed < _CRAWL_M_PER_S and packet.position_m - from_m < _ENTRY_M:
                return True
        from_m -= belief.places[number].length_m
        number = belief.places[number].likeliest
        if number < 0 or from_m < -_ENTRY_M:
            break
    return False


@inner_kernel
def _feed(belief: Belief, source: Record, step_s: float) -> None:
    """The detectors downstream correct the rate, as they do a share."""
    way = belief.ways[source.way]
    place = belief.places[source.lane]
    source.blind_s += step_s
    source.due += (way.prior + max(way.count, 0.0)) / source.blind_s * step_s
    if source.due < _SOURCE_WEIGHT:
        return
    position_m = max(place.length_m - _SOURCE_M, 0.0)
    if belief.first[source.lane + 1] - belief.first[source.lane] < _LONGEST_QUEUE:
        packet = belief.packets[add_vehicle(belief, source.lane, position_m, place.limit / 2)]
        packet.weight = min(source.due, 1.0)
        packet.spread_s = 5.0
        packet.path[0] = source.way
    way.count += source.due
    belief.began[source.lane] += source.due
    belief.moves[piece_at(place, position_m), BEGAN] += source.due
    source.due = 0.0
