"""`noir-sumo build`."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from noir_sumo.bridge.job import DEFAULT_SEED, Job, prepare
from noir_sumo.bridge.results.folders import clear, folder_problems
from noir_sumo.networks.errors import InputError, warn


def build(scenario: str | Path, *, out: str | Path, seed: int = DEFAULT_SEED, force: bool = False) -> Path:
    """Write a NOIR as a scenario that plain `sumo` and `sumo-gui` run.

    Args:
        scenario: A NOIR file, a road list, or a bundled name.
        out: The folder for the files.
        seed: Seeds the demand.
        force: Whether to replace such files in a folder that is not empty.

    Returns:
        The path of the `.sumocfg`.

    Raises:
        InputError: The scenario is faulty or is no NOIR, or the folder cannot be used.
    """
    folder = Path(out)
    with TemporaryDirectory() as scratch:
        job = Job(scenario=scenario, controller="fixed", seed=seed)
        prepared = prepare(job, Path(scratch), folder_problems(folder, force=force))
        if isinstance(prepared.scenario.source, Path):
            raise InputError(f"{scenario} is a SUMO scenario already, so there is nothing to build. Run it as it is.")
        for sentence in prepared.input_warnings:
            warn(sentence)
        clear(folder, [path.name for path in Path(scratch).iterdir()])
        for path in Path(scratch).iterdir():
            shutil.copyfile(path, folder / path.name)
    return folder / prepared.config.path.name
