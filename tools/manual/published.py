"""Renews the manual's measured tables and charts from the results of the experiment files.

A page marks each with a comment, whose words are the keys of `Figure` in TOML:

    <!-- figure: experiment = "delay", columns = { "Own programs" = "fixed", "`mpc`" = "mpc" } -->
    ...
    <!-- end -->
"""

import csv
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from noir_sumo.bridge.results.metrics import METRICS
from noir_sumo.networks.errors import InputError
from noir_sumo.tools.batches.figures import VALIDATION_METRIC
from noir_sumo.tools.manual.dot_chart import dot_chart
from noir_sumo.tools.manual.markdown import table

_MARKED = re.compile(r"(<!-- figure: (.*?) -->\n).*?(<!-- end -->)", re.S)

_LOCKED = "†"
_SIGNIFICANT = 0.05

_Result = dict[str, str]
_Results = dict[tuple[str, str, str], _Result]
"""The rows of a batch's comparison.csv, by scenario, metric and controller."""


class Figure(BaseModel):
    """One table, with a row for each scenario and metric."""

    model_config = ConfigDict(extra="forbid")

    experiment: str
    """The stem of a file in `experiments/`."""
    columns: dict[str, str | tuple[str, str]]
    """By each column's heading, the controller's label in the experiment, or that and a metric of the column's own."""
    metrics: list[str] = ["delay_s"]
    scenarios: list[str] | None = None
    """By default all."""
    intervals: bool = False
    """Whether each mean has its 95% interval."""
    ratios: bool = False
    """Whether each column but the first also gives its mean over the first's."""
    changes: bool = False
    """Whether each mean gives way to its change against the baseline, which is bold if it is significant."""
    chart: str | None = None
    """An SVG file beside the page, in which the first metric is drawn instead."""

    @model_validator(mode="after")
    def _knows_its_metrics(self) -> Self:
        own = [column[1] for column in self.columns.values() if isinstance(column, tuple)]
        unknown = [name for name in own if name not in METRICS and not VALIDATION_METRIC.fullmatch(name)]
        unknown += [name for name in self.metrics if name not in METRICS]
        if unknown:
            raise ValueError(f"no metric is called '{unknown[0]}'")
        return self

    def sources(self, metric: str) -> list[tuple[str, str]]:
        """Each column's controller and metric, in a row of this metric."""
        return [(column, metric) if isinstance(column, str) else column for column in self.columns.values()]

    @property
    def controllers(self) -> set[str]:
        """The labels that it needs of the experiment."""
        return {label for label, _ in self.sources(self.metrics[0])}


def figures_in(page: Path) -> list[Figure]:
    """Those that a page marks."""
    return [_figure(page, match[2]) for match in _MARKED.finditer(page.read_text("utf-8"))]


def renew(page: Path, batches: Path, experiments: Collection[str]) -> None:
    """Rewrite the page's figures of these experiments. `batches` has a batch folder with the name of each."""

    def renewed(match: re.Match[str]) -> str:
        figure = _figure(page, match[2])
        if figure.experiment not in experiments:
            return match[0]
        results = _read(batches / figure.experiment / "comparison.csv")
        body = _table(figure, results) if figure.chart is None else _chart(figure, results, page)
        return f"{match[1]}\n{body}\n\n{match[3]}"

    page.write_text(_MARKED.sub(renewed, page.read_text("utf-8")), encoding="utf-8", newline="\n")


def _figure(page: Path, words: str) -> Figure:
    try:
        return Figure(**tomllib.loads("figure = {" + " ".join(words.split()) + "}")["figure"])
    except (tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"{page} marks a figure wrongly: {error}") from None


def _read(path: Path) -> _Results:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return {(row["scenario"], row["metric"], row["controller"]): row for row in csv.DictReader(stream)}


def _rows(figure: Figure, results: _Results) -> Iterator[tuple[str, str, list[_Result | None]]]:
    """Each scenario and metric that has a mean, with the result in each column."""
    if unknown := figure.controllers - {controller for _, _, controller in results}:
        raise InputError(f"The experiment {figure.experiment} has no controller '{min(unknown)}'.")
    for scenario in figure.scenarios or dict.fromkeys(scenario for scenario, _, _ in results):
        for metric in figure.metrics:
            found = [results.get((scenario, name, label)) for label, name in figure.sources(metric)]
            cells = [row if row and row["mean"] else None for row in found]
            if any(cells):
                yield scenario, metric, cells


def _table(figure: Figure, results: _Results) -> str:
    names_metrics = len(figure.metrics) > 1
    lines = []
    last_scenario = None
    for scenario, metric, cells in _rows(figure, results):
        line = [scenario if scenario != last_scenario else "", *[METRICS[metric].short_title] * names_metrics]
        lines.append(line + [_cell(figure, cell, cells[0]) if cell else "" for cell in cells])
        last_scenario = scenario
    text = table(["Scenario", *[""] * names_metrics, *figure.columns], lines, right_from=1 + names_metrics)
    return text + f"\n\n{_LOCKED} At least one of these runs locked." if _LOCKED in text else text


def _cell(figure: Figure, row: _Result, first: _Result | None) -> str:
    if row["metric"] == "locks":
        return f"{row['locked']} of {row['runs']} runs"
    text = _change(row) if figure.changes else _mean(figure, row, first)
    hides_a_lock = int(row["locked"] or 0) > 0 and "locks" not in figure.metrics
    return f"{text} {_LOCKED}" if hides_a_lock else text


def _mean(figure: Figure, row: _Result, first: _Result | None) -> str:
    metric = row["metric"]
    decimals = METRICS[metric].decimals if metric in METRICS else 2
    mean = float(row["mean"])
    text = f"{mean:.{decimals}f}"
    if figure.intervals and row["high"]:
        text += f" ± {float(row['high']) - mean:.{decimals}f}"
    if figure.ratios and first and row is not first and first["metric"] == metric and float(first["mean"]):
        text += f" ({mean / float(first['mean']):.2f})"
    return text


def _change(row: _Result) -> str:
    if not row["difference_percent"]:
        return ""
    percent = round(float(row["difference_percent"]))
    text = f"{percent:+d}".replace("-", "−") if percent else "0"
    return f"**{text}**" if float(row["p_value"] or 1) < _SIGNIFICANT else text


def _chart(figure: Figure, results: _Results, page: Path) -> str:
    metric = METRICS[figure.metrics[0]]
    values = {
        scenario: [float(cell["mean"]) if cell else None for cell in cells]
        for scenario, name, cells in _rows(figure, results)
        if name == metric.name
    }
    svg = dot_chart(values, [heading.strip("`") for heading in figure.columns], metric.title)
    (page.parent / str(figure.chart)).write_text(svg, encoding="utf-8", newline="\n")
    return f"![{metric.label}, by scenario and controller]({figure.chart})"
