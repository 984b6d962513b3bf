"""Learns the refined model's p, q, d and service rates during the run, from first guesses read off the network."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, floats, sum_by
from noir_sumo.controller.numerics.compiled import kernel
from noir_sumo.controller.protocol import BEGAN, ENDED, FORWARD, LEFT, RIGHT
from noir_sumo.controller.refined.demand import Demand, DemandTuning
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.networks.network import VEHICLE_SPACE_M, Network

_OTHER_USERS = 0.05
"""First guess of how much a lane is used by those that it is not meant for."""
_FULL_USE = 0.6
"""A lane with this share of the traffic of its road's busiest counts as room in whole."""


class EstimatorTuning(NamedTuple):
    """First guesses, and how many observations each is worth."""

    speed_share: float = 0.9
    """Drivers keep about this share of the limit."""
    bicycle_m_per_s: float = 5.5
    """A cycle lane is no faster than this, whatever its limit."""
    bicycle_m: float = 2.1
    """The length of lane that a standing bicycle takes."""
    saturation_veh_per_s: float = 0.47
    """What a queue passes on green: about 1,700 vehicles an hour."""
    acceleration_m_per_s2: float = 2.3
    """What a vehicle gains as it pulls away."""
    brisk_m_per_s2: float = 1.8
    """A queue that pulls away at least this fast loses only `GateTuning.start_up_s`. A slower one also has a lag."""
    free_veh_per_s: float = 0.8
    """What a lane with no light passes. It is generous, because a moving platoon is denser than a starting queue."""
    wave_m_per_s: float = 7.5
    """A gap travels up a queue by about one car a second."""
    junction_cars: float = 0.5
    """Room in the junction before a lane. With none, whole ticks would make a short lane a bottleneck."""
    straight_weight: float = 3.0
    """This many vehicles go straight on for each that turns left or right."""
    u_turn_weight: float = 0.1
    """And this many turn back."""
    prior_vehicles: float = 2.0
    """The guess of where vehicles go weighs as much as this many that were seen."""
    prior_discharge_s: float = 30.0
    """That of a saturation flow weighs as much as this long of a leaving queue."""
    prior_moving_s: float = 20.0
    """That of a free speed weighs as much as this long of one vehicle's free travel."""
    prior_gaining_s: float = 3.0
    """That of an acceleration weighs as much as this long of one vehicle's pulling away."""
    relearn_s: float = 10.0
    """The parameters are worked out anew this often. They change too slowly to be worth it at every tick."""


@dataclass
class LaneCounts:
    """All that the estimates rest on. Counts from several runs add up.

    The names of the fields are keys in stored files.
    """

    moves: Floats
    """(elements, 5) As `Elements.moves`."""
    crossed: Floats
    """(links,) Vehicles that passed each stop line."""
    discharged: Floats
    """(lanes,) Vehicles that left a queue on green, behind its first."""
    discharge_s: Floats
    """(lanes,) The time that they took, with each second counted by the queue's momentum."""
    gained: Floats
    """(lanes,) Speed in m/s that the heads of queues gained as they pulled away."""
    gaining_s: Floats
    """(lanes,) The time that they took."""
    advanced: Floats
    """(lanes,) Elements that vehicles passed while nothing held them up."""
    moving_s: Floats
    """(lanes,) The time that they took."""
    seconds: Floats
    """(1,) Time observed."""

    @classmethod
    def none(cls, graph: Graph) -> "LaneCounts":
        """The counts before anything has been seen."""
        return cls(
            moves=np.zeros((len(graph.element_lane), 5)),
            crossed=np.zeros(len(graph.link_to)),
            discharged=np.zeros(graph.lanes),
            discharge_s=np.zeros(graph.lanes),
            gained=np.zeros(graph.lanes),
            gaining_s=np.zeros(graph.lanes),
            advanced=np.zeros(graph.lanes),
            moving_s=np.zeros(graph.lanes),
            seconds=np.zeros(1),
        )

    def __add__(self, other: "LaneCounts") -> "LaneCounts":
        sums = {item.name: getattr(self, item.name) + getattr(other, item.name) for item in fields(self)}
        return LaneCounts(**sums)


class Parameters(NamedTuple):
    """The model as it has been learned. Times are in ticks, and flows in vehicles a tick."""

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
    """(lanes,) The most that passes each one's end."""
    abreast: Floats
    """(lanes,) Vehicles that stand side by side at each one's line. Only bicycles ever do."""
    packing: Floats
    """(lanes,) Those that stand in the room of one car."""
    acceleration: Floats
    """(lanes,) In m/s²."""
    pickup: Floats
    """(lanes,) The share of its missing momentum that a queue makes up in a tick. It is 1 for cars."""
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
    entry_flow: Floats
    """(edges,) How fast a backlog enters each."""
    demand_ticks: Floats
    demand_exits: Floats
    """As `turn_ticks` and `turn_exits`, for the trips that begin on each edge."""


class LaneEstimator:
    """Turns counts into parameters. The model adds to `seen` as the run goes on; `earlier` comes from other runs."""

    def __init__(
        self, network: Network, graph: Graph, turns: Turns, tuning: Tuning, earlier: LaneCounts | None
    ) -> None:
        self._graph = graph
        self._turns = turns
        self._tick_s = tuning.tick_s
        self._tuning = tuning.of(EstimatorTuning)
        self._demand_tuning = tuning.of(DemandTuning)
        self._earlier = earlier
        self.seen = LaneCounts.none(graph)
        self._pieces = np.diff(graph.lane_elements)
        self._element_edge = graph.lane_edge[graph.element_lane]
        self._most_lanes = int(np.diff(graph.edge_lanes).max())
        self._guess(network)
        before = earlier or self.seen
        self.demand = Demand(self._began(before), float(before.seconds[0]), self._demand_tuning)

    def _guess(self, network: Network) -> None:
        """Read the first guesses off the speed limits, the turning directions and who may use each lane."""
        graph = self._graph
        turns = self._turns
        tuning = self._tuning
        lanes = network.lanes
        links = network.links

        self._is_cycled = floats(lane.users == "bicycles" for lane in lanes) > 0
        fastest = floats(tuning.bicycle_m_per_s if lane.users == "bicycles" else np.inf for lane in lanes)
        limit = np.minimum(floats(lane.speed_m_per_s for lane in lanes), fastest)
        self._prior_speed = np.maximum(limit * tuning.speed_share, 1.0)
        link_limit = floats(link.speed_m_per_s for link in links)
        link_speed = np.minimum(link_limit * tuning.speed_share, self._prior_speed[graph.link_to])
        self._link_ticks = floats(link.length_m for link in links) / np.maximum(link_speed, 1.0) / self._tick_s

        by_direction = {"s": tuning.straight_weight, "t": tuning.u_turn_weight, "T": tuning.u_turn_weight}
        weights = floats(by_direction.get(link.direction, 1.0) for link in links)
        weights *= _OTHER_USERS + floats(lanes[link.from_lane].users == lanes[link.to_lane].users for link in links)
        weights /= np.bincount(turns.of_link)[turns.of_link]
        lane_weights = sum_by(graph.link_from, weights, graph.lanes)
        self._prior_passed = tuning.prior_vehicles * weights / lane_weights[graph.link_from]
        use = floats(1.0 if lane.users == "cars" else _OTHER_USERS for lane in lanes)
        self._prior_traffic = tuning.prior_vehicles * use

        is_lit = sum_by(turns.lane, turns.is_lit, graph.lanes) > 0
        self._prior_saturation = np.where(is_lit, tuning.saturation_veh_per_s, tuning.free_veh_per_s)
        self._kind = np.unique([lane.users for lane in lanes], return_inverse=True)[1] * 2 + is_lit
        """(lanes,) One number for those that have the same users, and either all a light or none."""
        self._entry_flow = tuning.saturation_veh_per_s * self._tick_s * np.diff(graph.edge_lanes)

    @property
    def counts(self) -> LaneCounts:
        """This run's and the earlier ones, added up."""
        return self.seen if self._earlier is None else self.seen + self._earlier

    def pace(self, counts: LaneCounts) -> Floats:
        """(lanes,) p: elements that a vehicle passes in a second of free flow."""
        prior_s = self._tuning.prior_moving_s
        guess = self._prior_speed * self._pieces / self._graph.lane_length_m
        return np.asarray((counts.advanced + prior_s * guess) / (counts.moving_s + prior_s))

    def _rate(self, amounts: Floats, seconds: Floats, guess: Floats | float, prior_s: float) -> Floats:
        """(lanes,) Amounts a second. Until a lane has data of its own, it takes after all lanes of its kind."""
        kind = self._kind
        pooled = (np.bincount(kind, amounts)[kind] + prior_s * guess) / (np.bincount(kind, seconds)[kind] + prior_s)
        return np.asarray((amounts + prior_s * pooled) / (seconds + prior_s))

    def _abreast(self, packed: Floats | None) -> Floats:
        """(lanes,) More bicycles in an element than fit in a row must stand side by side."""
        if packed is None:
            return np.ones(self._graph.lanes)
        in_a_row = np.ceil(self._graph.lane_length_m / self._pieces / self._tuning.bicycle_m)
        return np.asarray(np.maximum(np.ceil(packed / in_a_row) * self._is_cycled, 1.0))

    def parameters(self, packed: Floats | None = None) -> Parameters:
        """The model that the counts and the first guesses give. This also brings `demand` up to date.

        `packed` is as in `Heads`.
        """
        graph = self._graph
        turns = self._turns
        tuning = self._tuning
        tick_s = self._tick_s
        counts = self.counts
        turn_count = len(turns.lane)
        on_lanes = graph.lane_elements[-1]  # the elements after these are the links'
        lane = graph.element_lane[:on_lanes]

        pace = self.pace(counts)
        piece_ticks = 1 / (pace * tick_s)
        ahead_ticks = (piece_ticks * self._pieces)[graph.link_to]
        ticks = (np.arange(on_lanes) - graph.lane_elements[lane] + 0.5) * piece_ticks[lane]
        ticks = np.concatenate([ticks, ahead_ticks + self._link_ticks / 2])

        exits = _exits(graph, counts.moves, self._most_lanes, tuning.prior_vehicles)
        passed = counts.crossed + self._prior_passed
        taken = sum_by(turns.of_link, passed, turn_count)
        left = sum_by(turns.lane, taken, graph.lanes)
        saturation = self._rate(counts.discharged, counts.discharge_s, self._prior_saturation, tuning.prior_discharge_s)
        speed = pace * graph.lane_length_m / self._pieces
        guess = tuning.acceleration_m_per_s2
        acceleration = self._rate(counts.gained, counts.gaining_s, guess, tuning.prior_gaining_s)
        lag_s = np.maximum(speed / 2 * (1 / acceleration - 1 / tuning.brisk_m_per_s2), 0.0)

        traffic = sum_by(lane, counts.moves[:on_lanes, FORWARD], graph.lanes) / self._pieces + self._prior_traffic
        busiest = np.maximum.reduceat(traffic, graph.edge_lanes[:-1])[graph.lane_edge]
        use = np.minimum(traffic / busiest / _FULL_USE, 1.0)

        abreast = self._abreast(packed)
        packing = np.where(self._is_cycled, abreast * VEHICLE_SPACE_M / tuning.bicycle_m, 1.0)

        began = counts.moves[:, BEGAN].copy()
        began[graph.lane_elements[1:] - 1] += 0.01  # until one is seen, trips begin at a road's start
        self.demand.update(self._began(self.seen), float(self.seen.seconds[0]))
        return Parameters(
            ticks_to_end=ticks,
            speed=speed,
            exits=exits,
            turn_share=taken / left[turns.lane],
            turn_ticks=sum_by(turns.of_link, passed * (self._link_ticks + ahead_ticks), turn_count) / taken,
            turn_exits=_means(turns.of_link, passed, exits[on_lanes:], turn_count),
            saturation=saturation * tick_s,
            abreast=abreast,
            packing=packing,
            acceleration=acceleration,
            pickup=tick_s / (tick_s + lag_s),
            lane_flow=left / (counts.seconds[0] + self._demand_tuning.prior_demand_s) * tick_s,
            lane_use=use,
            capacity=sum_by(graph.lane_edge, use * packing * (self._pieces + tuning.junction_cars), graph.edges),
            wave_ticks=graph.lane_length_m[graph.edge_lanes[:-1]] / tuning.wave_m_per_s / tick_s,
            demand=self.demand.now_veh_per_s * tick_s,
            entry_flow=self._entry_flow,
            demand_ticks=_means(self._element_edge, began, ticks.reshape(-1, 1), graph.edges).ravel(),
            demand_exits=_means(self._element_edge, began, exits, graph.edges),
        )

    def _began(self, counts: LaneCounts) -> Floats:
        """(edges,) Trips that began on each."""
        return sum_by(self._element_edge, counts.moves[:, BEGAN], self._graph.edges)


@kernel
def _means(groups: Ints, weights: Floats, rows: Floats, count: int) -> Floats:
    """The weighted mean of the rows in each group."""
    sums = np.zeros((count, rows.shape[1]))
    totals = np.zeros(count)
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
    first = graph.lane_elements
    links = graph.lane_links
    exits = np.zeros((len(moves), width + 1))
    for edge in range(len(graph.edge_lanes) - 1):
        low = graph.edge_lanes[edge]
        high = graph.edge_lanes[edge + 1]
        pieces = first[low + 1] - first[low]
        for depth in range(pieces):
            for _ in range(1 if high - low == 1 else 3):  # a lane change leads to an element at the same depth
                for lane in range(low, high):
                    element = first[lane] + depth
                    forward = moves[element, FORWARD]
                    ended = moves[element, ENDED]
                    right = moves[element, RIGHT]
                    left = moves[element, LEFT]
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
