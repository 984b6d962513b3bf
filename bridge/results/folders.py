"""Output folders, which are never overwritten unless the user says so."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from noir_sumo.bridge.results.summary import SUMMARY_FILE
from noir_sumo.networks.errors import InputError

RUN_FILES = (
    SUMMARY_FILE,
    "density.csv",
    "estimate.csv",
    "meters.csv",
    "phases.csv",
    "holds.csv",
    "junctions.csv",
    "passages.csv",
    "events.csv",
    "event_channels.csv",
    "network.json",
    "counts.json",
    "predictions.csv",
    "forecasts.csv",
    "flows.csv",
    "validation.json",
    "report.html",
    "sumo",
    "scenario",
)
"""All that a run may write into its folder."""


def folder_problems(folder: Path, *, force: bool) -> list[str]:
    """Why output cannot go into this folder. With `force`, it may hold something already."""
    if folder.exists() and not folder.is_dir():
        return [f"{folder} is a file. Name a folder for the output."]
    if "," in str(folder.absolute()):
        return [f"SUMO cannot use {folder.absolute()}, because its path holds a comma. Name another folder."]
    if not force and folder.is_dir() and any(folder.iterdir()):
        return [f"{folder} is not empty. Name another folder, or add --force to replace the results in it."]
    return []


def clear(folder: Path, names: Iterable[str], *, keep: Iterable[Path] = ()) -> None:
    """Make the folder, and remove from it only what an earlier output of this kind would have written."""
    paths = [folder / name for name in names]
    resolved = {path: path.resolve() for path in paths if path.exists()}
    for needed in keep:
        place = needed.resolve()
        if doomed := [path for path in resolved if place.is_relative_to(resolved[path])]:
            raise InputError(f"The input {needed} lies in {doomed[0]}, which would be replaced. Name another folder.")
    for path in paths:
        if path.is_dir() and not (path.parent / SUMMARY_FILE).is_file():
            raise InputError(f"{path} would be replaced, but no run wrote it. Move it, or name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None


def unused_folder(stem: Path) -> Path:
    """The path itself, or the first of path-2, path-3, ... that does not exist."""
    folder = stem
    number = 1
    while folder.exists():
        number += 1
        folder = stem.with_name(f"{stem.name}-{number}")
    return folder
