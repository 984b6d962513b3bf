"""Reads a batch from its folder, whether it finished or not."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_json
from noir_sumo.networks.reading.schema import Table, check_version, validated
from noir_sumo.tools.batches.experiment_file import RankingMetric, Requirement
from noir_sumo.tools.batches.figures import read_figures
from noir_sumo.tools.batches.order import Outcome, Status

FORMAT_VERSION = 1
MANIFEST_FILE, RECORD_FILE = "batch.json", "outcome.json"


class ListedCell(Table):
    scenario: str
    controller: str
    sweep: dict[str, str]
    folders: dict[int, str] = Field(min_length=1)
    """Of each seed's run, from the batch's folder."""


class Manifest(Table):
    """batch.json: what the batch consists of. It is written before the first run starts."""

    format_version: int
    versions: dict[str, str]
    metric: RankingMetric
    baseline: str
    require: list[Requirement]
    cells: list[ListedCell] = Field(min_length=1)


class _Record(Table):
    format_version: int
    status: Status
    reason: str


@dataclass(frozen=True, kw_only=True, slots=True)
class BatchRun:
    """A row of runs.csv. Only a finished run has metrics."""

    scenario: str
    controller: str
    seed: int
    status: Status
    reason: str
    folder: Path
    sweep: Mapping[str, str]
    metrics: Mapping[str, float]
    held: Mapping[str, bool]
    """For each of phi1 to phi5 that applied."""


def read_manifest(folder: Path) -> Manifest:
    data = read_json(folder / MANIFEST_FILE)
    check_version(data, FORMAT_VERSION, folder / MANIFEST_FILE)
    return validated(Manifest, data, folder / MANIFEST_FILE)


def read_runs(folder: Path, manifest: Manifest) -> list[BatchRun]:
    return [
        BatchRun(
            scenario=cell.scenario,
            controller=cell.controller,
            seed=seed,
            status=outcome.status,
            reason=outcome.reason,
            folder=folder / name,
            sweep=cell.sweep,
            metrics=metrics,
            held=held,
        )
        for cell in manifest.cells
        for seed, name in cell.folders.items()
        for outcome, metrics, held in [read_run(folder / name)]
    ]


def read_run(folder: Path) -> tuple[Outcome, dict[str, float], dict[str, bool]]:
    """How it ended, its metrics, and which specifications held."""
    path = folder / RECORD_FILE
    if not path.exists():
        return Outcome("missing", "it has not run to an end"), {}, {}
    try:
        data = read_json(path)
        check_version(data, FORMAT_VERSION, path)
        record = validated(_Record, data, path)
        metrics, held = read_figures(folder) if record.status == "finished" else ({}, {})
    except InputError as error:
        return Outcome("missing", str(error)), {}, {}
    return Outcome(record.status, record.reason), metrics, held


def by_cell(runs: Iterable[BatchRun]) -> dict[tuple[str, str], list[BatchRun]]:
    """The runs of each scenario and controller."""
    cells = defaultdict(list)
    for run in runs:
        cells[run.scenario, run.controller].append(run)
    return dict(cells)
