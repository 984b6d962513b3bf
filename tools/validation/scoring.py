"""validation.json: how far the predictions were from what happened, worked out from the saved tables alone."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np

from noir_sumo.bridge.results.tables import numbers, read_density, read_rows
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import write_whole

FORMAT_VERSION = 1
VALIDATION_FILE = "validation.json"
PREDICTIONS_FILE = "predictions.csv"
FLOWS_FILE = "flows.csv"
OBSERVED = "observed"
NO_CHANGE = "no_change"
ROAD_MEAN = "road_mean"
TITLES = {"mpc": "Refined model", "paper": "Paper's model", NO_CHANGE: "Nothing changes", ROAD_MEAN: "Each road's mean"}
LOAD_BOUNDS = (0.0, 1.0, 5.0, 10.0, 20.0, inf)
"""Vehicles on a road when the prediction was made."""
GOOD_GEH = 5.0
"""The usual bound for a modelled hourly flow that matches its count."""

Series = dict[float, Floats]
"""A value for each road, by time."""


@dataclass(frozen=True)
class Errors:
    """Predicted less observed ρ, in vehicles, over all roads and times.

    Attributes:
        mae: The mean absolute error.
        rmse: The root of the mean squared error.
        bias: The mean error.
    """

    mae: float
    rmse: float
    bias: float


@dataclass(frozen=True)
class LoadErrors:
    """The errors on roads that held a certain number of vehicles when the prediction was made.

    Attributes:
        from_vehicles: The least number.
        below_vehicles: The number that they stayed under, or None for no limit.
        count: How many pairs of a road and a time there were.
        mae: The mean absolute error of each forecast.
    """

    from_vehicles: float
    below_vehicles: float | None
    count: int
    mae: dict[str, float]


@dataclass(frozen=True)
class Geh:
    """The GEH statistic of each road's mean hourly outflow, predicted against counted.

    Attributes:
        roads: How many roads it covers. Those with less than one vehicle an hour in both are left out.
        mean: The mean over those roads.
        largest: The largest of them.
        share_under_5: The share of them whose GEH is under 5.
    """

    roads: int
    mean: float
    largest: float
    share_under_5: float


@dataclass(frozen=True)
class Horizon:
    """The errors of predictions that reach equally far ahead.

    The forecasts are `paper`, `mpc`, `no_change` and `road_mean`.

    Attributes:
        horizon_s: How far ahead they reach.
        times: From how many times they were made.
        errors: For each forecast, over all roads and times.
        mae_by_road: The mean absolute error, for each forecast and then each road.
        by_load: The errors by how full the road was.
        geh: For each model, how well it foresaw the flows.
    """

    horizon_s: float
    times: int
    errors: dict[str, Errors]
    mae_by_road: dict[str, dict[str, float]]
    by_load: tuple[LoadErrors, ...]
    geh: dict[str, Geh]


@dataclass(frozen=True, kw_only=True)
class Validation:
    """How far the models' predictions were from what happened.

    Attributes:
        format_version: That of validation.json.
        horizons: The errors at each horizon, the shortest first. Those that the run was too short for are absent.
    """

    format_version: int = FORMAT_VERSION
    horizons: tuple[Horizon, ...]


VALIDATION_FORMAT = StoredFormat(
    kind=Validation,
    version=FORMAT_VERSION,
    what="validation",
    keys={
        Validation: {"format_version": "format_version", "horizons": "horizons"},
        Horizon: {
            "horizon_s": "horizon_s",
            "times": "times",
            "errors": "errors",
            "mae_by_road": "mae_by_road",
            "by_load": "by_load",
            "geh": "geh",
        },
        Errors: {"mae": "mae", "rmse": "rmse", "bias": "bias"},
        LoadErrors: {
            "from_vehicles": "from_vehicles",
            "below_vehicles": "below_vehicles",
            "count": "count",
            "mae": "mae",
        },
        Geh: {"roads": "roads", "mean": "mean", "largest": "largest", "share_under_5": "share_under_5"},
    },
)


def read_series(path: Path, network: Network) -> dict[float, dict[str, Series]]:
    """predictions.csv or flows.csv, by horizon and then by model."""
    found: dict[float, dict[str, Series]] = defaultdict(lambda: defaultdict(dict))
    rows = read_rows(path, lambda row: (row[0], float(row[1]), float(row[2]), numbers(row[3:], len(network.roads))))
    for model, time_s, horizon_s, values in rows:
        found[horizon_s][model][time_s] = values
    return {horizon_s: dict(found[horizon_s]) for horizon_s in sorted(found)}


def score(folder: Path, network: Network, step_s: float) -> Validation:
    """Set the predictions in a run folder against its density.csv and its counted flows."""
    density = dict(read_density(folder, network))
    flows = read_series(folder / FLOWS_FILE, network)
    counted = flows.get(0.0, {}).get(OBSERVED, {})
    horizons = []
    for horizon_s, predicted in read_series(folder / PREDICTIONS_FILE, network).items():
        steps = round(horizon_s / step_s)
        later = dict(zip(density, list(density)[steps:], strict=False))  # from each time to the one it foresees
        times = [time_s for time_s in later if all(time_s in series for series in predicted.values())]
        if not times:
            continue
        now = np.array([density[time_s] for time_s in times])
        then = np.array([density[later[time_s]] for time_s in times])
        errors = {name: np.array([series[time_s] for time_s in times]) - then for name, series in predicted.items()}
        errors[NO_CHANGE] = now - then
        errors[ROAD_MEAN] = np.mean(list(density.values()), axis=0) - then
        geh = {}
        for name, series in flows.get(horizon_s, {}).items():
            if found := _geh(series, counted, later, step_s):
                geh[name] = found
        horizons.append(_horizon(horizon_s, network, now, errors, geh))
    return Validation(horizons=tuple(horizons))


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
    """Write validation.json into a run folder."""
    text = VALIDATION_FORMAT.text(validation, indent=2, ensure_ascii=False) + "\n"
    write_whole(folder / VALIDATION_FILE, text.encode())


def read_validation(folder: str | Path) -> Validation:
    """Read the figures of a validation.

    Args:
        folder: A folder that `validate` wrote, which holds validation.json.

    Returns:
        What `validate` returned.

    Raises:
        InputError: The file is missing, damaged, or of a newer format.
    """
    return VALIDATION_FORMAT.read(Path(folder) / VALIDATION_FILE)
