"""The traffic that a saved run measured."""

from pathlib import Path

import numpy as np

from noir_sumo.bridge.forecasting.learned import COUNTS_FILE, Identity, read_learned
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER, Starts, read_starts
from noir_sumo.controller.numerics.arrays import Floats, ints
from noir_sumo.controller.settings import Settings
from noir_sumo.controller.timing.counting import PERIOD_S, Count
from noir_sumo.networks.network import Network

_QUEUING_S = 30.0
"""There is a queue to enter a road whose last vehicle had to wait this long."""


def read_count(folder: Path, summary: Summary, network: Network) -> Count | None:
    """The turns from the run's counts.json, and the demand from its trips. None if it did not keep both."""
    starts = read_starts(folder / SUMO_FOLDER)
    if starts is None or summary.end_s is None or not (folder / COUNTS_FILE).is_file():
        return None
    learned = read_learned(folder / COUNTS_FILE)
    if learned.network != Identity.of(network):  # the run added meters
        return None
    lanes = learned.counts_for("mpc", network, Settings())
    return None if lanes is None else Count(lanes, _due(starts, network, summary.begin_s, summary.end_s))


def _due(starts: Starts, network: Network, begin_s: float, end_s: float) -> Floats:
    """(periods, edges) As `Count.due`.

    SUMO does not say where a vehicle that never entered was waiting. Vehicles enter a road in turn, so it was one
    whose last vehicle had queued and was due earlier. Those roads share it by their demand until then.
    """
    edge_of = {lane.id: lane.road for lane in network.lanes}
    edges = ints(edge_of.get(lane, -1) for lane in starts.lanes)
    has_entered = starts.entered_s >= 0
    due_s = np.where(has_entered, starts.entered_s, end_s) - starts.waited_s
    periods = max(1, round((end_s - begin_s) / PERIOD_S))
    period = np.minimum((due_s - begin_s) / (end_s - begin_s) * periods, periods - 1).astype(np.int64)
    counted = np.flatnonzero(has_entered & (edges >= 0) & (due_s >= begin_s))
    due = np.zeros((periods, len(network.edges)))
    np.add.at(due, (period[counted], edges[counted]), 1.0)

    last = {int(edges[trip]): trip for trip in counted[np.argsort(starts.entered_s[counted])]}
    queued = ints(trip for trip in last.values() if starts.waited_s[trip] >= _QUEUING_S)
    rates = due.sum(axis=0)[edges[queued]] / np.maximum(due_s[queued] - begin_s, PERIOD_S)
    for trip in np.flatnonzero(~has_entered & (due_s >= begin_s)):
        weights = rates * (due_s[queued] <= due_s[trip])
        if weights.any():
            due[period[trip], edges[queued]] += weights / weights.sum()
    return due
