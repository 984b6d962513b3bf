"""The paper's model and the refined one behind one face: each learns from the readings, and forecasts whole steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, runtime_checkable

import numpy as np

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


FrozenModel = Callable[[Sequence[Applied]], tuple[Floats, Floats]]
"""Gives ρ at the end of each step, and the vehicles that leave each road in it. Both are (steps, roads)."""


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
        """A forecast from now, which nothing that is observed later can change."""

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

        def forecast(steps: Sequence[Applied]) -> tuple[Floats, Floats]:
            densities = [start]
            outflows = []
            for step in steps:
                green = movements.green_of_links(OPENNESS[step.lights].mean(axis=0))
                due = np.minimum(step.releases, self._capacity / len(step.releases))
                releases = np.where(np.isinf(step.releases), when_open / len(step.releases), due).sum(axis=0)
                flow = model.shares(green) * densities[-1][movements.source]
                outflows.append(sum_by(movements.source, flow, movements.roads))
                densities.append(model.step(densities[-1], green, releases))
            return np.array(densities[1:]), np.array(outflows)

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
    """The refined model as a `Model`: its ticks are gathered into steps."""

    def __init__(self, network: Network, settings: Settings, counts: Any = None) -> None:
        from noir_sumo.controller.refined.refined import RefinedModel

        self._network = network
        self._model = RefinedModel(network, settings, counts)

    @property
    def counts(self) -> Any:
        return self._model.counts

    def update(self, observation: Observation) -> None:
        self._model.update(observation)

    def freeze(self) -> FrozenModel:
        snapshot = self._model.snapshot()

        def forecast(steps: Sequence[Applied]) -> tuple[Floats, Floats]:
            lights = np.vstack([step.lights for step in steps])
            releases = np.vstack([step.releases for step in steps])
            ticks = self._model.forecast(snapshot, lights, releases)
            ends = np.cumsum([len(s.lights) for s in steps])
            return ticks.density[ends - 1], np.add.reduceat(ticks.outflow, [0, *ends[:-1]])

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
