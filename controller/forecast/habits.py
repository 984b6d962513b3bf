"""How drivers behave, as the ensemble needs it: the refined model's estimates, and a few more that only it uses."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.forecast.tracks import Tracks
from noir_sumo.controller.numerics.arrays import Floats, floats, sum_by
from noir_sumo.controller.numerics.compiled import lean_kernel
from noir_sumo.controller.protocol import BEGAN, ENDED, Elements
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.networks.network import VEHICLE_SPACE_M

_LONGEST_VEHICLE_ELEMENTS = 2
"""A longer gap ends a queue."""
_SHORTEST_QUEUE = 4
"""Vehicles. Elements are too coarse to measure a shorter one."""
_FIRST_FRONT = 0.35
"""The first vehicle's front stands this much of an element further on than that of the last, on average."""


class HabitTuning(NamedTuple):
    """First guesses of how people drive, and how soon they yield to what is seen."""

    speed_share: float = 0.96
    """A driver with a free road wants this share of the limit."""
    most_over_seen: float = 1.25
    """But at most so many times the lane's learned free speed, which is a mean that includes braking."""
    headway_s: float = 1.3
    """The time that a driver keeps to the vehicle ahead."""
    prior_queued: float = 300.0
    """The guess of a vehicle's space in a queue weighs as much as this many readings of one."""
    turn_memory_s: float = 120.0
    """Vehicles with one destination come in bunches, so the turns of about this long count for more."""
    prior_turns: float = 5.0
    """Against those, the turning fractions of the whole run weigh as much as this many vehicles."""


class Habits(NamedTuple):
    """What has been learned of the drivers."""

    exits: Floats
    """As `Parameters.exits`."""
    link_share: Floats
    """(links,) q."""
    speed: Floats
    """(tracks,) What the average driver wants, in m/s."""
    acceleration: Floats
    """(tracks,) In m/s²."""
    headway_s: float
    space_m: Floats
    """(tracks,) From the front of one standing vehicle to that of the next."""
    start_share: Floats
    """(elements,) Each one's share of the trips that begin on its edge."""
    start_speed: Floats
    """(edges,) The speed at which they do."""


class HabitLearner:
    """Watches standing queues, new trips and the latest turns."""

    def __init__(self, model: RefinedModel, tracks: Tracks) -> None:
        graph = model.graph
        network = model.network
        self._model = model
        self._tracks = tracks
        self._tuning = model.tuning.of(HabitTuning)
        self._element_edge = tracks.edge[tracks.element_track]
        self._limit = floats(
            [lane.speed_m_per_s for lane in network.lanes] + [link.speed_m_per_s for link in network.links]
        )
        self._track_lane = np.concatenate([np.arange(graph.lanes), graph.link_from])
        self._queued = np.zeros(graph.lanes)
        self._queue_m = np.zeros(graph.lanes)
        self._began = np.zeros(len(graph.element_lane))
        self._starts = np.zeros(graph.edges)
        self._start_speeds = np.zeros(graph.edges)
        self._kept = np.exp(-model.tuning.tick_s / self._tuning.turn_memory_s)
        self._passed_lately = np.zeros(len(graph.link_to))
        self._ended_lately = np.zeros(graph.edges)

    def update(self, elements: Elements, passed: Floats, ended: Floats) -> None:
        """Take in one tick, with the vehicles that `passed` each link and the trips that `ended` on each road."""
        _measure_queues(self._model.graph, elements.counts, elements.halted, self._queued, self._queue_m)
        began = elements.moves[:, BEGAN].copy()
        new = np.flatnonzero(began > self._began)
        self._began = began
        np.add.at(self._starts, self._element_edge[new], elements.counts[new])
        np.add.at(self._start_speeds, self._element_edge[new], elements.speeds[new])
        self._passed_lately = self._kept * self._passed_lately + passed
        self._ended_lately *= self._kept
        self._ended_lately[: len(ended)] += ended

    def habits(self) -> Habits:
        """The estimates so far."""
        model = self._model
        graph = model.graph
        tuning = self._tuning
        counts = model.counts
        lane = self._track_lane

        prior = tuning.prior_queued
        pooled_m = (self._queue_m.sum() + prior * VEHICLE_SPACE_M) / (self._queued.sum() + prior)
        space_m = (self._queue_m + prior * pooled_m) / (self._queued + prior)
        speed = np.minimum(tuning.speed_share * self._limit, tuning.most_over_seen * model.parameters.speed[lane])
        acceleration = model.parameters.acceleration
        is_measured = counts.gaining_s > 0  # only a queue at a light tells it
        if is_measured.any():
            acceleration = np.where(is_measured, acceleration, np.median(acceleration[is_measured]))
        link_share = self._passed_lately + tuning.prior_turns * model.estimates().q
        began = counts.moves[:, BEGAN].copy()
        began[graph.lane_elements[1:] - 1] += 0.01  # until one is seen, trips begin at a road's start
        return Habits(
            exits=self._exits(counts.crossed, counts.moves[:, ENDED]),
            link_share=link_share / sum_by(graph.link_from, link_share, graph.lanes)[graph.link_from],
            speed=speed,
            acceleration=acceleration[lane],
            headway_s=tuning.headway_s,
            space_m=space_m[lane],
            start_share=began / sum_by(self._element_edge, began, graph.edges)[self._element_edge],
            start_speed=self._start_speeds / np.maximum(self._starts, 1.0),
        )

    def _exits(self, passed: Floats, ended: Floats) -> Floats:
        """The model's exits, each scaled by how much more it has been taken lately than in the whole run."""
        exits = self._model.parameters.exits
        always = self._by_exit(passed, sum_by(self._element_edge, ended, self._model.graph.edges))
        lately = self._by_exit(self._passed_lately, self._ended_lately)
        share = (always + 1e-9) / (always + 1e-9).sum(axis=1, keepdims=True)
        scaled = exits * (lately / share + self._tuning.prior_turns)[self._element_edge]
        return np.asarray(scaled / np.maximum(scaled.sum(axis=1, keepdims=True), 1e-12))

    def _by_exit(self, passed: Floats, ended: Floats) -> Floats:
        """(edges, most lanes + 1) The vehicles that left each edge by each lane, and last by ending their trip."""
        graph = self._model.graph
        table = np.zeros((graph.edges, self._model.parameters.exits.shape[1]))
        columns = np.arange(graph.lanes) - graph.edge_lanes[graph.lane_edge]
        table[graph.lane_edge, columns] = sum_by(graph.link_from, passed, graph.lanes)
        table[:, -1] = ended
        return table


@lean_kernel
def _measure_queues(graph: Graph, counts: Floats, halted: Floats, queued: Floats, queue_m: Floats) -> None:
    """Add up the vehicles that stand behind each lane's first, and the length of lane that they take."""
    for lane in range(len(queued)):
        front = graph.lane_elements[lane]
        pieces = graph.lane_elements[lane + 1] - front
        if halted[front] < 1:
            continue
        vehicles = 0.0
        deepest = 0
        for depth in range(pieces):
            if counts[front + depth] > halted[front + depth] or depth > deepest + _LONGEST_VEHICLE_ELEMENTS:
                break
            if halted[front + depth] > 0:
                vehicles += halted[front + depth]
                deepest = depth
        if vehicles >= _SHORTEST_QUEUE:
            queued[lane] += vehicles - 1
            queue_m[lane] += (deepest + _FIRST_FRONT) * graph.lane_length_m[lane] / pieces
