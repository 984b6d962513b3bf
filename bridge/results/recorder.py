"""Streams a run's tables to disk."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from noir_sumo.bridge.steps import Steps
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.networks.network import Network

DENSITY_FILE, METERS_FILE, PHASES_FILE = "density.csv", "meters.csv", "phases.csv"
HOLDS_FILE = "holds.csv"
ESTIMATE_FILE = "estimate.csv"
TABLES = (DENSITY_FILE, ESTIMATE_FILE, METERS_FILE, PHASES_FILE, HOLDS_FILE)
BY_SIGNAL = "signal"
BY_METER = "meter"
PHASES_HEADER = ("time_s", "signal", "phase")


def open_table(stack: ExitStack, path: Path, header: Iterable[str]) -> Any:
    """A CSV writer that passes each row on at once, so that a run that is cut short keeps it."""
    writer = csv.writer(stack.enter_context(path.open("w", 1, "utf-8", newline="")), lineterminator="\n")
    writer.writerow(header)
    return writer


def cell(value: float) -> str:
    """A number as the tables hold it: to three decimals at most."""
    return f"{round(value, 3) + 0.0:.15g}"


def cells(values: Floats) -> list[int] | list[str]:
    """A row of numbers. Whole ones, which are the usual, take a quicker way."""
    whole = values.astype(np.int64)
    return whole.tolist() if (whole == values).all() else [cell(value) for value in values.tolist()]


class Recorder:
    """density.csv and meters.csv: a row at the start, and at the end of every step."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network, step_s: float) -> None:
        self._steps = Steps(step_s)
        self._meter_ids = [meter.id for meter in network.meters]
        self._density = open_table(stack, folder / DENSITY_FILE, ["time_s", *(road.id for road in network.roads)])
        self._meters = open_table(stack, folder / METERS_FILE, ["time_s", "meter", "commanded", "released", "queue"])
        self._totals = np.zeros((2, len(network.meters)))

    def record(self, truth: Truth) -> None:
        """Take in one tick."""
        if not self._steps.begins_one(truth.time_s):
            return
        time = cell(truth.time_s)
        self._density.writerow([time, *cells(truth.density)])
        if self._steps.begun > 1 and self._meter_ids:
            totals = np.array([truth.commanded, truth.released])
            columns = [cells(values) for values in (*(totals - self._totals), truth.meter_queues)]
            self._meters.writerows((time, *row) for row in zip(self._meter_ids, *columns, strict=True))
            self._totals = totals


class EstimateRecorder:
    """estimate.csv: as density.csv, but with the ρ that control was told."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network, step_s: float) -> None:
        self._steps = Steps(step_s)
        self._table = open_table(stack, folder / ESTIMATE_FILE, ["time_s", *(road.id for road in network.roads)])

    def record(self, time_s: float, density: Floats) -> None:
        """Take in one tick."""
        if self._steps.begins_one(time_s):
            self._table.writerow([cell(time_s), *cells(density.round(2))])


class HoldRecorder:
    """holds.csv: at the end of every step, a row for each road or meter at which traffic was held back in it."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network, step_s: float) -> None:
        self._steps = Steps(step_s)
        self._places = [(road.id, BY_SIGNAL) for road in network.roads]
        self._places += [(meter.id, BY_METER) for meter in network.meters]
        self._table = open_table(stack, folder / HOLDS_FILE, ["time_s", "road", "held_s", "by"])
        self._held_s: dict[int, float] = defaultdict(float)
        self._time_s = 0.0
        stack.callback(self._end_step)  # a run may end within a step

    def record(self, truth: Truth) -> None:
        """Take in one tick."""
        if self._steps.begun:
            for edge in truth.held:
                self._held_s[edge] += truth.time_s - self._time_s
        self._time_s = truth.time_s
        if self._steps.begins_one(truth.time_s):
            self._end_step()

    def _end_step(self) -> None:
        for edge in sorted(self._held_s):
            name, by = self._places[edge]
            self._table.writerow((cell(self._time_s), name, cell(self._held_s.pop(edge)), by))


class PhaseRecorder:
    """phases.csv on the model plant. In SUMO it is made from SUMO's own record of the lights."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network) -> None:
        self._table = open_table(stack, folder / PHASES_FILE, PHASES_HEADER)
        self._signals = network.signals
        self._phases: Ints = np.full(len(network.signals), -1)

    def record(self, time_s: float, phases: Ints) -> None:
        """Take in the phases that are shown in the step which begins at this time."""
        for index in np.flatnonzero(phases != self._phases):
            self._table.writerow((cell(time_s), self._signals[index].id, phases[index]))
        self._phases = phases.copy()
