"""A batch's statistics against scipy.stats, its verdicts and requirements, and its tables."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from noir_sumo.tools.batches.experiment_file import Requirement
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.comparison import formats
from noir_sumo.tools.comparison.estimates import compare
from noir_sumo.tools.comparison.verdicts import misses, verdicts


def runs_of(controller, delays, scenario="city", held=True):
    """A run for each delay, from seed 1 on. None is a run that failed."""
    return [
        BatchRun(
            scenario=scenario,
            controller=controller,
            seed=seed,
            status="failed" if delay is None else "finished",
            reason="",
            folder=Path("batch/runs/one"),
            sweep={},
            metrics={} if delay is None else {"delay_s": float(delay)},
            held={} if delay is None else {"phi1": held},
        )
        for seed, delay in enumerate(delays, 1)
    ]


def parsed(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("seeds", [2, 5, 40])
def test_intervals_and_paired_differences_agree_with_scipy(seeds):
    random = np.random.default_rng(seeds)
    base = random.normal(60, 15, seeds)
    other = base - random.normal(3, 2, seeds)
    runs = runs_of("fixed", base) + runs_of("mpc", other)[::-1]  # pairs go by seed, not by place
    row = parsed(formats.comparison_csv(runs, "fixed"))[1]
    paired = stats.ttest_rel(other, base)
    low, high = stats.t.interval(0.95, seeds - 1, loc=other.mean(), scale=stats.sem(other))
    expected = {
        "mean": other.mean(),
        "low": low,
        "high": high,
        "difference": (other - base).mean(),
        "difference_low": paired.confidence_interval().low,
        "difference_high": paired.confidence_interval().high,
        "difference_percent": 100 * (other.mean() / base.mean() - 1),
        "p_value": paired.pvalue,
    }
    assert (row["controller"], row["metric"]) == ("mpc", "delay_s")
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


def test_one_seed_gives_no_interval():
    runs = runs_of("fixed", [40]) + runs_of("mpc", [30])
    row = parsed(formats.comparison_csv(runs, "fixed"))[1]
    assert (row["mean"], row["difference"]) == ("30.0", "-10.0")
    assert row["low"] == row["high"] == row["difference_low"] == row["p_value"] == ""
    assert "One seed cannot say" in verdicts(runs, "delay_s")["city"]


def test_a_failed_run_withholds_every_figure_that_needs_it():
    runs = runs_of("fixed", [40, 42, 44]) + runs_of("mpc", [10, None, 12])
    assert formats.readable(list(compare(runs, "delay_s", "fixed")))[2][2:5] == ["2 of 3", "incomplete", ""]
    against_the_failed = next(compare(runs, "delay_s", "mpc"))
    assert against_the_failed.value.mean == 42 and against_the_failed.difference is None
    assert verdicts(runs, "delay_s")["city"] == "fixed has a delay of 42.0 s. Not ranked, for lack of a result: mpc."


@pytest.mark.parametrize(
    ("delays", "ending"),
    [
        ([30, 39, 51], "40.0 s: 10.0 s under fixed (95% interval 7.5 to 12.5)."),
        ([50, 30, 61], "which may be chance."),
        ([40, 50, 60], "50.0 s, as has fixed."),
    ],
)
def test_the_verdict_says_how_sure_the_lead_over_the_second_is(delays, ending):
    runs = runs_of("paper", [90, 91, 92]) + runs_of("mpc", delays) + runs_of("fixed", [40, 50, 60])
    verdict = verdicts(runs, "delay_s")["city"]
    assert verdict.startswith("mpc has the lowest delay") and verdict.endswith(ending)
    assert verdicts(runs, "delay_s", "fixed")["city"] == verdict


def test_the_verdict_also_gives_the_lead_over_a_baseline_that_is_not_second():
    runs = runs_of("fixed", [40, 50, 60]) + runs_of("mpc", [30, 39, 51]) + runs_of("actuated", [29, 45, 55])
    assert verdicts(runs, "delay_s", "fixed")["city"].endswith(
        "which may be chance. Against the baseline: 10.0 s under fixed (95% interval 7.5 to 12.5)."
    )


@pytest.mark.parametrize(
    ("rule", "miss"),
    [
        ({"metric": "delay_s", "at_most": 30}, None),
        ({"metric": "delay_s", "at_most": 29}, "delay_s is 30, but must be at most 29"),
        ({"metric": "delay_s", "at_least": 31}, "must be at least 31"),
        ({"metric": "delay_s", "at_most": 0.75, "relative_to": "fixed"}, None),
        ({"metric": "delay_s", "at_most": 0.7, "relative_to": "fixed"}, "at most 0.7 times the 40 of fixed"),
        ({"metric": "delay_s", "at_most": 9, "relative_to": "broken"}, "cannot be checked"),
        ({"metric": "released_per_step", "at_most": 99}, "cannot be checked"),
        ({"holds": "phi1"}, None),
        ({"holds": "phi1", "controllers": ["fixed"]}, "phi1 did not hold with seed 1, 2"),
        ({"holds": "phi1", "controllers": ["broken"]}, "not every run finished"),
        ({"holds": "phi2"}, "phi2 does not apply"),
    ],
)
def test_requirements(rule, miss):
    runs = runs_of("fixed", [35, 45], held=False) + runs_of("mpc", [20, 40]) + runs_of("broken", [1, None])
    found = list(misses(runs, [Requirement(**{"scenarios": ["city"], "controllers": ["mpc"]} | rule)]))
    assert [miss in line for line in found] == ([True] if miss else [])


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-2+3", "@x", " =x", "007", "1e5", "1-2", "12:30", "TRUE", "'a"])
def test_a_spreadsheet_takes_no_name_for_a_formula_or_a_number(name):
    runs = [replace(run, reason=name.strip()) for run in runs_of(name, [1], scenario=name)]
    [row] = parsed(formats.runs_csv(runs, Path("batch")))
    assert row["scenario"] == row["controller"] == f"'{name}" and row["reason"] == f"'{name.strip()}"
    row = parsed(formats.comparison_csv(runs, name))[0]
    assert row["scenario"] == row["controller"] == row["baseline"] == f"'{name}"


@pytest.mark.parametrize("name", ['Köln, "Süd"', "grid:4x4", "a;=1+1", "mpc order=cyclic", "2nd street"])
def test_other_names_come_back_unchanged(name):
    text = formats.runs_csv(runs_of("mpc", [1], scenario=name), Path("batch"))
    assert parsed(text)[0]["scenario"] == name
    assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(text), delimiter=";") for cell in row)


def test_names_stay_text_in_markdown_and_latex():
    from markdown_it import MarkdownIt

    name = r"[a](b) *c* <b>|&amp; `d` \input{x} 5%_#$^~"
    rows = list(compare(runs_of(name, [1, 2], scenario=name), "delay_s", name))
    cells = [token.children for token in MarkdownIt().enable("table").parse(formats.markdown(rows)) if token.children]
    assert [[(part.type, part.content) for part in cell] for cell in cells[9:11]] == [[("text", name)]] * 2
    assert (
        r"{[}a](b) {*}c{*} \textless{}b\textgreater{}\textbar{}\&amp; `d` \textbackslash{}input\{x\} "
        r"5\%\_\#\$\textasciicircum{}\textasciitilde{} & 2 of 2 & 1.50 $\pm$ 6.35"
    ) in formats.latex(rows)
