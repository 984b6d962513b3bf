"""Learns the refined model's p, q, d and saturation flows during the run, from first guesses read off the network."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, floats, sum_by
from noir_sumo.controller.numerics.compiled import kernel
from noir_sumo.controller.protocol import BEGAN, ENDED, FORWARD, LEFT, RIGHT
from noir_sumo.controller.refined.demand import Demand
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.networks.network import Network

_OTHER_USERS = 0.05
"""First guess of how much a lane is used by those that it is not meant for."""
_FULL_USE = 0.6
"""A lane with this share of the traffic of its road's busiest counts as room in whole."""


@dataclass
class LaneCounts:
    """All that the estimates rest on. Counts from several runs add up."""

    moves: Floats
    """(elements, 5) As `Elements.moves`."""
    crossed: Floats
    """(links,)"""
    discharged: Floats
    """(lanes,) Vehicles that left a queue on green, behind its first."""
    discharge_s: Floats
    """(lanes,) The time that they took."""
    advanced: Floats
    """(lanes,) Elements that vehicles passed while nothing held them up."""
    moving_s: Floats
    """(lanes,) The time that they took."""
    seconds: Floats
    """(1,) Time observed."""

    @classmethod
    def none(cls, graph: Graph) -> "LaneCounts":
        shapes = (len(graph.element_lane), 5), (len(graph.link_to),), *[(graph.lanes,)] * 4, (1,)
        return cls(*(np.zeros(shape) for shape in shapes))

    def __add__(self, other: "LaneCounts") -> "LaneCounts":
        return LaneCounts(*(getattr(self, item.name) + getattr(other, item.name) for item in fields(self)))


class Parameters(NamedTuple):
    """Times are in ticks, and flows in vehicles a tick."""

    ticks_to_end: Floats
    """(elements,) Free travel from each element to its road's end."""
    speed: Floats
    """(lanes,) Free speed in m/s."""
    exits: Floats
    """(elements, most lanes + 1) The chance of leaving the road by each lane; last, of ending the trip on it."""
    turn_share: Floats
    """(turns,) q."""
    turn_ticks: Floats
    """(turns,) Free travel from the stop line to the end of the next road."""
    turn_exits: Floats
    """(turns, most lanes + 1) As `exits`, for the next road."""
    saturation: Floats
    """(lanes,)"""
    lane_flow: Floats
    """(lanes,) The mean so far."""
    lane_use: Floats
    """(lanes,) How much of each lane counts as room: little of one that few drivers take."""
    capacity: Floats
    """(edges,) Vehicles that fit on each, and in the junction before it."""
    wave_ticks: Floats
    """(edges,) For a gap to travel from its end to its start."""
    demand: Floats
    """(edges,) d."""
    demand_ticks: Floats
    demand_exits: Floats
    """As `turn_ticks` and `turn_exits`, for the trips that begin on each edge."""


class LaneEstimator:
    def __init__(
        self, network: Network, graph: Graph, turns: Turns, tuning: Tuning, earlier: LaneCounts | None
    ) -> None:
        self._graph, self._turns, self._tuning = graph, turns, tuning
        self._earlier, self.seen = earlier, LaneCounts.none(graph)
        self._pieces, self._element_edge = np.diff(graph.lane_elements), graph.lane_edge[graph.element_lane]
        self._width = int(np.diff(graph.edge_lanes).max())
        self._guess(network)
        before = earlier or self.seen
        self.demand = Demand(self._began(before), float(before.seconds[0]), tuning)

    def _guess(self, network: Network) -> None:
        graph, turns, tuning, lanes, links = self._graph, self._turns, self._tuning, network.lanes, network.links
        fastest = floats(tuning.bicycle_m_per_s if lane.users == "bicycles" else np.inf for lane in lanes)
        limit = np.minimum(floats(lane.speed_m_per_s for lane in lanes), fastest)
        self._speed = np.maximum(limit * tuning.speed_share, 1.0)
        link_speed = np.minimum(
            floats(link.speed_m_per_s for link in links) * tuning.speed_share, self._speed[graph.link_to]
        )
        self._link_ticks = floats(link.length_m for link in links) / np.maximum(link_speed, 1.0) / tuning.tick_s
        by_direction = {"s": tuning.straight_weight, "t": tuning.u_turn_weight, "T": tuning.u_turn_weight}
        weights = floats(by_direction.get(link.direction, 1.0) for link in links)
        weights *= _OTHER_USERS + floats(lanes[link.from_lane].users == lanes[link.to_lane].users for link in links)
        weights /= np.bincount(turns.of_link)[turns.of_link]
        self._crossed = tuning.prior_vehicles * weights / sum_by(graph.link_from, weights, graph.lanes)[graph.link_from]
        is_lit = sum_by(turns.lane, turns.is_lit, graph.lanes) > 0
        self._saturation = np.where(is_lit, tuning.saturation_veh_per_s, tuning.free_veh_per_s)
        self._passed = tuning.prior_vehicles * floats(1.0 if lane.users == "cars" else _OTHER_USERS for lane in lanes)

    @property
    def counts(self) -> LaneCounts:
        return self.seen if self._earlier is None else self.seen + self._earlier

    def pace(self, counts: LaneCounts) -> Floats:
        """(lanes,) p: elements that a vehicle passes in a second of free flow."""
        prior_s, guess = self._tuning.prior_moving_s, self._speed * self._pieces / self._graph.lane_length_m
        return np.asarray((counts.advanced + prior_s * guess) / (counts.moving_s + prior_s))

    def parameters(self) -> Parameters:
        graph, turns, tuning, counts = self._graph, self._turns, self._tuning, self.counts
        inner, count, tick_s = graph.lane_elements[-1], len(turns.lane), tuning.tick_s
        pace = self.pace(counts)
        piece_ticks, lane = 1 / (pace * tick_s), graph.element_lane[:inner]
        ahead_ticks = (piece_ticks * self._pieces)[graph.link_to]
        ticks = (np.arange(inner) - graph.lane_elements[lane] + 0.5) * piece_ticks[lane]
        ticks = np.concatenate([ticks, ahead_ticks + self._link_ticks / 2])
        exits = _exits(graph, counts.moves, self._width, tuning.prior_vehicles)
        crossed = counts.crossed + self._crossed
        taken = sum_by(turns.of_link, crossed, count)
        left = sum_by(turns.lane, taken, graph.lanes)
        began = counts.moves[:, BEGAN].copy()
        began[graph.lane_elements[1:] - 1] += 0.01  # until one is seen, trips begin at a road's start
        passed = sum_by(lane, counts.moves[:inner, FORWARD], graph.lanes) / self._pieces + self._passed
        use = np.minimum(passed / np.maximum.reduceat(passed, graph.edge_lanes[:-1])[graph.lane_edge] / _FULL_USE, 1.0)
        discharged = counts.discharged + tuning.prior_discharge_s * self._saturation
        self.demand.update(self._began(self.seen), float(self.seen.seconds[0]))
        return Parameters(
            ticks_to_end=ticks,
            speed=pace * graph.lane_length_m / self._pieces,
            exits=exits,
            turn_share=taken / left[turns.lane],
            turn_ticks=sum_by(turns.of_link, crossed * (self._link_ticks + ahead_ticks), count) / taken,
            turn_exits=_means(turns.of_link, crossed, exits[inner:], count),
            saturation=discharged / (counts.discharge_s + tuning.prior_discharge_s) * tick_s,
            lane_flow=left / (counts.seconds[0] + tuning.prior_demand_s) * tick_s,
            lane_use=use,
            capacity=sum_by(graph.lane_edge, use * (self._pieces + tuning.junction_cars), graph.edges),
            wave_ticks=graph.lane_length_m[graph.edge_lanes[:-1]] / tuning.wave_m_per_s / tick_s,
            demand=self.demand.now_veh_per_s * tick_s,
            demand_ticks=_means(self._element_edge, began, ticks.reshape(-1, 1), graph.edges).ravel(),
            demand_exits=_means(self._element_edge, began, exits, graph.edges),
        )

    def _began(self, counts: LaneCounts) -> Floats:
        """(edges,)"""
        return sum_by(self._element_edge, counts.moves[:, BEGAN], self._graph.edges)


@kernel
def _means(groups: Ints, weights: Floats, rows: Floats, count: int) -> Floats:
    """The weighted mean of the rows in each group."""
    sums, totals = np.zeros((count, rows.shape[1])), np.zeros(count)
    for row, group in enumerate(groups):
        if weights[row] > 0:
            totals[group] += weights[row]
            for column in range(rows.shape[1]):
                sums[group, column] += weights[row] * rows[row, column]
    for group in range(count):
        for column in range(rows.shape[1]):
            sums[group, column] /= totals[group]
    return sums


@kernel
def _exits(graph: Graph, moves: Floats, width: int, prior: float) -> Floats:
    """Where the chain of elements takes a vehicle on its road, worked out from the stop line upstream.

    The first guess is that it drives on; at the end of a lane that leads nowhere, that it changes lanes or arrives.
    """
    first, links = graph.lane_elements, graph.lane_links
    exits = np.zeros((len(moves), width + 1))
    for edge in range(len(graph.edge_lanes) - 1):
        low, high = graph.edge_lanes[edge], graph.edge_lanes[edge + 1]
        pieces = first[low + 1] - first[low]
        for depth in range(pieces):
            for _ in range(1 if high - low == 1 else 3):  # a lane change leads to an element at the same depth
                for lane in range(low, high):
                    element = first[lane] + depth
                    forward, ended = moves[element, FORWARD], moves[element, ENDED]
                    right, left = moves[element, RIGHT], moves[element, LEFT]
                    if depth > 0 or links[lane + 1] > links[lane]:
                        forward += prior
                    elif links[high] > links[lane]:
                        left += prior
                    elif links[lane] > links[low]:
                        right += prior
                    else:
                        ended += prior
                    total = 0.0
                    for column in range(width + 1):
                        chance = forward * (exits[element - 1, column] if depth else column == lane - low)
                        chance += right * exits[element - pieces, column] if right else 0.0
                        chance += left * exits[element + pieces, column] if left else 0.0
                        exits[element, column] = chance + ended * (column == width)
                        total += exits[element, column]
                    for column in range(width + 1):
                        exits[element, column] /= total if total else 1.0
    for link, lane in enumerate(graph.link_to):
        for column in range(width + 1):
            exits[first[-1] + link, column] = exits[first[lane + 1] - 1, column]
    return exits
