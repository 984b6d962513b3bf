"""batch.json: what a batch consists of. It is written before the first run starts."""

import json
from dataclasses import dataclass
from pathlib import Path

from pydantic_core import to_json

from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.tools.batches.experiment_file import RankingMetric, Requirement

MANIFEST_FILE = "batch.json"


@dataclass(frozen=True, kw_only=True)
class ListedCell:
    """The runs of one scenario under one controller."""

    scenario: str
    controller: str
    sweep: dict[str, str]
    folders: dict[int, str]
    """Of each seed's run, from the batch's folder."""

    def __post_init__(self) -> None:
        if not self.folders:
            raise ValueError("it lists no folder")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """All that the tables and the report need to know of the experiment."""

    versions: dict[str, str]
    metric: RankingMetric
    baseline: str
    require: list[Requirement]
    cells: list[ListedCell]

    def __post_init__(self) -> None:
        if not self.cells:
            raise ValueError("it lists no run")


MANIFEST_FORMAT = StoredFormat(
    kind=Manifest,
    version=1,
    what="description of a batch",
    keys={
        Manifest: {
            "versions": "versions",
            "metric": "metric",
            "baseline": "baseline",
            "require": "require",
            "cells": "cells",
        },
        Requirement: {
            "holds": "holds",
            "metric": "metric",
            "at_most": "at_most",
            "at_least": "at_least",
            "relative_to": "relative_to",
            "scenarios": "scenarios",
            "controllers": "controllers",
        },
        ListedCell: {"scenario": "scenario", "controller": "controller", "sweep": "sweep", "folders": "folders"},
    },
)


def manifest_text(manifest: Manifest) -> str:
    """The content of batch.json. Pydantic lays it out, and writes a small bound as 0.00001 where `json` has 1e-05."""
    return to_json(json.loads(MANIFEST_FORMAT.text(manifest)), indent=2).decode() + "\n"


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a batch folder."""
    return MANIFEST_FORMAT.read(folder / MANIFEST_FILE)
