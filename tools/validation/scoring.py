"""validation.json: how far the predictions were from what happened, worked out from the saved tables alone."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np

from noir_sumo.bridge.results.tables import numbers, read_density, read_rows
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.files import read_json

FORMAT_VERSION = 1
VALIDATION_FILE, PREDICTIONS_FILE, FLOWS_FILE = "validation.json", "predictions.csv", "flows.csv"
OBSERVED, NO_CHANGE, ROAD_MEAN = "observed", "no_change", "road_mean"
TITLES = {"mpc": "Refined model", "paper": "Paper's model", NO_CHANGE: "Nothing changes", ROAD_MEAN: "Each road's mean"}
LOAD_BOUNDS = (0.0, 1.0, 5.0, 10.0, 20.0, inf)
"""Vehicles on a road when the prediction was made."""
GOOD_GEH = 5.0
"""The usual bound for a modelled hourly flow that matches its count."""

Series = dict[float, Floats]
"""A value for each road, by time."""


@dataclass(frozen=True)
class Errors:
    """Predicted less observed ρ, in vehicles, over all roads and times."""

    mae: float
    rmse: float
    bias: float


@dataclass(frozen=True)
class LoadErrors:
    from_vehicles: float
    below_vehicles: float | None
    count: int
    mae: dict[str, float]


@dataclass(frozen=True)
class Geh:
    """Of each road's mean hourly outflow. Roads with less than one vehicle an hour in both are left out."""

    roads: int
    mean: float
    largest: float
    share_under_5: float


@dataclass(frozen=True)
class Horizon:
    """Each mapping is by forecast: `paper`, `mpc`, `no_change` and `road_mean`."""

    horizon_s: float
    times: int
    errors: dict[str, Errors]
    mae_by_road: dict[str, dict[str, float]]
    by_load: tuple[LoadErrors, ...]
    geh: dict[str, Geh]


@dataclass(frozen=True, kw_only=True)
class Validation:
    format_version: int = FORMAT_VERSION
    horizons: tuple[Horizon, ...]
    """The shortest first. Those that the run was too short for are absent."""


def read_series(path: Path, network: Network) -> dict[float, dict[str, Series]]:
    """predictions.csv or flows.csv, by horizon and then by model."""
    found: dict[float, dict[str, Series]] = defaultdict(lambda: defaultdict(dict))
    rows = read_rows(path, lambda row: (row[0], float(row[1]), float(row[2]), numbers(row[3:], len(network.roads))))
    for model, time_s, horizon_s, values in rows:
        found[horizon_s][model][time_s] = values
    return {horizon_s: dict(found[horizon_s]) for horizon_s in sorted(found)}


def score(folder: Path, network: Network, step_s: float) -> Validation:
    density = dict(read_density(folder, network))
    flows, horizons = read_series(folder / FLOWS_FILE, network), []
    for horizon_s, predicted in read_series(folder / PREDICTIONS_FILE, network).items():
        later = dict(zip(density, list(density)[round(horizon_s / step_s) :], strict=False))
        if times := [time_s for time_s in later if all(time_s in series for series in predicted.values())]:
            now, then = np.array([density[t] for t in times]), np.array([density[later[t]] for t in times])
            errors = {name: np.array([series[t] for t in times]) - then for name, series in predicted.items()}
            errors |= {NO_CHANGE: now - then, ROAD_MEAN: np.mean(list(density.values()), axis=0) - then}
            counted = flows.get(0.0, {}).get(OBSERVED, {})
            geh = {name: _geh(series, counted, later, step_s) for name, series in flows.get(horizon_s, {}).items()}
            horizons.append(_horizon(horizon_s, network, now, errors, {k: v for k, v in geh.items() if v}))
    return Validation(horizons=tuple(horizons))


def _horizon(
    horizon_s: float, network: Network, now: Floats, errors: dict[str, Floats], geh: dict[str, Geh]
) -> Horizon:
    """`now` and each error are (times, roads)."""
    ids, sizes = [road.id for road in network.roads], {name: np.abs(error) for name, error in errors.items()}
    loads = [(low, high, (low <= now) & (now < high)) for low, high in pairwise(LOAD_BOUNDS)]
    return Horizon(
        horizon_s=horizon_s,
        times=len(now),
        errors={
            name: Errors(_figure(sizes[name].mean()), _figure(np.sqrt((error**2).mean())), _figure(error.mean()))
            for name, error in errors.items()
        },
        mae_by_road={
            name: dict(zip(ids, map(_figure, size.mean(axis=0)), strict=True)) for name, size in sizes.items()
        },
        by_load=tuple(
            LoadErrors(
                low,
                None if high == inf else high,
                int(within.sum()),
                {name: _figure(size[within].mean()) for name, size in sizes.items()},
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
    return Geh(len(geh), _figure(geh.mean()), _figure(geh.max()), _figure((geh < GOOD_GEH).mean()))


def _figure(value: float) -> float:
    return round(float(value), 4) + 0.0


def write_validation(validation: Validation, folder: Path) -> None:
    text = json.dumps(asdict(validation), indent=2, ensure_ascii=False)
    (folder / VALIDATION_FILE).write_text(text + "\n", encoding="utf-8")


def read_validation(folder: str | Path) -> Validation:
    """The figures of a folder that `validate` wrote."""
    from pydantic import TypeAdapter, ValidationError

    from noir_sumo.networks.reading.schema import check_version

    path = Path(folder) / VALIDATION_FILE
    data = read_json(path)
    check_version(data, FORMAT_VERSION, path)
    try:
        return TypeAdapter(Validation).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path}: this is no validation: {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
