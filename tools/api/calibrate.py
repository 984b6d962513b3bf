"""`noir-sumo calibrate`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from noir_sumo.bridge.forecasting.learned import (
    COUNTS_FILE,
    Identity,
    Learned,
    load_calibration,
    read_learned,
    write_learned,
)
from noir_sumo.bridge.forecasting.models import MODELS, NamedCounts, models_on
from noir_sumo.bridge.job import Job, as_path
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.results.network_file import read_network
from noir_sumo.bridge.results.summary import Summary, read_summary, run_folder_problems
from noir_sumo.bridge.results.tables import read_density
from noir_sumo.bridge.session import run_job
from noir_sumo.bridge.starting import Progress, part_of
from noir_sumo.controller.catalogue import CONTROLLERS
from noir_sumo.controller.settings import parse_settings
from noir_sumo.networks.errors import InputError, NoirSumoError, refuse
from noir_sumo.networks.network import Network
from noir_sumo.networks.sumo.sumocfg import with_outputs_in


@dataclass(frozen=True)
class _Run:
    folder: Path
    summary: Summary
    network: Network


def calibrate(
    runs: Sequence[str | Path],
    *,
    out: str | Path,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Path:
    """Fit p, q, d and saturation flows on saved runs of one network, into the file that `model=` takes.

    A run that did not save the counts of both models is run again for them, which needs its input files unchanged.

    Args:
        runs: The runs' folders.
        out: The file to write.
        force: Whether to replace that file.
        progress: Told the share of the work that is done.

    Returns:
        The file's path.

    Raises:
        InputError: The runs do not belong together, or one of them cannot be run again.
    """
    path = Path(out)
    names = [runs] if isinstance(runs, str | Path) else runs
    folders = list({Path(name).resolve(): Path(name) for name in names}.values())
    refuse(_path_problems(folders, path, force=force))
    found = [_Run(folder, read_summary(folder), read_network(folder)) for folder in folders]
    refuse(_run_problems(found))
    total: dict[str, NamedCounts] = {}
    for number, run in enumerate(found):
        for name, counts in _counts(run, part_of(progress, number, len(found))).items():
            total[name] = {key: values + total.get(name, {}).get(key, 0.0) for key, values in counts.items()}
    network = found[0].network
    settings = parse_settings(found[0].summary.settings)
    learned = Learned(found[0].summary.scenario, Identity.of(network), settings.step_s, total)
    models = {name: MODELS[name](network, settings, learned.counts_for(name, network, settings)) for name in total}
    path.parent.mkdir(parents=True, exist_ok=True)
    write_learned(
        learned,
        path,
        runs=[{"controller": r.summary.controller, "seed": r.summary.seed, "end_s": r.summary.end_s} for r in found],
        estimates={name: model.estimates() for name, model in models.items()},
    )
    return path


def _path_problems(folders: Sequence[Path], path: Path, *, force: bool) -> Iterator[str]:
    if not folders:
        yield "Name at least one run folder."
    yield from run_folder_problems(folders)
    if path.is_dir():
        yield f"{path} is a folder. Name a file, such as {path / 'model.json'}."
    elif path.exists() and not force:
        yield f"{path} exists. Name another file, or add --force to replace it."


def _run_problems(runs: Sequence[_Run]) -> Iterator[str]:
    first = runs[0]
    wanted = Identity.of(runs[0].network)
    for run in runs:
        summary = run.summary
        step_s = run.summary.settings["step_s"]
        if (identity := Identity.of(run.network)) != wanted:
            yield f"{run.folder} ran on another network than {first.folder}: {identity.difference(wanted)}."
        if step_s != first.summary.settings["step_s"]:
            yield f"{run.folder} has step_s = {step_s:g}, and {first.folder} another. Use runs with the same step."
        if summary.end_s is None:
            yield f"{run.folder} has no recorded end: {summary.reason.rstrip('.')}. Leave it out."
        elif summary.end_s < summary.begin_s + step_s:
            yield f"{run.folder} did not complete one step, so it has nothing to learn from. Leave it out."


def _counts(run: _Run, progress: Progress | None) -> dict[str, NamedCounts]:
    path = run.folder / COUNTS_FILE
    counts = dict[str, NamedCounts]()
    if path.exists():
        counts |= load_calibration(path, run.network, parse_settings(run.summary.settings)).counts
    if missing := [name for name in models_on(run.summary.backend) if name not in counts]:
        try:
            replayed = _replay(run, missing, progress)
        except NoirSumoError as error:
            raise InputError(
                f"{run.folder} has no counts for {' or '.join(missing)}, and cannot be run again for them: {error} "
                "Restore its inputs, or use runs of `noir-sumo validate`, which save all counts."
            ) from None
        counts |= {name: replayed.counts[name] for name in missing}
    return counts


def _replay(run: _Run, names: Sequence[str], progress: Progress | None) -> Learned:
    summary = run.summary
    if summary.controller not in CONTROLLERS and ":" not in summary.controller:
        raise InputError(f"its controller {summary.controller} was given as a class, and not as my_file.py:Name.")
    job = Job(
        scenario=summary.scenario,
        routes=summary.routes,
        controller=summary.controller,
        seed=summary.seed,
        end_s=summary.end_s,
        backend="model" if summary.backend == "model" else None,
        settings=summary.settings,
        model=as_path(summary.model),
    )
    with TemporaryDirectory() as scratch, TemporaryDirectory() as outputs:
        job = replace(job, sumo_options=with_outputs_in(Path(outputs), summary.sumo_options))
        with chdir(summary.started_in if Path(summary.started_in).is_dir() else "."):
            run_job(job, Path(scratch), progress=progress, attachments=[partial(_attach_learners, names, summary)])
        rows = zip(read_density(run.folder, run.network), read_density(Path(scratch), run.network), strict=False)
        for (time_s, before), (_, again) in rows:
            if not np.array_equal(before, again):
                raise InputError(f"at {time_s:g} s the second run differs from density.csv.")
        return read_learned(Path(scratch) / COUNTS_FILE)


def _attach_learners(names: Sequence[str], original: Summary, live: Live) -> None:
    hashes = set(live.prepared.input_hashes().values())
    if changed := [name for name, digest in original.input_hashes.items() if digest not in hashes]:
        raise InputError(f"since that run, {' and '.join(changed)} changed.")
    for name in names:
        live.new_model(name)
