"""What a run's report says in words and tables."""

from collections.abc import Iterator
from dataclasses import dataclass

from noir_sumo.bridge.results.metrics import METRICS, MODE_LABELS
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.controller.monitor import Verdict, meanings
from noir_sumo.tools.reports.accuracy import skill_sentences
from noir_sumo.tools.reports.holding import hold_sentence
from noir_sumo.tools.reports.saved import SavedRun
from noir_sumo.tools.validation.validation_file import best_known

_WORST_ROADS = 8
_MARGIN_UNITS = ("vehicles", "vehicles", "phases", "s", "steps")


@dataclass(frozen=True)
class Specification:
    """One of Φ1 to Φ5, as a row of the report's table. `unit` is that of its margin."""

    name: str
    meaning: str
    verdict: Verdict
    unit: str


def answer(run: SavedRun) -> Iterator[str]:
    """The sentences that open the report."""
    summary = run.summary
    if summary.delay_s is not None:
        delay = METRICS["delay_s"].headline_text(summary.delay_s)
        yield (
            f"Under {summary.controller}, a vehicle lost {delay} on average, the wait to enter "
            f"included, and {summary.arrived:,} of {summary.vehicles:,} vehicles arrived."
        )
    elif summary.mean_total_density is not None:
        total = METRICS["mean_total_density"].headline_text(summary.mean_total_density)
        yield f"Under {summary.controller}, the roads held {total} vehicles on average."
    if summary.person_delay_s is not None and len(summary.by_mode or ()) > 1:
        delay = METRICS["person_delay_s"].headline_text(summary.person_delay_s)
        yield f"Over all modes of travel, a person lost {delay}."
    if run.holds:
        yield hold_sentence(run)
    if run.validation:
        yield from skill_sentences(run.validation)
    judged = [found for found in specifications(run) if found.verdict.held is not None]
    if broken := [found.name for found in judged if not found.verdict.held]:
        yield f"Of the paper's specifications, {_listed(broken)} did not hold."
    elif judged:
        yield f"Every specification that applies held: {_listed([found.name for found in judged])}."


def warnings(summary: Summary) -> Iterator[str]:
    """What went wrong in the run, which a reader should know before any figure."""
    if summary.status != "finished":
        when = "It has no recorded end" if summary.end_s is None else f"It stopped at {summary.end_s:g} s"
        yield f"This run did not finish. {when}: {summary.reason.rstrip('.')}."
    yield from summary.warnings
    for metric in METRICS.values():
        if metric.warning and (value := metric.value_in(summary)):
            yield f"{metric.warning}: {metric.text(value)}."
    if failures := summary.events.get("solver_failed"):
        yield f"The solver failed in {len(failures)} of the decisions, first at {failures[0]:g} s. Safe ones were used."


def key_figures(run: SavedRun) -> list[tuple[str, str]]:
    """The figures at the top of the report, each as its value and its caption."""
    headlines = {metric.headline: metric for metric in METRICS.values() if metric.headline}
    figures = []
    for headline in sorted(headlines):
        metric = headlines[headline]
        value = metric.value_in(run.summary)
        if value is not None:
            figures.append((metric.headline_text(value), headline.caption))
    if run.validation:
        first = run.validation.horizons[0]
        if (ratio := first.skill[best_known(first)].rmse_ratio) is not None:
            figures.append((f"{ratio:.2f}", f"of the best naive forecast's error, {first.horizon_s:g} s ahead"))
    return figures


def by_mode(summary: Summary) -> list[tuple[str, str, str, str]]:
    """For each mode that was used: its name, its count, its mean delay and the 99th percentile."""
    return [
        (MODE_LABELS.get(mode, mode), f"{found.count:,}", f"{found.delay_s:,.1f} s", f"{found.p99_delay_s:,.0f} s")
        for mode, found in (summary.by_mode or {}).items()
    ]


def specifications(run: SavedRun) -> list[Specification]:
    """Each specification that the summary has a verdict on, worded for the run's settings."""
    return [
        Specification(f"Φ{number}", meaning, run.summary.specifications[f"phi{number}"], unit)
        for number, (meaning, unit) in enumerate(zip(meanings(run.settings), _MARGIN_UNITS, strict=True), 1)
        if f"phi{number}" in run.summary.specifications
    ]


def worst_roads(run: SavedRun) -> list[int]:
    """By the error of the shortest prediction; where there is none, by how near they came to ρmax."""
    if run.validation and run.validation.worst_roads:
        ids = [road.id for road in run.network.roads]
        return [ids.index(found.road) for found in run.validation.worst_roads]
    fullness = (run.density.max(axis=0) / run.limits).tolist()
    return sorted(range(len(fullness)), key=lambda road: -fullness[road])[:_WORST_ROADS]


def _listed(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
