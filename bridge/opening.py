"""Checks a job and makes its run folder ready. Nothing is written until every check has passed."""

import shutil
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from noir_sumo.bridge.job import Job, Prepared, prepare
from noir_sumo.bridge.results.folders import RUN_FILES, clear, folder_problems
from noir_sumo.bridge.results.summary import LeftSignal, Summary
from noir_sumo.bridge.sumo.libraries import libsumo_can_equip
from noir_sumo.bridge.sumo.process import LIBSUMO_IS_BUSY, libsumo_is_busy
from noir_sumo.controller.settings import as_plain
from noir_sumo.networks.errors import InputError, RunError, warn

_version = cache(version)
"""Each look-up searches all installed packages."""


def open_folder(job: Job, folder: Path, *, force: bool, has_watchers: bool) -> Prepared:
    """Empty the folder of an earlier run's files, and put what was generated for this one into it."""
    with TemporaryDirectory() as scratch:
        prepared = prepare(job, Path(scratch), _output_problems(job, folder, force=force))
        if prepared.calibration and not (has_watchers or job.gui or prepared.own_model):
            raise InputError(f"{prepared.choice.name} has no model to calibrate. Leave out --model.")
        prepared = _with_free_backend(prepared)
        for sentence in prepared.warnings:
            warn(sentence)
        clear(folder.absolute(), RUN_FILES, keep=prepared.input_files())
        return _keep_generated(prepared, Path(scratch), folder.absolute() / "scenario")


def first_summary(prepared: Prepared) -> Summary:
    """What stays in the folder if nothing gets to replace it."""
    job = prepared.job
    return Summary(
        status="interrupted",
        reason="it was still running, or its process was killed",
        scenario=prepared.scenario.name,
        routes=job.routes,
        controller=prepared.choice.name,
        seed=job.seed,
        backend=prepared.backend,
        settings=as_plain(prepared.controller_settings),
        sumo_options=job.sumo_options,
        model=None if job.model is None else str(job.model),
        started_in=str(Path.cwd()),
        versions={name: _version(name) for name in ("noir-sumo", "eclipse-sumo", "numpy")},
        input_hashes=prepared.input_hashes(),
        begin_s=prepared.config.begin_s,
        warnings=prepared.warnings,
        left_to_sumo=tuple(LeftSignal(signal, reason) for signal, reason in prepared.network.left_to_sumo),
    )


def _output_problems(job: Job, folder: Path, *, force: bool) -> list[str]:
    pictures = [path for path in (job.screenshot, job.record) if path and path.is_file() and not force]
    taken = [f"{path} exists. Name another file, or add --force to replace it." for path in pictures]
    others = [kind for kind in ("batch", "demo") if force and (folder / f"{kind}.json").is_file()]
    taken += [f"{folder} holds a {kind}, which a single run does not replace. Name another folder." for kind in others]
    return folder_problems(folder, force=force) + taken


def _with_free_backend(prepared: Prepared) -> Prepared:
    """A simulation that another in libsumo would disturb, or that would replace it, gets a process of its own."""
    if prepared.backend != "libsumo":
        return prepared
    if libsumo_is_busy():
        obstacle = "libsumo holds another simulation in this process"
        refusal = LIBSUMO_IS_BUSY
    elif not libsumo_can_equip(prepared.config.options):
        obstacle = "libsumo would give devices to the vehicles that an earlier simulation in this process named"
        refusal = f"{obstacle}. Use the traci back end."
    else:
        return prepared
    if prepared.job.backend:
        raise RunError(refusal)
    warning = f"{obstacle}, so this one uses the slower traci back end."
    return replace(prepared, backend="traci", warnings=(*prepared.warnings, warning))


def _keep_generated(prepared: Prepared, scratch: Path, target: Path) -> Prepared:
    """Move the files that were built for the run into its folder."""
    if not any(scratch.iterdir()):
        return prepared
    try:
        shutil.copytree(scratch, target)
    except shutil.Error as error:
        raise RunError(f"The scenario cannot be written into {target}: {error.args[0][0][2]}") from None

    def moved(path: Path) -> Path:
        return target / path.relative_to(scratch) if path.is_relative_to(scratch) else path

    inputs = {option: tuple(map(moved, paths)) for option, paths in prepared.config.inputs.items()}
    return replace(prepared, config=replace(prepared.config, path=moved(prepared.config.path), inputs=inputs))
