"""Reads a run's tables back, row by row."""

import csv
import os
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from noir_sumo.bridge.results.recorder import DENSITY_FILE, ESTIMATE_FILE, HOLDS_FILE, METERS_FILE, PHASES_FILE
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Network

T = TypeVar("T")


class MeterStep(NamedTuple):
    """What the meters did in the step that ends at `time_s`. Each array is (meters,), in vehicles."""

    time_s: float
    commanded: Floats
    released: Floats
    queue: Floats


class Hold(NamedTuple):
    """For how long traffic was held back at one place, in the step that ends at `time_s`."""

    time_s: float
    road: str
    held_s: float
    by: str
    """`signal`, or `meter` where `road` is a meter's name."""


def read_rows(path: Path, parse: Callable[[list[str]], T]) -> Iterator[T]:
    """The rows under the header, but for a last one that was cut short. A run that never started has no table."""
    if not path.exists():
        return
    with path.open(encoding="utf-8", errors="replace", newline="") as stream:
        table = csv.reader(line for line in stream if line.endswith("\n"))
        try:
            next(table, None)
            yield from map(parse, filter(None, table))
        except (ValueError, KeyError, IndexError, csv.Error) as error:
            raise InputError(f"{path}: line {table.line_num} is not as noir-sumo wrote it: {error}.") from None


def numbers(cells: list[str], count: int) -> Floats:
    """The cells of a row as (count,) numbers. Raises ValueError if they are not."""
    if len(cells) != count:
        raise ValueError(f"it has {len(cells)} numbers, not {count}")
    return np.fromiter(map(float, cells), np.float64, count)


def read_density(folder: Path, network: Network) -> Iterator[tuple[float, Floats]]:
    """Each row of density.csv: its time, and ρ (roads,)."""
    return read_rows(folder / DENSITY_FILE, lambda row: (float(row[0]), numbers(row[1:], len(network.roads))))


def read_estimate(folder: Path, network: Network) -> Iterator[tuple[float, Floats]]:
    """The same for estimate.csv. A run with ideal sensors has none."""
    return read_rows(folder / ESTIMATE_FILE, lambda row: (float(row[0]), numbers(row[1:], len(network.roads))))


def read_meters(folder: Path, network: Network) -> Iterator[MeterStep]:
    """Each step that meters.csv holds for all the meters."""
    rows = read_rows(folder / METERS_FILE, lambda row: (float(row[0]), numbers(row[2:], 3)))
    for time_s, together in groupby(rows, key=lambda row: row[0]):
        values = np.array([row[1] for row in together])
        if len(values) == len(network.meters):
            yield MeterStep(time_s, *values.T)


def read_phases(folder: Path, network: Network) -> Iterator[tuple[float, int, int]]:
    """The time, the signal's index and its new phase."""
    index_of = {signal.id: index for index, signal in enumerate(network.signals)}
    return read_rows(folder / PHASES_FILE, lambda row: (float(row[0]), index_of[row[1]], int(row[2])))


def read_holds(folder: Path) -> Iterator[Hold]:
    """Each row of holds.csv. A folder from version 0.1 has none."""
    return read_rows(folder / HOLDS_FILE, lambda row: Hold(float(row[0]), row[1], float(row[2]), row[3]))


def trim(path: Path) -> None:
    """Cut off a last row that a full disk or a crash left half written."""
    with path.open("r+b") as stream:
        end = stream.seek(0, os.SEEK_END)
        while end > 0:
            stream.seek(end - 1)
            if stream.read(1) == b"\n":
                break
            end -= 1
        stream.truncate(end)
