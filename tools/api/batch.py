"""`noir-sumo batch`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

from noir_sumo.bridge.job import Routes, as_routes
from noir_sumo.controller.catalogue import CONTROLLERS
from noir_sumo.controller.settings import flattened
from noir_sumo.networks.errors import InputError, held_warnings, warn
from noir_sumo.networks.reading.files import read_toml
from noir_sumo.networks.scenario import is_experiment
from noir_sumo.tools.batches.experiment import (
    Cell,
    Experiment,
    controller_name,
    experiment_problems,
    layered,
    spell_out,
)
from noir_sumo.tools.batches.experiment_file import FORMAT_VERSION, ExperimentFile, parse_experiment_file
from noir_sumo.tools.batches.manifest import MANIFEST_FILE, ListedCell, Manifest, manifest_text, read_manifest
from noir_sumo.tools.batches.order import versions
from noir_sumo.tools.batches.outcomes import BatchRun, read_runs
from noir_sumo.tools.batches.plan import PlannedRun, plan_runs
from noir_sumo.tools.batches.progress import BatchProgress, Tally
from noir_sumo.tools.batches.store import Store, open_store, store_problems
from noir_sumo.tools.batches.warned import batch_warnings
from noir_sumo.tools.comparison.estimates import Comparison, compare
from noir_sumo.tools.comparison.formats import by_mode, comparison_csv, latex, markdown, runs_csv
from noir_sumo.tools.comparison.verdicts import misses, verdicts
from noir_sumo.tools.reports.batch_page import write_batch_report
from noir_sumo.tools.reports.page import REPORT_FILE
from noir_sumo.tools.workers.cluster import connect, run_on_cluster
from noir_sumo.tools.workers.local import run_here, usable_cores

_TABLES = ("runs.csv", "comparison.csv", "comparison.md", "comparison.tex")


@dataclass(frozen=True, kw_only=True)
class BatchResult:
    """What a batch found.

    Attributes:
        folder: The batch folder.
        runs: Every run, finished or not, as the rows of runs.csv.
        comparison: The rows of the printed table: each controller on each scenario, in the experiment's metric.
        verdicts: For each scenario, which controller won and how sure that is.
        misses: The requirements that were not met, in words.
    """

    folder: Path
    runs: tuple[BatchRun, ...]
    comparison: tuple[Comparison, ...]
    verdicts: Mapping[str, str]
    misses: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether every run finished and every requirement was met."""
        return not self.misses and all(run.status == "finished" for run in self.runs)


def batch(
    *scenarios: str | Path,
    out: str | Path,
    routes: Routes = None,
    controllers: Sequence[str] | None = None,
    seeds: Iterable[int] | str | None = None,
    baseline: str | None = None,
    end_s: float | None = None,
    settings: Mapping[str, object] | None = None,
    sumo_options: Sequence[str] = (),
    time_limit_s: float | None = None,
    scenario_folder: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[BatchProgress], None] | None = None,
) -> BatchResult:
    """Run every scenario under every controller with every seed, or one experiment file, and compare the results.

    With a file, the keywords replace its keys of the same names. What is finished in `out` is not run again.

    Args:
        *scenarios: Paths or bundled names of scenarios, or the path of one experiment file.
        out: A new or empty folder, or that of a batch to resume.
        routes: The route file, or files, for each `.net.xml` that has none of its own.
        controllers: Bundled names, `my_file.py:Name`, or labels from the experiment file.
        seeds: The numbers, or text such as `"1-5,9"`.
        baseline: The controller that the others are compared with. By default the first.
        end_s: When each run stops, on its scenario's clock.
        settings: Settings for every run, added to the file's. A `controller.KEY` goes to those that declare it.
        sumo_options: Words to pass on to SUMO.
        time_limit_s: The wall time after which a run has failed. By default there is none.
        scenario_folder: Where the scenarios' relative paths start.
        jobs: Runs at a time on this machine. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Is told `total`, `done`, `running`, `failed` and `left_s` whenever they change.

    Returns:
        The runs and their comparison. A run that fails raises nothing, so look at `ok`.

    Raises:
        InputError: Something is wrong with the experiment or the folder. No run has started.
        RunError: The scheduler went away, or an input changed while it was being sent there.
    """
    if any(isinstance(controller, type) for controller in controllers or ()):
        raise InputError("Each run has its own process, so name a controller as my_file.py:Name, and not as a class.")
    keys = {
        "controllers": controllers,
        "seeds": seeds if isinstance(seeds, str) or not isinstance(seeds, Iterable) else list(seeds),
        "baseline": baseline,
        "end_s": end_s,
        "sumo_options": list(map(str, sumo_options)) or None,
        "time_limit_s": time_limit_s,
    }
    file, path = _read(scenarios, {key: value for key, value in keys.items() if value is not None})
    file = file.model_copy(update={"settings": layered(file.settings, flattened(settings or {}))})
    if route_files := as_routes(routes):  # they start from here, and not from an experiment file's folder
        located = [str(Path(name).absolute()) if path else name for name in route_files]
        file = file.model_copy(update={"routes": located})
    home = path.absolute().parent.resolve() if path else Path.cwd()
    experiment = spell_out(file, home, Path(scenario_folder) if scenario_folder else None)
    problems = [f"{path}: {problem}" if path else problem for problem in experiment_problems(file, experiment)]
    with held_warnings() as foreseen:
        runs = plan_runs(experiment, [*problems, *store_problems(Path(out)), *_worker_problems(jobs, scheduler)])
    for sentence in foreseen:
        warn(sentence)
    with ExitStack() as stack:
        execute: Callable[..., None] = partial(run_here, jobs=jobs or usable_cores())
        if scheduler is not None:
            execute = partial(run_on_cluster, client=stack.enter_context(connect(scheduler)))
        store = stack.enter_context(open_store(Path(out).absolute()))
        _begin(store, experiment, runs)
        distinct = {run.key: run for run in runs}.values()
        missing = [run for run in distinct if not store.is_finished(run)]
        _warn_of_unlisted_files(run.cell for run in distinct if store.is_finished(run))
        try:
            execute(missing, home, store, Tally(len(distinct), len(distinct) - len(missing), progress))
        finally:
            result = _conclude(store)
    for sentence in batch_warnings(result.runs, told=foreseen):
        warn(sentence)
    return result


def _read(scenarios: Sequence[str | Path], keys: Mapping[str, object]) -> tuple[ExperimentFile, Path | None]:
    """The experiment, and its file if it has one."""
    for path in map(Path, scenarios):
        if path.suffix.lower() == ".toml" and is_experiment(data := read_toml(path)):
            if len(scenarios) > 1:
                raise InputError(f"{path} is an experiment, which names its own scenarios. Give it alone.")
            return _overridden(data, keys, path), path
    if not (scenarios and "controllers" in keys and "seeds" in keys):
        raise InputError("Name an experiment file, or scenarios with both --controllers A,B and --seeds 1-10.")
    data = {"format_version": FORMAT_VERSION, "scenarios": list(map(str, scenarios)), **keys}
    return parse_experiment_file(data, "the batch"), None


def _overridden(data: Mapping[str, object], keys: Mapping[str, object], path: Path) -> ExperimentFile:
    """A controller that is named by its label in the file stays as the file describes it."""
    file = parse_experiment_file({**data, **keys}, path)
    if "controllers" not in keys or "controllers" not in data:
        return file
    own = parse_experiment_file({**data, **keys, "controllers": data["controllers"]}, path).controllers
    chosen = []
    for named in file.controllers:
        labelled = [entry for entry in own if controller_name(entry) == named.controller]
        chosen += labelled or [named]
    return file.model_copy(update={"controllers": chosen})


def _worker_problems(jobs: int | None, scheduler: str | None) -> list[str]:
    if jobs is not None and scheduler is not None:
        return ["--jobs is for this machine; on a cluster, each thread of a worker is a job. Leave one of them out."]
    return [f"--jobs is {jobs}, but must be at least 1."] if jobs is not None and jobs < 1 else []


def _warn_of_unlisted_files(kept: Iterable[Cell]) -> None:
    """A batch cannot see that a user's controller reads a file, such as a model that has been trained again."""
    own = (cell.order.controller for cell in kept if cell.order.controller not in CONTROLLERS and not cell.files)
    if names := " and ".join(dict.fromkeys(own)):
        warn(
            f"Earlier runs of {names} are kept, since its code is unchanged. If it reads a file that has changed, such "
            "as a trained model, name a new --out, or list that file under `files` in an experiment file."
        )


def _begin(store: Store, experiment: Experiment, runs: Sequence[PlannedRun]) -> None:
    """From here on the folder stands for this experiment, so the tables of an earlier one must go."""
    cells = [
        ListedCell(
            scenario=str(cell.scenario),
            controller=str(cell.controller),
            sweep={**cell.scenario.point, **cell.controller.point},
            folders={run.seed: store.folder_of(run).relative_to(store.folder).as_posix() for run in own},
        )
        for cell, own in groupby(runs, key=lambda run: run.cell)
    ]
    manifest = Manifest(
        versions=versions(),
        metric=experiment.metric,
        baseline=experiment.baseline,
        require=list(experiment.requirements),
        cells=cells,
    )
    for name in (*_TABLES, REPORT_FILE):
        (store.folder / name).unlink(missing_ok=True)
    store.write(store.folder / MANIFEST_FILE, manifest_text(manifest))


def _conclude(store: Store) -> BatchResult:
    folder = store.folder
    manifest = read_manifest(store.folder)
    runs = read_runs(folder, manifest)
    comparison = tuple(compare(runs, manifest.metric, manifest.baseline))
    texts = (
        runs_csv(runs, folder),
        comparison_csv(runs, manifest.baseline),
        markdown(comparison, by_mode(runs, manifest.baseline)),
        latex(comparison),
    )
    for name, text in zip(_TABLES, texts, strict=True):
        store.write(folder / name, text)
    write_batch_report(folder)
    return BatchResult(
        folder=folder,
        runs=tuple(runs),
        comparison=comparison,
        verdicts=verdicts(runs, manifest.metric, manifest.baseline),
        misses=tuple(misses(runs, manifest.require)),
    )
