"""The table of metrics agrees with `Summary` and with the manual, and its readers follow it."""

import re
from dataclasses import fields, replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from noir_sumo.bridge.results.metrics import METRICS, Metric, measured
from noir_sumo.bridge.results.summary import Summary, read_summary
from noir_sumo.networks.modes import MODES
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.cli.terminal import print_results
from noir_sumo.tools.comparison.verdicts import verdicts
from noir_sumo.tools.reports.wording import warnings

ROOT = Path(__file__).parents[3]
NO_FIGURES = {
    "format_version",
    "warnings",
    "left_to_sumo",
    "status",
    "reason",
    "scenario",
    "routes",
    "controller",
    "seed",
    "backend",
    "settings",
    "sumo_options",
    "model",
    "started_in",
    "versions",
    "input_hashes",
    "begin_s",
    "specifications",
    "events",
}
"""The attributes of a summary that hold no metric."""
RELEASED_COLUMNS = (
    "delay_s,p99_delay_s,vehicles,arrived,teleports,collisions,emergency_stops,emergency_braking,peak_density,"
    "mean_total_density,released_per_step,safety_overrides,end_s,decision_mean_ms,decision_median_ms,decision_p99_ms,"
    "wall_s"
)


@pytest.fixture
def summary():
    return read_summary(ROOT / "tests/tools/samples/demo-1/paper")


def test_every_attribute_of_a_summary_is_a_metric_or_known_to_be_none():
    holders = {(metric.attribute or metric.name).partition(".")[0] for metric in METRICS.values()}
    assert holders == {field.name for field in fields(Summary)} - NO_FIGURES


def test_the_manual_lists_every_metric_in_order_with_its_unit_and_direction():
    section = (ROOT / "docs/reference/metrics.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \| ?(.*?) \| (\w+) \| ?(yes|) \|", section, re.M)
    rows += [(name.replace("MODE", mode), *rest) for mode in MODES for name, *rest in rows if "MODE" in name]
    declared = [(name, item.unit, item.better, "yes" if item.ranked_as else "") for name, item in METRICS.items()]
    assert [row for row in rows if "MODE" not in row[0]] == declared


def test_the_released_columns_keep_their_names_and_order():
    released = RELEASED_COLUMNS.split(",")
    assert [name for name in METRICS if name in released] == released


def test_a_metric_that_ranks_has_a_direction_and_no_two_headlines_share_a_place():
    assert all(metric.better != "neither" for metric in METRICS.values() if metric.ranked_as)
    places = [metric.headline.place for metric in METRICS.values() if metric.headline]
    assert len(places) == len(set(places))


def test_what_a_run_did_not_measure_is_left_out(summary):
    figures = measured(summary)
    assert figures["end_s"] == 90 and figures["decision_p99_ms"] == summary.decision_ms.p99
    assert "delay_s" not in figures


def test_a_list_counts_by_its_length_and_a_mapping_may_lack_the_key():
    metric = Metric("failures", "Failures", better="lower", attribute="events.solver_failed")
    assert metric.value_in(SimpleNamespace(events={"solver_failed": [30.0, 90.0]})) == 2
    assert metric.value_in(SimpleNamespace(events={})) is None


def test_the_terminal_and_the_report_show_a_new_row_of_the_table(summary, monkeypatch, capsys):
    metric = Metric("jams", "Jams", better="lower", attribute="events.jam", warning="Roads jammed")
    monkeypatch.setitem(METRICS, metric.name, metric)
    jammed = replace(summary, events={"jam": [1.0, 2.0, 3.0]})
    print_results([jammed, summary])
    assert re.search(r"Jams +3 +0", capsys.readouterr().out)
    assert list(warnings(jammed)) == ["Roads jammed: 3."]


def test_a_verdict_follows_the_direction(monkeypatch):
    monkeypatch.setitem(METRICS, "arrived", replace(METRICS["arrived"], ranked_as="number of arrivals"))
    common = {"scenario": "city", "seed": 1, "status": "finished", "reason": "", "folder": Path(), "sweep": {}}
    runs = [
        BatchRun(controller=name, metrics={"arrived": value, "delay_s": value}, held={}, **common)
        for name, value in (("a", 10), ("b", 14))
    ]
    assert verdicts(runs, "arrived")["city"].startswith("b has the highest number of arrivals, 14.0: 4.0 over a.")
    assert verdicts(runs, "delay_s")["city"].startswith("a has the lowest delay, 10.0 s: 4.0 s under b.")
