"""Checks a whole experiment before anything runs, and gives each run its identity."""

import hashlib
import json
import subprocess
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass, replace
from functools import cache
from os import environ
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from noir_sumo.bridge.job import Prepared, prepare
from noir_sumo.bridge.sumo.process import logged_errors
from noir_sumo.controller.settings import as_plain
from noir_sumo.networks.errors import InputError, refuse, warn
from noir_sumo.networks.sumo.binaries import binary, sumo_variables
from noir_sumo.tools.batches.experiment import Cell, Experiment
from noir_sumo.tools.batches.inputs import InputFile, InputFinder
from noir_sumo.tools.batches.order import Order, versions
from noir_sumo.tools.batches.warned import of_scenario

_KEY_DIGITS = 16


@dataclass(frozen=True, slots=True)
class PlannedRun:
    """One seed of one cell, which has passed every check."""

    cell: Cell
    seed: int
    inputs: tuple[InputFile, ...]
    key: str
    """The same for two runs only if their inputs' content, their settings and the versions are."""

    @property
    def order(self) -> Order:
        """What its process is told."""
        return replace(self.cell.order, seed=self.seed)


def plan_runs(experiment: Experiment, other_problems: Sequence[str]) -> list[PlannedRun]:
    """Raises one InputError with all that is wrong."""
    runs: list[PlannedRun] = []
    faulty: dict[str, list[Cell]] = defaultdict(list)
    finder = InputFinder()
    with chdir(experiment.home):
        for cell in experiment.cells:
            try:
                inputs, identity = _check(cell, finder)
            except InputError as error:
                for problem in error.problems:
                    faulty[problem].append(cell)
            else:
                runs += (PlannedRun(cell, seed, inputs, _key(identity, seed)) for seed in experiment.seeds)
    refuse([*other_problems, *(_placed(problem, cells, experiment) for problem, cells in faulty.items())])
    return runs


def _check(cell: Cell, finder: InputFinder) -> tuple[tuple[InputFile, ...], str]:
    with TemporaryDirectory() as scratch:
        prepared = prepare(cell.order.job(), Path(scratch))
        for sentence in prepared.warnings:
            warn(of_scenario(str(cell.scenario), sentence))
        refuse([*_option_problems(prepared), *_policy_problems(prepared)])
        inputs = finder.find(prepared, Path(scratch), cell.files)
    return inputs, _identity(cell.order, prepared, inputs)


def _option_problems(prepared: Prepared) -> Iterator[str]:
    for option in sorted(prepared.config.overridden & prepared.config.outputs.keys()):
        yield (
            f"Every run would write the one file that --{option} names. "
            "Put the option in the .sumocfg, whose outputs go to each run's folder."
        )
    if prepared.job.sumo_options and (message := _sumo_objection(prepared.job.sumo_options)):
        yield f"SUMO refuses the options {' '.join(prepared.job.sumo_options)}: {message}"


def _policy_problems(prepared: Prepared) -> list[str]:
    """A `Policy` checks its `tick_s` itself, but only as its run starts. By then its rivals may all have run."""
    kind: Any = prepared.choice.users_class
    if not hasattr(kind, "_tick_problems"):
        return []
    return list(kind._tick_problems(kind.tick_s, prepared.controller_settings))


@cache
def _sumo_objection(options: tuple[str, ...]) -> str:
    """SUMO parses the options and stops there, with nothing loaded."""
    with TemporaryDirectory() as scratch, (log := Path(scratch) / "log").open("wb") as output:
        command = [str(binary("sumo")), *options, "--save-configuration", str(Path(scratch) / "saved")]
        subprocess.run(command, stdout=output, stderr=output, env=environ | sumo_variables(), check=False)
        return logged_errors(log)


def _identity(order: Order, prepared: Prepared, inputs: Sequence[InputFile]) -> str:
    """Holds no label and no file's place, so that renaming or moving things reruns nothing."""
    facts = {
        "versions": versions(),
        "bundled": None if prepared.scenario.file else order.scenario,
        "inputs": [file.sha256 for file in inputs],
        "controller": order.controller if prepared.choice.users_class is None else [order.controller.split(":")[-1]],
        "end_s": order.end_s,
        "backend": prepared.backend,
        "settings": as_plain(prepared.controller_settings),
        "sumo_options": order.sumo_options,
        "config": {**prepared.config.options, "seed": None},  # its values may come from the environment
        "validates": order.validates,
    }
    return json.dumps(facts, sort_keys=True)


def _key(identity: str, seed: int) -> str:
    return hashlib.sha256(f"{identity} {seed}".encode()).hexdigest()[:_KEY_DIGITS]


def _placed(problem: str, cells: Sequence[Cell], experiment: Experiment) -> str:
    if len(cells) == len(experiment.cells):
        return problem
    more = f" and {len(cells) - 1} more" if len(cells) > 1 else ""
    return f"{cells[0].scenario} under {cells[0].controller}{more}: {problem}"
