"""Streams a run's tables to disk."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from noir_sumo.bridge.loop import Plant
from noir_sumo.controller.arrays import Floats, Ints
from noir_sumo.controller.protocol import Observation
from noir_sumo.networks.network import Network

DENSITY_FILE, METERS_FILE, PHASES_FILE = "density.csv", "meters.csv", "phases.csv"
PHASES_HEADER = ("time_s", "signal", "phase")


def open_table(stack: ExitStack, path: Path, header: Iterable[str]) -> Any:
    """A CSV writer that passes each row on at once, so that a run that is cut short keeps it."""
    writer = csv.writer(stack.enter_context(path.open("w", 1, "utf-8", newline="")), lineterminator="\n")
    writer.writerow(header)
    return writer


def cell(value: float) -> str:
    return f"{round(value, 3) + 0.0:.15g}"


def cells(values: Floats) -> list[int] | list[str]:
    whole = values.astype(np.int64)
    return whole.tolist() if (whole == values).all() else [cell(value) for value in values.tolist()]


class Recorder:
    """density.csv and meters.csv: a row at the start, and at the end of every step."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network, plant: Plant, step_s: float) -> None:
        self._plant, self._step_s, self._meter_ids = plant, step_s, [meter.id for meter in network.meters]
        self._density = open_table(stack, folder / DENSITY_FILE, ["time_s", *(road.id for road in network.roads)])
        self._meters = open_table(stack, folder / METERS_FILE, ["time_s", "meter", "commanded", "released", "queue"])
        self._totals = np.zeros((2, len(network.meters)))
        self._begin_s, self._rows = 0.0, 0
        self._density_sum = 0.0
        self.time_s: float | None = None
        self.peak_density = 0.0

    @property
    def mean_total_density(self) -> float:
        return self._density_sum / max(self._rows, 1)

    def watch(self, observation: Observation) -> None:
        self.time_s = time_s = observation.time_s
        if not self._rows:
            self._begin_s = time_s
        elif time_s < self._begin_s + self._rows * self._step_s - 1e-6:
            return
        self._density.writerow([cell(time_s), *cells(observation.density)])
        self.peak_density = max(self.peak_density, float(observation.density.max()))
        self._density_sum += float(observation.density.sum())
        if self._rows and self._meter_ids:
            totals = np.array([self._plant.commanded, self._plant.released])
            columns = [cells(values) for values in (*(totals - self._totals), observation.meter_queues)]
            self._meters.writerows((cell(time_s), *row) for row in zip(self._meter_ids, *columns, strict=True))
            self._totals = totals
        self._rows += 1


class PhaseRecorder:
    """phases.csv on the model plant. In SUMO it is made from SUMO's own record of the lights."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network) -> None:
        self._table, self._signals = open_table(stack, folder / PHASES_FILE, PHASES_HEADER), network.signals
        self._phases: Ints = np.full(len(network.signals), -1)

    def watch(self, observation: Observation) -> None:
        for index in np.flatnonzero((observation.phases != self._phases) & (observation.phase_age_s > 0)):
            self._phases[index] = observation.phases[index]
            began_s = observation.time_s - observation.phase_age_s[index]
            self._table.writerow((cell(began_s), self._signals[index].id, self._phases[index]))
