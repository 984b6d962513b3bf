"""`noir-sumo validate`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from noir_sumo.bridge.forecasting.forecasts import Prediction
from noir_sumo.bridge.forecasting.models import models_on
from noir_sumo.bridge.job import DEFAULT_SEED, Job
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.results.network_file import read_network
from noir_sumo.bridge.results.recorder import cell, cells, open_table
from noir_sumo.bridge.runner import Progress, run_job
from noir_sumo.controller.protocol import Observation
from noir_sumo.tools.api.run import as_path
from noir_sumo.tools.validation.scoring import (
    FLOWS_FILE,
    OBSERVED,
    PREDICTIONS_FILE,
    Validation,
    score,
    write_validation,
)

HORIZON_STEPS = (1, 2, 3, 5)
"""30, 60, 90 and 150 s, with the usual Δt."""


def validate(
    scenario: str | Path,
    *,
    out: str | Path,
    controller: str | type | None = None,
    seed: int = DEFAULT_SEED,
    end_s: float | None = None,
    backend: str | None = None,
    gui: bool = False,
    settings: Mapping[str, object] | None = None,
    sumo_options: Sequence[str] = (),
    model: str | Path | None = None,
    screenshot: str | Path | None = None,
    record: str | Path | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Validation:
    """As `run`, and also predict ρ with both models, compare that with what happened, and write report.html."""
    from noir_sumo.tools.reports.run_page import write_run_report

    job = Job(
        scenario=scenario,
        controller=controller,
        seed=seed,
        end_s=end_s,
        backend=backend,
        gui=gui,
        settings=dict(settings or {}),
        sumo_options=tuple(sumo_options),
        model=as_path(model),
        screenshot=as_path(screenshot),
        record=as_path(record),
    )
    validation = validate_job(job, Path(out), force=force, progress=progress)
    write_run_report(Path(out))
    return validation


def validate_job(job: Job, folder: Path, *, force: bool = False, progress: Progress | None = None) -> Validation:
    """The run, its predictions and validation.json, without the report."""
    summary = run_job(job, folder, force=force, progress=progress, watchers=[_PredictionRecorder])
    validation = score(folder, read_network(folder), summary.settings["step_s"])
    write_validation(validation, folder)
    return validation


class _PredictionRecorder:
    def __init__(self, live: Live) -> None:
        header = ["model", "time_s", "horizon_s", *(road.id for road in live.prepared.network.roads)]
        self._density = open_table(live.stack, live.folder / PREDICTIONS_FILE, header)
        self._flows = open_table(live.stack, live.folder / FLOWS_FILE, header)
        self._forecaster = live.forecaster(models_on(live.prepared.backend), HORIZON_STEPS, self._save)
        live.stack.callback(self._forecaster.flush)

    def watch(self, observation: Observation) -> None:
        self._forecaster.watch(observation)
        if self._forecaster.outflow is not None:
            self._flows.writerow([OBSERVED, cell(observation.time_s), 0, *cells(self._forecaster.outflow)])

    def _save(self, prediction: Prediction) -> None:
        key = [prediction.model, cell(prediction.time_s), cell(prediction.horizon_s)]
        self._density.writerow([*key, *cells(prediction.density)])
        self._flows.writerow([*key, *cells(prediction.outflow)])
