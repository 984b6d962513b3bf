"""outcome.json, and the runs of a batch as its folder has them, whether it finished or not."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.tools.batches.figures import Figures, read_figures
from noir_sumo.tools.batches.manifest import Manifest
from noir_sumo.tools.batches.order import Outcome, OutcomeStatus

OUTCOME_FILE = "outcome.json"
OUTCOME_FORMAT = StoredFormat(
    kind=Outcome,
    version=1,
    what="outcome of a run",
    keys={Outcome: {"status": "status", "reason": "reason"}},
)


@dataclass(frozen=True, kw_only=True, slots=True)
class BatchRun:
    """One run of a batch: a row of runs.csv.

    Attributes:
        scenario: The scenario's label.
        controller: The controller's label.
        seed: The run's seed.
        status: `finished`, `failed`, `interrupted` or `missing`.
        reason: Why it ended.
        folder: Its run folder.
        sweep: The value of each swept key, as text.
        metrics: What it measured, by name. Only a finished run has any.
        held: For each of `phi1` to `phi5` that applied, whether it held.
        warnings: Those of its summary. Only a finished run has any.
        stopped_at_lock: Whether `on_lock` ended it early. Its only metrics are then `locks` and `end_s`.
    """

    scenario: str
    controller: str
    seed: int
    status: OutcomeStatus
    reason: str
    folder: Path
    sweep: Mapping[str, str]
    metrics: Mapping[str, float]
    held: Mapping[str, bool]
    warnings: tuple[str, ...] = ()
    stopped_at_lock: bool = False


def read_runs(folder: Path, manifest: Manifest) -> list[BatchRun]:
    """Every run that the manifest lists, in its order."""
    runs = []
    for cell in manifest.cells:
        for seed, name in cell.folders.items():
            outcome, figures = read_run(folder / name)
            run = BatchRun(
                scenario=cell.scenario,
                controller=cell.controller,
                seed=seed,
                status=outcome.status,
                reason=outcome.reason,
                folder=folder / name,
                sweep=cell.sweep,
                metrics=figures.metrics,
                held=figures.held,
                warnings=figures.warnings,
                stopped_at_lock=figures.stopped_at_lock,
            )
            runs.append(run)
    return runs


def read_run(folder: Path) -> tuple[Outcome, Figures]:
    """How the run in this folder ended, and its figures if it finished. One that cannot be read is missing."""
    no_figures = Figures(metrics={}, held={})
    if not (folder / OUTCOME_FILE).exists():
        return Outcome("missing", "it has not run to an end"), no_figures
    try:
        outcome = OUTCOME_FORMAT.read(folder / OUTCOME_FILE)
        figures = read_figures(folder) if outcome.status == "finished" else no_figures
    except InputError as error:
        return Outcome("missing", str(error)), no_figures
    return outcome, figures


def by_cell(runs: Iterable[BatchRun]) -> dict[tuple[str, str], list[BatchRun]]:
    """The runs of each scenario and controller."""
    cells = defaultdict(list)
    for run in runs:
        cells[run.scenario, run.controller].append(run)
    return dict(cells)
