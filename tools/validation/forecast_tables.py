"""The tables that a validation adds to its run folder."""

from collections import defaultdict
from pathlib import Path

from noir_sumo.bridge.results.tables import numbers, read_rows
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network

PREDICTIONS_FILE = "predictions.csv"
FLOWS_FILE = "flows.csv"
FORECASTS_FILE = "forecasts.csv"
OBSERVED = "observed"
"""Stands for the model in rows of what really happened."""
SENSED = "sensed"
"""The same for what the sensors made of it."""
DENSITY = "density"
ENTERED = "entered"
MEAN = "mean"
MEDIAN = "median"
"""Quantities in forecasts.csv. The others are the details of an `Outlook`."""

Series = dict[float, Floats]
"""A value for each road, by time."""
Quantities = dict[tuple[str, str], Series]
"""By model and quantity."""


def read_series(path: Path, network: Network) -> dict[float, dict[str, Series]]:
    """predictions.csv or flows.csv, by horizon and then by model."""
    found: dict[float, dict[str, Series]] = defaultdict(lambda: defaultdict(dict))
    rows = read_rows(path, lambda row: (row[0], float(row[1]), float(row[2]), numbers(row[3:], len(network.roads))))
    for model, time_s, horizon_s, values in rows:
        found[horizon_s][model][time_s] = values
    return {horizon_s: dict(found[horizon_s]) for horizon_s in sorted(found)}


def read_forecasts(folder: Path, network: Network) -> dict[float, Quantities]:
    """forecasts.csv, by horizon. A folder from version 0.1 has none."""
    found: dict[float, Quantities] = defaultdict(lambda: defaultdict(dict))
    roads = len(network.roads)
    rows = read_rows(
        folder / FORECASTS_FILE, lambda row: (row[0], float(row[1]), float(row[2]), row[3], numbers(row[4:], roads))
    )
    for model, time_s, horizon_s, quantity, values in rows:
        found[horizon_s][model, quantity][time_s] = values
    return {horizon_s: dict(found[horizon_s]) for horizon_s in sorted(found)}
