"""The experiment file as a person writes it. docs/batches.md describes every key."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from noir_sumo.bridge.results.metrics import METRICS
from noir_sumo.controller.settings import flattened
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.schema import Table, check_version, validated
from noir_sumo.networks.reading.times import parse_time

FORMAT_VERSION = 1
MOST_RUNS = 100_000


def _seeds(given: object) -> object:
    """`1-5,9` as a list."""
    if not isinstance(given, str | int):
        return given
    seeds: list[int] = []
    for part in str(given).split(","):
        found = re.fullmatch(r"\s*([0-9]{1,10})\s*(?:[-–]\s*([0-9]{1,10})\s*)?", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span:
            raise ValueError("write seeds as numbers and rising ranges, such as 1-5,9")
        if len(seeds) + len(span) > MOST_RUNS:
            raise ValueError(f"a batch holds at most {MOST_RUNS:,} runs")
        seeds += span
    return seeds


def _seconds(given: object) -> float:
    try:
        return parse_time(str(given))
    except InputError:
        raise ValueError("write seconds, or hours:minutes:seconds") from None


def _short_for(key: str) -> BeforeValidator:
    """Lets a name alone stand for a table that holds only that name."""
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str) else given)


Name = Annotated[str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$")]
Time = Annotated[float, Field(gt=0), BeforeValidator(_seconds)]
Files = Annotated[list[Name], BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Sweep = dict[str, Annotated[list[Any], Field(min_length=1)]]
if TYPE_CHECKING:  # a type checker cannot follow a Literal that is made from a table
    RankingMetric = str
else:
    RankingMetric = Literal[tuple(name for name, metric in METRICS.items() if metric.ranked_as)]


class ScenarioEntry(Table):
    """One item of `scenarios`."""

    scenario: Name
    routes: Files = []
    label: Name | None = None
    end_s: Time | None = None
    model: Name | None = None
    sumo_options: list[str] = []
    settings: dict[str, Any] = {}
    sweep: Sweep = {}


class ControllerEntry(Table):
    """One item of `controllers`."""

    controller: Name
    label: Name | None = None
    scenarios: list[Name] = []
    files: list[Name] = []
    settings: dict[str, Any] = {}
    sweep: Sweep = {}


class Requirement(Table):
    """One item of `require`: a specification that must hold, or bounds on a metric."""

    holds: Literal["phi1", "phi2", "phi3", "phi4", "phi5"] | None = None
    metric: Name | None = None
    at_most: float | None = None
    at_least: float | None = None
    relative_to: Name | None = None
    scenarios: list[Name] = []
    controllers: list[Name] = []


class ExperimentFile(Table):
    """The top level of the file."""

    format_version: int
    scenarios: list[Annotated[ScenarioEntry, _short_for("scenario")]] = Field(min_length=1)
    controllers: list[Annotated[ControllerEntry, _short_for("controller")]] = Field(min_length=1)
    seeds: Annotated[list[Seed], Field(min_length=1), BeforeValidator(_seeds)]
    routes: Files = []
    baseline: Name | None = None
    metric: RankingMetric | None = None
    end_s: Time | None = None
    backend: str | None = None
    validates: bool = Field(False, alias="validate")
    time_limit_s: Time | None = None
    sumo_options: list[str] = []
    settings: dict[str, Any] = {}
    sweep: Sweep = {}
    require: list[Requirement] = []


def parse_experiment_file(data: Mapping[str, Any], source: object) -> ExperimentFile:
    """Check the file's keys and values. Errors name `source` as the place that they came from."""
    check_version(data, FORMAT_VERSION, source)
    top = _with_flat_keys(data)
    for key in ("scenarios", "controllers"):
        if isinstance(top.get(key), list):
            top[key] = [_with_flat_keys(entry) if isinstance(entry, Mapping) else entry for entry in top[key]]
    return validated(ExperimentFile, top, source)


def _with_flat_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """A copy in whose `settings` and `sweep` a dotted `controller.KEY` is one key, as if it had been quoted."""
    copy = dict(table)
    for key in ("settings", "sweep"):
        if isinstance(copy.get(key), Mapping):
            copy[key] = flattened(copy[key])
    return copy
