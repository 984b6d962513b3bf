"""The data behind the charts in which the reader picks a time, a road or a meter. explorer.js draws them."""

from math import ceil
from typing import Any

import numpy as np

from noir_sumo.bridge.forecasting.outlook import HIGH, LOW
from noir_sumo.bridge.results.network_file import points
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Road
from noir_sumo.tools.reports.charts import FORECAST_LINES
from noir_sumo.tools.reports.holding import hold_marks
from noir_sumo.tools.reports.saved import SavedRun
from noir_sumo.tools.validation.forecast_tables import Series
from noir_sumo.tools.validation.validation_file import TITLES

MOST_NUMBERS = 1_500_000
"""Of ρ, observed and predicted, which is about 5 MB. A longer run shows only every so many steps."""


def stride(run: SavedRun) -> int:
    """Every how many steps the charts show one, so that the page stays within `MOST_NUMBERS`."""
    tables = 1 + bool(len(run.estimate)) + sum(len(models) for models in run.predictions.values())
    tables += sum(("mpc", end) in found for found in run.forecasts.values() for end in (LOW, HIGH))
    return max(1, ceil(run.density.size * tables / MOST_NUMBERS))


def explorer_data(run: SavedRun, first_road: int) -> dict[str, Any]:
    """All that explorer.js reads. `first_road` is the index of the road that it shows at first."""
    every = stride(run)
    roads = run.network.roads
    density = run.density[::every]
    return {
        "times": run.times_s[::every],
        "busiest": _first_shown(run, every),
        "side": _side(roads),
        "firstRoad": first_road,
        "roads": [
            {"id": road.id, "limit": round(limit, 1), "points": points(road), "density": _short(density[:, index])}
            for index, (road, limit) in enumerate(zip(roads, run.limits.tolist(), strict=True))
        ],
        "estimates": [_short(values) for values in run.estimate[::every].T] if len(run.estimate) else None,
        "predictions": [
            {
                "horizon": horizon_s,
                "models": [_predicted(run, horizon_s, name, every) for name in reversed(models)],
                "interval": _interval(run, horizon_s, every),
            }
            for horizon_s, models in run.predictions.items()
        ],
        "locks": [
            {"since": lock.since_s, "place": lock.place, "x": lock.x_m, "y": lock.y_m}
            for lock in run.summary.locks or ()
        ],
        "holds": hold_marks(run, run.times_s[::every].tolist()),
        "meterTimes": [step.time_s for step in run.meters],
        "meters": [
            {
                "id": meter.id,
                "points": points(meter.storage),
                "commanded": _short(np.array([step.commanded[k] for step in run.meters])),
                "released": _short(np.array([step.released[k] for step in run.meters])),
                "queue": _short(np.array([step.queue[k] for step in run.meters])),
            }
            for k, meter in enumerate(run.network.meters)
        ],
    }


def _first_shown(run: SavedRun, every: int) -> int:
    """The busiest step. In a run with locks, the busiest since the last of them formed."""
    totals = run.density[::every].sum(axis=1)
    locked_s = max((lock.since_s for lock in run.summary.locks or ()), default=-np.inf)
    return int(np.where(run.times_s[::every] >= locked_s, totals, -1).argmax())


def _predicted(run: SavedRun, horizon_s: float, model: str, every: int) -> dict[str, Any]:
    times_s, roads = _placed(run, run.predictions[horizon_s][model], horizon_s, every)
    return {"name": TITLES[model], "line": FORECAST_LINES[model], "times": times_s, "roads": roads}


def _interval(run: SavedRun, horizon_s: float, every: int) -> dict[str, Any] | None:
    """The refined model's, if the run has it."""
    found = run.forecasts.get(horizon_s, {})
    if ("mpc", HIGH) not in found or ("mpc", LOW) not in found:
        return None
    times_s, high = _placed(run, found["mpc", HIGH], horizon_s, every)
    _, low = _placed(run, found["mpc", LOW], horizon_s, every)
    return {"times": times_s, "low": low, "high": high}


def _placed(run: SavedRun, series: Series, horizon_s: float, every: int) -> tuple[Floats, list[list[float]]]:
    """The times that the predictions are for, and each road's values."""
    made_s = list(series)[-round(horizon_s / run.settings.step_s) % every :: every]
    values = np.array([series[time_s] for time_s in made_s]).reshape(len(made_s), len(run.limits))
    return np.add(made_s, horizon_s), list(map(_short, values.T))


def _short(values: Floats) -> list[float]:
    """To one decimal, and whole numbers without it."""
    return [int(value) if value.is_integer() else value for value in values.round(1).tolist()]


def _side(roads: tuple[Road, ...]) -> int:
    """1 where traffic keeps right, and -1 where it keeps left, by how the two ways of each street lie."""
    by_ends = {(road.start, road.end): np.array(points(road)) for road in roads}
    votes = 0.0
    for (start, end), ahead in by_ends.items():
        if start != end and (back := by_ends.get((end, start))) is not None:
            x, y = ahead[-1] - ahead[0]
            across_x, across_y = back.mean(axis=0) - ahead.mean(axis=0)
            votes += np.sign(x * across_y - y * across_x)
    return -1 if votes < 0 else 1
