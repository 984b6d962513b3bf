"""The paper's model and the refined one behind one face: each learns from the readings, and forecasts whole steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, runtime_checkable

import numpy as np

from noir_sumo.bridge.forecasting.outlook import HIGH, LOW, PLANNED, Outlook, median_count
from noir_sumo.controller.meter_counter import MeterCounter
from noir_sumo.controller.numerics.arrays import Floats, Letters, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.releases import meter_capacity
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

NamedCounts = Mapping[str, Floats]
"""What a model's estimates rest on, by name. Counts from several runs add up."""


@dataclass(frozen=True)
class Applied:
    """What the signals and meters were made to do in one step."""

    lights: Letters
    """(ticks, links)"""
    releases: Floats
    """(ticks, meters) Vehicles that each meter was told to release in each tick; infinite where it stood open."""


FrozenModel = Callable[[Sequence[Applied], Sequence[int]], dict[int, Outlook]]
"""Given the steps that followed, it gives an outlook for each of some horizons, which are in steps."""


@runtime_checkable
class Learner(Protocol):
    """A model, or a controller that plans with one."""

    @property
    def counts(self) -> Any:
        """What its estimates rest on, as its own dataclass. Those of earlier runs are included."""


class Model(Learner, Protocol):
    """A model as validation, calibration and the window use it."""

    def update(self, observation: Observation) -> None:
        """Take in one tick."""

    def freeze(self) -> FrozenModel:
        """A forecast from now, which nothing that is observed later can change.

        A model may learn from its forecasts. So freeze it at every step, and call the results once each, in order.
        """

    def estimates(self) -> dict[str, Any]:
        """p, q, d and saturation flows, by the names of roads and lanes."""


def by_name(counts: Any) -> dict[str, Floats]:
    """A model's dataclass of counts, as its file holds them."""
    return {item.name: np.array(getattr(counts, item.name), np.float64) for item in fields(counts)}


class PaperModel:
    """The paper's Markov chain on whole roads, as a `Model`."""

    def __init__(self, network: Network, settings: Settings, counts: Any = None) -> None:
        from noir_sumo.controller.markov.markov import Movements
        from noir_sumo.controller.markov.road_estimator import RoadEstimator

        self._network = network
        self._capacity = meter_capacity(network, settings.step_s)
        self._estimator = RoadEstimator(Movements(network), settings, counts)
        self._meter_counter = MeterCounter(network)
        self._passed = np.zeros(len(network.links))
        self._steps = -1

    @property
    def counts(self) -> Any:
        return self._estimator.counts

    def update(self, observation: Observation) -> None:
        self._steps += self._estimator.update(observation)
        self._passed += observation.passed
        self._density = observation.density

    def freeze(self) -> FrozenModel:
        """The paper knows no open meter. One is taken to pass its mean so far."""
        from noir_sumo.controller.markov.markov import OPENNESS

        model = self._estimator.model()
        start = self._density.copy()
        movements = model.movements
        when_open = self._meter_counter.count(self._passed) / max(self._steps, 1)

        def forecast(steps: Sequence[Applied], horizons: Sequence[int]) -> dict[int, Outlook]:
            densities = [start]
            outflows = []
            for step in steps:
                green = movements.green_of_links(OPENNESS[step.lights].mean(axis=0))
                due = np.minimum(step.releases, self._capacity / len(step.releases))
                releases = np.where(np.isinf(step.releases), when_open / len(step.releases), due).sum(axis=0)
                flow = model.shares(green) * densities[-1][movements.source]
                outflows.append(sum_by(movements.source, flow, movements.roads))
                densities.append(model.step(densities[-1], green, releases))
            return {h: Outlook(densities[h], median_count(densities[h]), outflows[h - 1]) for h in horizons}

        return forecast

    def estimates(self) -> dict[str, Any]:
        model = self._estimator.model()
        ids = [road.id for road in self._network.roads]
        roads: dict[str, Any] = {
            road: {"p": _rounded(p), "d_veh_per_step": _rounded(d), "q": {}}
            for road, p, d in zip(ids, model.p_green, model.d, strict=True)
        }
        for source, target, q in zip(model.movements.source, model.movements.target, model.q, strict=True):
            if target < len(ids):
                roads[ids[source]]["q"][ids[target]] = _rounded(q)
        return {"roads": roads}


class RefinedSteps:
    """The refined model as a `Model`: its ensemble, corrected by how its earlier forecasts turned out."""

    def __init__(self, network: Network, settings: Settings, counts: Any = None) -> None:
        from noir_sumo.controller.forecast.ensemble import Ensemble
        from noir_sumo.controller.refined.refined import RefinedModel

        self._network = network
        self._model = RefinedModel(network, settings, counts)
        self._ensemble = Ensemble(self._model)
        self._step_s = settings.step_s
        self._corrections: dict[int, Any] = {}

    @property
    def counts(self) -> Any:
        return self._model.counts

    def update(self, observation: Observation) -> None:
        self._model.update(observation)
        self._ensemble.update(observation)

    def freeze(self) -> FrozenModel:
        from noir_sumo.controller.forecast.correction import Correction

        outset = self._ensemble.outset()
        now = outset.snapshot.density

        def forecast(steps: Sequence[Applied], horizons: Sequence[int]) -> dict[int, Outlook]:
            lights = np.vstack([step.lights for step in steps])
            releases = np.vstack([step.releases for step in steps])
            ends = np.cumsum([len(step.lights) for step in steps])
            planned = self._model.forecast(outset.snapshot, lights, releases).density[ends - 1]
            ensemble = self._ensemble.run(outset, lights, ends)
            outlooks = {}
            for ahead in horizons:
                if ahead not in self._corrections:
                    self._corrections[ahead] = Correction(len(now), ahead, self._step_s, self._model.tuning)
                step = ahead - 1
                mean, counts = self._corrections[ahead].forecast(now, ensemble, planned[step])
                details = {LOW: counts.low, HIGH: counts.high, PLANNED: planned[step]}
                outlooks[ahead] = Outlook(mean, counts.median, ensemble.outflow[step], details)
            return outlooks

        return forecast

    def estimates(self) -> dict[str, Any]:
        found = self._model.estimates()
        network = self._network
        lanes: dict[str, Any] = {
            lane.id: {"p": _rounded(p), "saturation_veh_per_h": round(3600 * float(flow)), "q": {}}
            for lane, p, flow in zip(network.lanes, found.p, found.saturation_veh_per_s, strict=True)
        }
        for link, q in zip(network.links, found.q, strict=True):
            lanes[network.lanes[link.from_lane].id]["q"][network.lanes[link.to_lane].id] = _rounded(q)
        demand = zip(network.roads, found.d_veh_per_s, strict=True)
        return {"roads": {road.id: {"d_veh_per_h": _rounded(3600 * d)} for road, d in demand}, "lanes": lanes}


MODELS: dict[str, Callable[[Network, Settings, Any], Model]] = {"paper": PaperModel, "mpc": RefinedSteps}
"""By the name of the controller that plans with each."""


def models_on(backend: str) -> tuple[str, ...]:
    """The model back end has no lanes' sensors, which the refined model needs."""
    return ("paper",) if backend == "model" else tuple(MODELS)


def _rounded(value: float) -> float:
    return round(float(value), 4)
