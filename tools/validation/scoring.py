"""How far the predictions were from what happened, worked out from the saved tables alone."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np

from noir_sumo.bridge.forecasting.outlook import HIGH, LOW, PLANNED
from noir_sumo.bridge.results.tables import read_density
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network
from noir_sumo.tools.validation.causes import Turnover, explain
from noir_sumo.tools.validation.forecast_tables import (
    DENSITY,
    ENTERED,
    FLOWS_FILE,
    MEAN,
    MEDIAN,
    OBSERVED,
    PREDICTIONS_FILE,
    SENSED,
    Quantities,
    Series,
    read_forecasts,
    read_series,
)
from noir_sumo.tools.validation.rivals import Forecast, from_means, rivals
from noir_sumo.tools.validation.skill import intervals_of, score_of, skill_of
from noir_sumo.tools.validation.validation_file import (
    NO_CHANGE,
    PLANNING,
    ROAD_MEAN,
    Errors,
    Geh,
    Horizon,
    LoadErrors,
    Validation,
    best_known,
    figure,
)

LOAD_BOUNDS = (0.0, 1.0, 5.0, 10.0, 20.0, inf)
"""Vehicles on a road when the prediction was made."""
GOOD_GEH = 5.0
"""The usual bound for a modelled hourly flow that matches its count."""


def score(folder: Path, network: Network, step_s: float) -> Validation:
    """Set the predictions in a run folder against its density.csv and its counted flows."""
    density = dict(read_density(folder, network))
    flows = read_series(folder / FLOWS_FILE, network)
    counted = flows.get(0.0, {}).get(OBSERVED, {})
    forecasts = read_forecasts(folder, network)
    states = forecasts.get(0.0, {})
    sensed = states.get((SENSED, DENSITY), density)
    is_whole = all((values % 1 == 0).all() for values in density.values())  # the model back end has parts of vehicles
    validation = Validation(horizons=())
    for horizon_s, predicted in read_series(folder / PREDICTIONS_FILE, network).items():
        steps = round(horizon_s / step_s)
        later = dict(zip(density, list(density)[steps:], strict=False))  # from each time to the one it foresees
        quantities = forecasts.get(horizon_s, {})
        needed = [sensed, *predicted.values(), *quantities.values()]
        times = [time_s for time_s in later if all(time_s in series for series in needed)]
        if not times:
            continue
        ends = [later[time_s] for time_s in times]
        now = _table(density, times)
        then = _table(density, ends)
        errors = {name: _table(series, times) - then for name, series in predicted.items()}
        errors[NO_CHANGE] = now - then
        errors[ROAD_MEAN] = np.mean(list(density.values()), axis=0) - then
        geh = {}
        for name, series in flows.get(horizon_s, {}).items():
            if found := _geh(series, counted, later, step_s):
                geh[name] = found

        models = _models(predicted, quantities, times)
        rows = np.searchsorted(list(sensed), times)
        others = rivals(_table(sensed, sensed), steps, is_whole=is_whole)
        compared = models | {name: Forecast(other.mean[rows], other.median[rows]) for name, other in others.items()}
        scores = {name: score_of(forecast, then) for name, forecast in compared.items()}
        bounds = [_table(quantities["mpc", end], times) for end in (LOW, HIGH) if ("mpc", end) in quantities]
        horizon = replace(
            _horizon(horizon_s, network, now, errors, geh),
            scores=scores,
            skill={name: skill_of(name, scores) for name in models},
            intervals=intervals_of(bounds[0], bounds[1], then) if len(bounds) == 2 else None,
        )
        if not validation.horizons:
            best = best_known(horizon)
            foreseen = flows.get(horizon_s, {}).get(best, {})
            turnover = _turnover(density, states.get((OBSERVED, ENTERED), {}), counted, foreseen, times, ends)
            causes, worst_roads = explain(network, models[best].mean - then, turnover)
            validation = replace(validation, causes=causes, worst_roads=worst_roads)
        validation = replace(validation, horizons=(*validation.horizons, horizon))
    return validation


def _table(series: Series, times: Iterable[float]) -> Floats:
    """(times, roads)"""
    return np.array([series[time_s] for time_s in times])


def _models(predicted: dict[str, Series], quantities: Quantities, times: list[float]) -> dict[str, Forecast]:
    """Version 0.1 kept either a model's means or its medians, which then stand for both."""
    models = {}
    for name, series in predicted.items():
        means = quantities.get((name, MEAN), series)
        medians = quantities.get((name, MEDIAN), series)
        models[name] = Forecast(_table(means, times), _table(medians, times))
    if ("mpc", PLANNED) in quantities:
        models[PLANNING] = from_means(_table(quantities["mpc", PLANNED], times), is_whole=True)
    return models


def _turnover(
    density: Series, came: Series, went: Series, foreseen: Series, times: list[float], ends: list[float]
) -> Turnover | None:
    """For the steps from `times` to `ends`. None unless the tables hold all that is needed."""
    if not set(ends) <= came.keys() & went.keys() or not set(times) <= foreseen.keys():
        return None
    at_start = _table(density, times)
    entered = _table(came, ends)
    left = _table(went, ends)
    began = _table(density, ends) - at_start + left - entered
    return Turnover(at_start, began, entered, left, _table(foreseen, times))


def _horizon(
    horizon_s: float, network: Network, now: Floats, errors: dict[str, Floats], geh: dict[str, Geh]
) -> Horizon:
    """`now` and each error are (times, roads)."""
    ids = [road.id for road in network.roads]
    sizes = {name: np.abs(error) for name, error in errors.items()}
    loads = [(low, high, (low <= now) & (now < high)) for low, high in pairwise(LOAD_BOUNDS)]
    return Horizon(
        horizon_s=horizon_s,
        times=len(now),
        errors={
            name: Errors(figure(sizes[name].mean()), figure(np.sqrt((error**2).mean())), figure(error.mean()))
            for name, error in errors.items()
        },
        mae_by_road={name: dict(zip(ids, map(figure, size.mean(axis=0)), strict=True)) for name, size in sizes.items()},
        by_load=tuple(
            LoadErrors(
                low,
                None if high == inf else high,
                int(within.sum()),
                {name: figure(size[within].mean()) for name, size in sizes.items()},
            )
            for low, high, within in loads
            if within.any()
        ),
        geh=geh,
    )


def _geh(predicted: Series, counted: Series, later: dict[float, float], step_s: float) -> Geh | None:
    pairs = [(flow, counted[later[t]]) for t, flow in predicted.items() if later.get(t) in counted]
    if not pairs:
        return None
    model, count = np.mean(pairs, axis=0) * 3600 / step_s
    used = np.maximum(model, count) >= 1
    if not used.any():
        return None
    geh = np.sqrt(2 * (model - count)[used] ** 2 / (model + count)[used])
    return Geh(len(geh), figure(geh.mean()), figure(geh.max()), figure((geh < GOOD_GEH).mean()))
