"""Spells an experiment out: every scenario under every controller, at every point of their sweeps."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from noir_sumo.bridge.results.metrics import METRICS
from noir_sumo.networks.errors import InputError, refuse, suggestion
from noir_sumo.networks.scenario import is_bundled
from noir_sumo.networks.sumo.sumo_inputs import is_network
from noir_sumo.tools.batches.experiment_file import (
    MOST_RUNS,
    ControllerEntry,
    ExperimentFile,
    RankingMetric,
    Requirement,
    ScenarioEntry,
)
from noir_sumo.tools.batches.figures import VALIDATION_METRIC
from noir_sumo.tools.batches.order import Order
from noir_sumo.tools.batches.own_options import DeclaredOptions

SCALE = "scale"
"""The one key of a sweep that is no setting: SUMO's factor on the demand."""


@dataclass(frozen=True)
class Label:
    """What a scenario or a controller is called in the results."""

    entry: str
    point: Mapping[str, str]
    """Where in its sweep it is."""

    def __str__(self) -> str:
        return " ".join([self.entry, *(f"{key}={value}" for key, value in self.point.items())])

    def is_among(self, names: Sequence[str]) -> bool:
        """An entry's own name stands for its whole sweep, and no name at all for everything."""
        return not names or self.entry in names or str(self) in names


@dataclass(frozen=True)
class Cell:
    """One scenario under one controller: the runs that a mean is taken over."""

    scenario: Label
    controller: Label
    order: Order
    """For the first seed."""
    files: tuple[str, ...]
    """What the controller reads besides its code."""


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """An experiment with its sweeps and defaults spelt out."""

    home: Path
    """The folder that its paths start from."""
    cells: tuple[Cell, ...]
    seeds: tuple[int, ...]
    baseline: str
    metric: RankingMetric
    requirements: tuple[Requirement, ...]
    declared: DeclaredOptions


def spell_out(file: ExperimentFile, home: Path, scenario_folder: Path | None) -> Experiment:
    """The experiment that a file describes. Its paths start from `home`, and scenarios' from `scenario_folder`."""
    if _most_cells(file) * len(file.seeds) > MOST_RUNS:
        raise InputError(f"A batch holds at most {MOST_RUNS:,} runs. Split the experiment, or sweep fewer values.")
    files = [entry.scenario for entry in file.scenarios if not is_bundled(entry.scenario)]
    if len(set(files)) > 1 and not any(((scenario_folder or home) / name).exists() for name in files):
        raise InputError(
            f"{scenario_folder or home} holds neither {files[0]} nor any other of the scenarios. "
            "Name the folder that does with --scenario-folder."
        )
    declared = DeclaredOptions(home)
    cells = tuple(_cells(file, scenario_folder, declared, _takers_of_routes(file, scenario_folder or home)))
    if not cells:
        refuse(_label_problems(file, cells))
    return Experiment(
        home=home,
        cells=cells,
        seeds=tuple(file.seeds),
        baseline=file.baseline or str(cells[0].controller),
        metric=file.metric or ("mean_total_density" if file.backend == "model" else "delay_s"),
        requirements=tuple(_spelt_out(requirement, cells) for requirement in file.require),
        declared=declared,
    )


def _most_cells(file: ExperimentFile) -> int:
    scenarios = sum(prod(map(len, (file.sweep | entry.sweep).values())) for entry in file.scenarios)
    return scenarios * sum(prod(map(len, entry.sweep.values())) for entry in file.controllers)


def _takers_of_routes(file: ExperimentFile, folder: Path) -> Collection[str]:
    """The scenarios that the top level's routes are for: the networks, or with none all, which then say why not."""
    names = {entry.scenario for entry in file.scenarios} if file.routes else set()
    return {name for name in names if is_network(folder / name)} or names


def _cells(
    file: ExperimentFile, scenario_folder: Path | None, declared: DeclaredOptions, routed: Collection[str]
) -> Iterator[Cell]:
    for entry, name in zip(file.scenarios, _scenario_names(file.scenarios), strict=True):
        routes = entry.routes or (file.routes if entry.scenario in routed else [])
        for scenario in _labels(name, file.sweep | entry.sweep):
            shared = layered(file.settings, entry.settings, scenario.point)
            scale = (f"--{SCALE}", shared.pop(SCALE)) if SCALE in scenario.point else ()
            for rival, controller in _rivals_on(scenario, file):
                settings = layered(declared.meant_for(rival.controller, shared), rival.settings, controller.point)
                order = Order(
                    scenario=_located(entry.scenario, scenario_folder),
                    routes=tuple(_located(route.strip(), scenario_folder) for route in routes),
                    controller=rival.controller,
                    seed=file.seeds[0],
                    end_s=entry.end_s or file.end_s,
                    backend=file.backend,
                    settings=_texts(settings),
                    sumo_options=(*file.sumo_options, *entry.sumo_options, *scale),
                    model=entry.model,
                    validates=file.validates,
                    time_limit_s=file.time_limit_s,
                )
                yield Cell(scenario, controller, order, tuple(rival.files))


def layered(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Settings in which a later layer overrides an earlier one.

    Its keys come last too, so that it also wins where two keys name one value, as `horizon_s` and
    `controller.horizon_s` do for `mpc`.
    """
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            merged.pop(key, None)
            merged[key] = value
    return merged


def _rivals_on(scenario: Label, file: ExperimentFile) -> Iterator[tuple[ControllerEntry, Label]]:
    """Each controller that runs on the scenario, at each point of its own sweep."""
    for entry in file.controllers:
        if scenario.is_among(entry.scenarios):
            for label in _labels(controller_name(entry), entry.sweep):
                yield entry, label


def _labels(name: str, sweep: Mapping[str, list[Any]]) -> list[Label]:
    return [Label(name, _texts(dict(zip(sweep, values, strict=True)))) for values in product(*sweep.values())]


def _texts(settings: Mapping[str, Any]) -> dict[str, str]:
    """Values as `--set` takes them."""
    return {
        key: (",".join(map(str, value)) or "none") if isinstance(value, list | tuple) else str(value)
        for key, value in settings.items()
    }


def _located(scenario: str, folder: Path | None) -> str:
    return scenario if folder is None or is_bundled(scenario) else str(folder.absolute() / scenario)


def _scenario_names(entries: Sequence[ScenarioEntry]) -> list[str]:
    """A file goes by its stem, unless another file has that stem too. A network's own routes add theirs."""
    stems = {entry.scenario: Path(entry.scenario).stem for entry in entries}
    uses = Counter(stems.values())
    names = {scenario: stem if uses[stem] == 1 else scenario for scenario, stem in stems.items()}
    return [
        entry.label or " ".join([names[entry.scenario], *(Path(route).stem for route in entry.routes)])
        for entry in entries
    ]


def controller_name(entry: ControllerEntry) -> str:
    """The entry's label, which by default is the controller's name and its settings."""
    return entry.label or str(Label(entry.controller, _texts(entry.settings)))


def _spelt_out(requirement: Requirement, cells: Sequence[Cell]) -> Requirement:
    """With the full label of everything that it binds, which is all that the results know."""
    scenarios = _distinct(cell.scenario for cell in cells if cell.scenario.is_among(requirement.scenarios))
    controllers = _distinct(cell.controller for cell in cells if cell.controller.is_among(requirement.controllers))
    return requirement.model_copy(update={"scenarios": scenarios, "controllers": controllers})


def _distinct(labels: Iterable[Label]) -> list[str]:
    return list(dict.fromkeys(map(str, labels)))


def experiment_problems(file: ExperimentFile, experiment: Experiment) -> Iterator[str]:
    """What is wrong between the entries. What is wrong within one shows when its run is prepared."""
    cells = experiment.cells
    if twice := [str(seed) for seed, uses in Counter(file.seeds).items() if uses > 1]:
        yield f"The seeds hold {', '.join(twice[:5])} twice, which would narrow the intervals. Give each seed once."
    yield from _label_problems(file, cells)
    yield from _option_problems(file, experiment)
    yield from _rival_problems("The baseline", experiment.baseline, _distinct(c.scenario for c in cells), cells)
    for scale in dict.fromkeys(cell.scenario.point[SCALE] for cell in cells if SCALE in cell.scenario.point):
        if not re.fullmatch(r"[0-9]*\.?[0-9]+", scale) or float(scale) == 0:
            yield f"The sweep scales the demand by '{scale}', but a scale must be a number above 0."
    for number, (given, spelt) in enumerate(zip(file.require, experiment.requirements, strict=True), 1):
        problems = [*_shape_problems(given, file.validates), *_reach_problems(given, spelt, cells)]
        yield from (f"require[{number}]: {problem}" for problem in problems)


def _label_problems(file: ExperimentFile, cells: Sequence[Cell]) -> Iterator[str]:
    pairs = Counter((str(cell.scenario), str(cell.controller)) for cell in cells)
    if twice := [pair for pair, uses in pairs.items() if uses > 1]:
        scenario, controller = twice[0]
        yield f"'{controller}' is to run twice on '{scenario}'. Name each once, or give each its own label."
    names = zip(file.scenarios, _scenario_names(file.scenarios), strict=True)
    scenarios = [label for entry, name in names for label in _labels(name, file.sweep | entry.sweep)]
    for entry in file.controllers:
        yield from _unknown("scenario", entry.scenarios, scenarios)


def _option_problems(file: ExperimentFile, experiment: Experiment) -> Iterator[str]:
    """An option that several controllers share must be of use to one of them."""
    cells = experiment.cells
    everyone = [cell.order.controller for cell in cells]
    yield from experiment.declared.problems([*file.settings, *file.sweep], everyone, "in the batch")
    for entry, name in zip(file.scenarios, _scenario_names(file.scenarios), strict=True):
        if rivals := [cell.order.controller for cell in cells if cell.scenario.entry == name]:
            yield from experiment.declared.problems([*entry.settings, *entry.sweep], rivals, f"on '{name}'")


def _unknown(kind: str, names: Iterable[str], labels: Iterable[Label]) -> Iterator[str]:
    known = dict.fromkeys(name for label in labels for name in (label.entry, str(label)))
    for name in names:
        if name not in known:
            yield f"No {kind} is called '{name}'.{suggestion(name, known) or ' Known: ' + ', '.join(known) + '.'}"


def _rival_problems(role: str, controller: str, scenarios: Sequence[str], cells: Sequence[Cell]) -> Iterator[str]:
    known = _distinct(cell.controller for cell in cells)
    met = {str(cell.scenario) for cell in cells if str(cell.controller) == controller}
    if not met:
        yield f"{role} '{controller}' is not in the batch.{suggestion(controller, known)} It has {', '.join(known)}."
    elif unmet := [scenario for scenario in scenarios if scenario not in met]:
        yield f"{role} '{controller}' does not run on {', '.join(unmet)}. Name a controller that does."


def _shape_problems(requirement: Requirement, validates: bool) -> Iterator[str]:
    metric = requirement.metric
    is_bounded = (requirement.at_most, requirement.at_least) != (None, None)
    if requirement.holds and (metric or is_bounded or requirement.relative_to):
        yield "'holds' goes with no metric or bound. Write two requirements."
    elif not requirement.holds and not (metric and is_bounded):
        yield "give either 'holds', or a 'metric' with 'at_most' or 'at_least'."
    elif metric and VALIDATION_METRIC.fullmatch(metric):
        if not validates:
            yield f"{metric} is measured only with validate = true."
    elif metric and metric not in METRICS:
        known = [*METRICS, "mae_mpc_30s"]
        yield f"unknown metric '{metric}'.{suggestion(metric, known) or ' Known: ' + ', '.join(known) + '.'}"


def _reach_problems(given: Requirement, spelt: Requirement, cells: Sequence[Cell]) -> Iterator[str]:
    unknown = [
        *_unknown("scenario", given.scenarios, (cell.scenario for cell in cells)),
        *_unknown("controller", given.controllers, (cell.controller for cell in cells)),
    ]
    yield from unknown
    bound = [c for c in cells if str(c.scenario) in spelt.scenarios and str(c.controller) in spelt.controllers]
    bound = [cell for cell in bound if str(cell.controller) != given.relative_to]
    if not (bound or unknown):
        yield "it binds no run of this batch. Name other scenarios or controllers."
    if given.relative_to:
        yield from _rival_problems("relative_to", given.relative_to, _distinct(c.scenario for c in bound), cells)
