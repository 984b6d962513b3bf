"""Tells which standing vehicles are in a signal's queue, and how far back each queue reaches."""

import numpy as np

from noir_sumo.bridge.junctions.outside import Outside
from noir_sumo.bridge.junctions.trajectories import Trajectories
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, floats, ints
from noir_sumo.networks.network import VEHICLE_SPACE_M, Network

_GAP_M = 50.0
"""A vehicle that stands this near the stop line, or behind one of its queue, joins it. A tram or a junction fits."""


def lines_ahead(paths: Trajectories) -> Ints:
    """(points,) The next stop line of each, or -1 where there is none, and in the junction of the last."""
    lines = paths.axis.lines
    line = np.searchsorted(lines.at_m, paths.along_m)
    return np.where(paths.along_m >= np.append(lines.from_m, np.inf)[line], line, -1)


def find_queues(paths: Trajectories, since_s: float, outside: Outside, network: Network) -> tuple[Bools, Floats]:
    """Work through the looks after `since_s`, and empty the `outside`'s tallies.

    A vehicle that has stood links those behind it to the line, even while it moves up.

    Returns:
        Whether the vehicle stood in a queue at each point; and rows of a time, a road, and the length of its queue.
    """
    lines = paths.axis.lines
    ahead = lines_ahead(paths)
    has_stood = (ahead >= 0) & (np.maximum.accumulate(np.where(paths.is_standing, ahead, -1)) == ahead)
    points = paths.of_look[(has_stood & (paths.time_s > since_s))[paths.of_look]]
    tallies = outside.tallies
    outside.tallies = []
    time_s = np.append(paths.time_s[points], floats(tally[0] for tally in tallies))
    road = np.append(lines.road[ahead[points]], ints(entrance.road for _, entrance, _ in tallies))
    to_line_m = lines.at_m[ahead[points]] - paths.along_m[points]
    distance_m = np.append(to_line_m, floats(entrance.distance_m for _, entrance, _ in tallies))
    queue, is_linked = _chains(time_s, road, distance_m)

    is_queued = np.zeros(len(ahead), np.bool_)
    is_queued[points] = is_linked[: len(points)] & paths.is_standing[points]
    rows = np.zeros((queue.max(initial=-1) + 1, 3))
    rows[queue, 0] = time_s
    rows[queue, 1] = road
    np.maximum.at(rows[:, 2], queue[: len(points)], np.where(is_queued[points], to_line_m + VEHICLE_SPACE_M, 0.0))
    for index in np.flatnonzero(is_linked[len(points) :]).tolist():
        blocked_s, entrance, count = tallies[index]
        outside.blocked_s[entrance].append(blocked_s)
        own = queue[len(points) + index]
        outside_m = count * VEHICLE_SPACE_M / len(network.edges[entrance.road].lanes)
        rows[own, 2] = max(rows[own, 2], entrance.distance_m) + outside_m
    return is_queued, rows[rows[:, 2] > 0]


def _chains(time_s: Floats, road: Ints, distance_m: Floats) -> tuple[Ints, Bools]:
    """For each vehicle, a number for its time and road, and whether no gap between it and the line is too long."""
    order = np.lexsort((distance_m, road, time_s))
    is_first = (np.diff(time_s[order], prepend=-np.inf) != 0) | (np.diff(road[order], prepend=-1) != 0)
    is_apart = np.where(is_first, distance_m[order], np.diff(distance_m[order], prepend=0.0)) > _GAP_M
    numbers = is_first.cumsum() - 1
    queue = np.empty_like(numbers)
    queue[order] = numbers
    is_linked = np.empty(len(order), np.bool_)
    is_linked[order] = np.maximum.accumulate(np.where(is_apart, numbers, -1)) < numbers
    return queue, is_linked
