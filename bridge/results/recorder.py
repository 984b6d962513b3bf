"""Streams a run's tables to disk."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from noir_sumo.bridge.loop import Plant
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.controller.protocol import Observation
from noir_sumo.networks.network import Network

DENSITY_FILE, METERS_FILE, PHASES_FILE = "density.csv", "meters.csv", "phases.csv"
TABLES = (DENSITY_FILE, METERS_FILE, PHASES_FILE)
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


class Steps:
    """Tells at which ticks a step of Δt begins. The first does so at the first tick."""

    def __init__(self, step_s: float) -> None:
        self.step_s, self.begun, self._first_s = step_s, 0, 0.0

    def begins_one(self, time_s: float) -> bool:
        if not self.begun:
            self._first_s = time_s
        elif time_s < self._first_s + self.begun * self.step_s - 1e-6:
            return False
        self.begun += 1
        return True


class Recorder:
    """density.csv and meters.csv: a row at the start, and at the end of every step."""

    def __init__(self, stack: ExitStack, folder: Path, network: Network, plant: Plant, step_s: float) -> None:
        self._plant, self._steps, self._meter_ids = plant, Steps(step_s), [meter.id for meter in network.meters]
        self._density = open_table(stack, folder / DENSITY_FILE, ["time_s", *(road.id for road in network.roads)])
        self._meters = open_table(stack, folder / METERS_FILE, ["time_s", "meter", "commanded", "released", "queue"])
        self._totals = np.zeros((2, len(network.meters)))
        self.time_s: float | None = None

    def watch(self, observation: Observation) -> None:
        self.time_s = time_s = observation.time_s
        if not self._steps.begins_one(time_s):
            return
        self._density.writerow([cell(time_s), *cells(observation.density)])
        if self._steps.begun > 1 and self._meter_ids:
            totals = np.array([self._plant.commanded, self._plant.released])
            columns = [cells(values) for values in (*(totals - self._totals), observation.meter_queues)]
            self._meters.writerows((cell(time_s), *row) for row in zip(self._meter_ids, *columns, strict=True))
            self._totals = totals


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
