"""Measures `RoadTraffic` in SUMO."""

from collections.abc import Collection, Iterable, Sequence
from itertools import compress, repeat

import numpy as np

from noir_sumo.bridge.episodes.road_traffic import RoadTraffic
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.sumo.departures import PATIENCE_OPTION
from noir_sumo.bridge.sumo.pulse import AwaitingSumo
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.estimation.equipment import HALTED_M_PER_S
from noir_sumo.controller.numerics.arrays import Floats, Ints, floats, ints, sum_by
from noir_sumo.controller.settings import default_people
from noir_sumo.networks.modes import occupancy
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.sumo.sumocfg import SumoConfig


class TrafficGauge:
    """Each reading of every vehicle costs time, so it takes only those that are wanted."""

    def __init__(self, live: Live, wanted: Collection[str]) -> None:
        """`wanted` holds `queues` for `halted` and `waiting_s`, and `delays` for the two delays."""
        assert live.sumo is not None and live.departures is not None  # an environment has no model back end
        network = live.prepared.network
        self._sumo = live.sumo
        self._wanted = wanted
        self._fleet = live.departures.fleet
        self._defaults = default_people(live.prepared.settings)
        self._vehicles = Vehicles(live.sumo, network)
        self._edges = len(network.edges)
        self._edge_index = {edge.edge: index for index, edge in enumerate(network.edges)}
        on_lanes = [lane.road for lane in network.lanes]
        self._entered = ints([*on_lanes, *(on_lanes[link.to_lane] for link in network.links), self._edges])
        self._left = ints([*on_lanes, *(on_lanes[link.from_lane] for link in network.links), self._edges])
        self._signals = len(network.signals)
        self._signal_at = {x.edge: index for index, signal in enumerate(network.signals) for x in signal.crossings}
        self._time_s = live.prepared.config.begin_s
        self._lost_s: dict[str, float] = {}
        self._people: dict[str, float] = {}
        self._pending: dict[str, int] = {}
        self._co2_g = np.zeros(self._edges if live.prepared.settings.emissions else 0)
        self._emitted_until_s = self._time_s
        if live.prepared.settings.emissions:
            live.watchers.of_truth.append(self._add_emissions)
        if removing := _removing_options(live.prepared.config):
            live.warn(
                f"With {' and '.join(removing)}, SUMO removes vehicles that wait too long. The reward then no longer "
                "counts them, so a policy can learn to starve them. The summary goes on counting them."
            )

    def read(self, time_s: float) -> RoadTraffic:
        """The traffic now, with what has been lost and emitted since the last call."""
        ids = self._sumo.call("vehicle", "getIDList")()
        places = self._places(ids)
        roads = self._left[places]
        self._find_pending()
        measures = {
            "vehicles": self._by_road(self._entered[places], np.ones(len(ids))),
            "backlog": self._by_road(ints(self._pending.values()), np.ones(len(self._pending))),
            "co2_g": self._co2_g,
        }
        if "queues" in self._wanted:
            stands = self._each("getSpeed", ids) < HALTED_M_PER_S
            measures["halted"] = self._by_road(roads, stands.astype(np.float64))
            measures["waiting_s"] = self._by_road(roads[stands], self._each("getWaitingTime", compress(ids, stands)))
        if "delays" in self._wanted:
            measures["delay_s"] = self._delay_s(ids, roads, time_s - self._time_s)
            measures["pedestrian_delay_s"] = self._pedestrians() * (time_s - self._time_s)
        self._time_s = time_s
        self._co2_g = np.zeros_like(self._co2_g)
        return RoadTraffic(**measures)

    def _delay_s(self, ids: Sequence[str], roads: Ints, elapsed_s: float) -> Floats:
        """A trip that ended during the step has its last seconds left out."""
        total_s = self._each("getTimeLoss", ids)
        lost_s = (total_s - floats(map(self._lost_s.get, ids, repeat(0.0)))) * (elapsed_s > 0)
        self._lost_s.update(zip(ids, total_s.tolist(), strict=True))  # one that is being teleported will be back
        people = self._usual_people(ids)
        if self._sumo.call("person", "getIDCount")():
            riders = self._each("getPersonNumber", ids)
            people = np.where(riders > 0, riders, people)
        outside_s = elapsed_s * self._usual_people(self._pending)
        return self._by_road(roads, people * lost_s) + self._by_road(ints(self._pending.values()), outside_s)

    def _usual_people(self, ids: Collection[str]) -> Floats:
        for vehicle in ids:
            if vehicle not in self._people:
                kind = self._fleet.type_named(self._sumo.api.vehicle.getTypeID(vehicle))
                self._people[vehicle] = self._fleet.without_riders(vehicle, occupancy(kind, self._defaults))
        return floats(map(self._people.__getitem__, ids))

    def _pedestrians(self) -> Floats:
        """(signals,) Those who stand before a crossing."""
        counts = np.zeros(self._signals)
        for edge, people in self._vehicles.crossings_wanted().items() if self._signal_at else ():
            if edge in self._signal_at:
                counts[self._signal_at[edge]] += people
        return counts

    def _find_pending(self) -> None:
        known = self._pending
        route_of = self._sumo.api.vehicle.getRoute
        self._pending = {
            vehicle: known[vehicle] if vehicle in known else self._edge_index.get(route_of(vehicle)[0], self._edges)
            for vehicle in self._sumo.call("simulation", "getPendingVehicles")()
        }

    def _add_emissions(self, truth: Truth) -> None:
        """This follows every tick. A sample at each decision would miss the pulling away in between."""
        with AwaitingSumo():
            ids = self._sumo.call("vehicle", "getIDList")()
            rates_mg_per_s = np.maximum(self._each("getCO2Emission", ids), 0.0)
            roads = self._left[self._places(ids)]
        self._co2_g += self._by_road(roads, rates_mg_per_s) * (truth.time_s - self._emitted_until_s) / 1000
        self._emitted_until_s = truth.time_s

    def _places(self, ids: Sequence[str]) -> Ints:
        return ints(map(self._vehicles.place.get, map(self._sumo.call("vehicle", "getLaneID"), ids), repeat(-1)))

    def _each(self, method: str, ids: Iterable[str]) -> Floats:
        return floats(map(self._sumo.call("vehicle", method), ids))

    def _by_road(self, roads: Ints, values: Floats) -> Floats:
        """The index after the last road stands for nowhere."""
        return sum_by(roads, values, self._edges + 1)[:-1]


def _removing_options(config: SumoConfig) -> list[str]:
    """Those under which a jam makes vehicles vanish. A run lifts the two limits unless the user has given them."""

    def is_limit(name: str) -> bool:
        return name in config.overridden and parse_time(config.options[name]) >= 0

    found = [PATIENCE_OPTION] if is_limit(PATIENCE_OPTION) else []
    if is_limit("time-to-teleport") and config.is_set("time-to-teleport.remove"):
        found.append("time-to-teleport.remove")
    return found
