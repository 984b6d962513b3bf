"""Corrects the packets by the loops: a vehicle is on one from when it goes on until it goes off."""

from noir_sumo.controller.estimation.belief import Belief, add_vehicle, is_pinned, note_travel
from noir_sumo.controller.estimation.checkpoints import ClaimTuning, claim, count_strangers
from noir_sumo.controller.estimation.equipment import Record, Records
from noir_sumo.controller.estimation.motion import CAR_M, JUST_RED_S, next_checkpoint
from noir_sumo.controller.numerics.arrays import Ints
from noir_sumo.controller.numerics.compiled import inner_kernel, lean_kernel

_STOPPING_M_PER_S = 2.0
"""The speed at which a vehicle reaches the loop before a red light."""
_LEAVING_M_PER_S = 3.0
"""One that has stood on a loop leaves it at least this fast."""
_PASSING_S = 2.0
"""A vehicle that is on a loop for less has not stopped there, so that the time tells its speed."""
_LONG_SHARE = 0.7
"""One that seems slower than this share of the speed that was expected is taken to be longer than a car."""
_TIGHTEST_SHARE = 0.75
_TIGHTEST_S = 0.6
"""Vehicles keep at least that share of the usual space, and this time, apart."""
_SPEED_AHEAD = 0.85
"""On green, a vehicle has at least this share of the speed of one that is close behind it."""
_PACE_WEIGHT = 0.2
"""Each vehicle moves a motorway lane's pace this far towards its own. The mean is harmonic, as density needs."""
_PACE_MEMORY_S = 20.0
"""While nobody comes, the pace goes back to the limit in about this time."""
_FREE_GAP_S = 6.0


@lean_kernel
def take_switches(belief: Belief, switches: Records, point_of_loop: Ints, step_s: float, tuning: ClaimTuning) -> None:
    """Apply the switches of a step, at whose end the packets stand."""
    for index in point_of_loop:
        point = belief.points[index]
        point.on_s += step_s
        place = belief.places[point.place]
        if place.is_paced and point.occupant < 0 and point.idle_s > _FREE_GAP_S:
            place.pace += (place.limit - place.pace) * step_s / _PACE_MEMORY_S
    for switch in switches:
        index = point_of_loop[switch.loop]
        point = belief.points[index]
        if not point.is_working:
            continue
        if switch.is_on:
            _arrive(belief, index, switch.ago_s, tuning)
        elif point.occupant >= 0:
            _leave(belief, point, switch.ago_s)


@inner_kernel
def _arrive(belief: Belief, index: int, ago_s: float, tuning: ClaimTuning) -> None:
    point = belief.points[index]
    line = belief.places[point.line]
    is_red = point.line >= 0 and line.open_s < 0 and not line.is_yellow
    had_queue = point.queue > 0.5
    speed, strangeness = claim(belief, index, tuning)
    count_strangers(belief, index, strangeness)
    if is_red:
        point.queue = 0.0  # the first to wait is this one, so nobody was hidden
        speed = _STOPPING_M_PER_S
    elif speed < 0:
        speed = belief.places[point.place].pace * (0.5 if had_queue or point.line >= 0 else 0.9)
    point.hidden_found += point.is_on_trial
    point.is_on_trial = False
    speed = max(speed, _STOPPING_M_PER_S)
    way_m = min(speed * ago_s + 0.01, point.length_m + (0.0 if is_red else CAR_M) + 0.01)
    point.occupant = add_vehicle(belief, point.place, point.position_m + way_m, speed)
    point.on_s = ago_s
    belief.packets[point.occupant].on_loop = index
    note_travel(belief.moves, belief.places[point.place], point.position_m, point.position_m + way_m, 1.0)


@inner_kernel
def _leave(belief: Belief, point: Record, ago_s: float) -> None:
    packet = belief.packets[point.occupant]
    place = belief.places[point.place]
    on_s = max(point.on_s - ago_s, 0.01)
    clear_m = point.length_m + CAR_M
    measured = min(clear_m / on_s, place.limit * 1.1)
    if on_s < _PASSING_S:
        packet.speed = max(measured, _LONG_SHARE * packet.speed)
    else:
        packet.speed = max(min(packet.speed, 2 * _LEAVING_M_PER_S), _LEAVING_M_PER_S)
    if place.is_paced:
        place.pace = 1 / ((1 - _PACE_WEIGHT) / place.pace + _PACE_WEIGHT / min(measured, place.limit))
    position_m = point.position_m + max(clear_m, packet.speed * on_s * (on_s < _PASSING_S)) + packet.speed * ago_s
    note_travel(belief.moves, place, packet.position_m, position_m, 1.0)
    packet.position_m = position_m
    packet.on_loop = -1
    packet.late_s = 0.0
    point.occupant = -1
    point.is_covered = False
    point.idle_s = 0.0
    if point.line < 0 and not place.is_paced:
        _clear_the_way(belief, point, packet.position_m, min(measured, packet.speed))
    elif point.line >= 0 and _is_long_red(belief, belief.places[point.line]):
        packet.weight = 0.0  # a false call, or it has changed lanes


@inner_kernel
def _clear_the_way(belief: Belief, point: Record, position_m: float, speed: float) -> None:
    """A vehicle that drives off a loop shows that those ahead of it are at least so far on, and so fast.

    One that then has no room before a red light was never there.
    """
    place = belief.places[point.place]
    for index in range(belief.first[point.place + 1] - 1, belief.first[point.place] - 1, -1):
        packet = belief.packets[index]
        if packet.position_m <= point.position_m or packet.position_m == position_m or is_pinned(packet):
            continue
        least_m = position_m + (_TIGHTEST_SHARE * place.space_m + _TIGHTEST_S * speed) * packet.weight
        if packet.position_m >= least_m or packet.late_s > 0:
            return
        speed *= _SPEED_AHEAD if place.open_s >= 0 else 0.0
        reached = next_checkpoint(belief, place, packet.position_m, least_m)
        if reached >= 0:
            least_m = belief.points[reached].position_m
            packet.weight *= place.open_s >= 0 or belief.points[reached].occupant < 0
        note_travel(belief.moves, place, packet.position_m, least_m, packet.weight)
        packet.position_m = least_m
        packet.speed = max(packet.speed, speed)
        position_m = least_m - 1e-3


@inner_kernel
def _is_long_red(belief: Belief, lane: Record) -> bool:
    is_red = True
    for way in belief.ways[lane.first_way : lane.end_way]:
        is_red &= belief.places[way.to].red_s > JUST_RED_S
    return is_red
