"""Saves a run's predictions, and the flows that really followed."""

from pathlib import Path

import numpy as np

from noir_sumo.bridge.forecasting.forecasts import Prediction
from noir_sumo.bridge.forecasting.models import models_on
from noir_sumo.bridge.job import Job
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.results.network_file import read_network
from noir_sumo.bridge.results.recorder import cell, cells, open_table
from noir_sumo.bridge.session import run_job
from noir_sumo.bridge.starting import Progress
from noir_sumo.bridge.steps import Steps
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.numerics.arrays import Floats, ints, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.tools.validation.forecast_tables import (
    DENSITY,
    ENTERED,
    FLOWS_FILE,
    FORECASTS_FILE,
    MEAN,
    MEDIAN,
    OBSERVED,
    PREDICTIONS_FILE,
    SENSED,
)
from noir_sumo.tools.validation.scoring import score
from noir_sumo.tools.validation.validation_file import Validation, write_validation

HORIZON_STEPS = (1, 2, 3, 5)
"""30, 60, 90 and 150 s, with the usual Δt."""


def validate_job(job: Job, folder: Path, *, force: bool = False, progress: Progress | None = None) -> Validation:
    """The run, its predictions and validation.json, without the report."""
    summary = run_job(job, folder, force=force, progress=progress, attachments=[_PredictionRecorder])
    validation = score(folder, read_network(folder), summary.settings["step_s"])
    write_validation(validation, folder)
    return validation


class _PredictionRecorder:
    """Writes predictions.csv, forecasts.csv and flows.csv."""

    def __init__(self, live: Live) -> None:
        network = live.prepared.network
        header = ["model", "time_s", "horizon_s", *(road.id for road in network.roads)]
        self._density = open_table(live.stack, live.folder / PREDICTIONS_FILE, header)
        self._flows = open_table(live.stack, live.folder / FLOWS_FILE, header)
        self._forecasts = open_table(live.stack, live.folder / FORECASTS_FILE, [*header[:3], "quantity", *header[3:]])
        self._has_whole_vehicles = live.sumo is not None
        self._steps = Steps(live.prepared.settings.step_s)
        self._sensed_steps = Steps(live.prepared.settings.step_s)
        self._next_roads = ints(network.lanes[link.to_lane].road for link in network.links)
        self._link_roads = ints(network.lanes[link.from_lane].road for link in network.links)
        self._passed = np.zeros(len(network.links))
        self._ended = np.zeros(len(network.roads))
        forecaster = live.forecast(models_on(live.prepared.backend), HORIZON_STEPS, self._save)
        live.stack.callback(forecaster.flush)
        live.watchers.of_observations.append(self._save_sensed)
        live.watchers.of_truth.append(self._count_flows)

    def _save(self, prediction: Prediction) -> None:
        key = [prediction.model, cell(prediction.time_s), cell(prediction.horizon_s)]
        self._density.writerow([*key, *cells(prediction.density)])
        outlook = prediction.outlook
        self._flows.writerow([*key, *cells(outlook.outflow)])
        median = outlook.median if self._has_whole_vehicles else outlook.mean
        for quantity, values in ({MEAN: outlook.mean, MEDIAN: median} | outlook.details).items():
            self._forecasts.writerow([*key, quantity, *cells(values)])

    def _save_sensed(self, observation: Observation) -> None:
        """The naive forecasts are made from this, so that they know no more than the models."""
        if self._sensed_steps.begins_one(observation.time_s):
            self._save_state(SENSED, observation.time_s, DENSITY, observation.density)

    def _save_state(self, source: str, time_s: float, quantity: str, values: Floats) -> None:
        self._forecasts.writerow([source, cell(time_s), 0, quantity, *cells(values)])

    def _count_flows(self, truth: Truth) -> None:
        """Rows for each step, of the vehicles that really left each road in it, and that came from other roads."""
        if self._steps.begun:
            self._passed += truth.passed
            self._ended += truth.ended
        if self._steps.begins_one(truth.time_s) and self._steps.begun > 1:
            roads = len(self._ended)
            outflow = sum_by(self._link_roads, self._passed, roads)[:roads] + self._ended
            self._flows.writerow([OBSERVED, cell(truth.time_s), 0, *cells(outflow)])
            self._save_state(OBSERVED, truth.time_s, ENTERED, sum_by(self._next_roads, self._passed, roads)[:roads])
            self._passed[:] = 0.0
            self._ended[:] = 0.0
