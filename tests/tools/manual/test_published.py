"""The manual's tables and charts are those of the experiment files."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from noir_sumo.networks import InputError
from noir_sumo.tools.manual.published import figures_in, renew

ROOT = Path(__file__).parents[3]
COMPARISON = """scenario,controller,metric,runs,mean,high,difference_percent,p_value,locked
town,fixed,delay_s,5,40,42.5,,,0
town,mpc,delay_s,5,10,10.4,-75,0.001,1
town,actuated,delay_s,5,41,44,2.4,0.3,0
town,fixed,locks,5,0,0,,,0
town,mpc,locks,5,0.2,0.8,,,1
town,fixed,rmse_ratio_mpc_30s,5,0.514,0.6,,,0
city,fixed,delay_s,5,200,210,,,0
city,mpc,delay_s,5,,,,,0
"""
COLUMNS = 'experiment = "trial", columns = { Own = "fixed", "`mpc`" = "mpc" }'


def renewed(folder, words):
    (folder / "trial").mkdir()
    (folder / "trial/comparison.csv").write_text(COMPARISON)
    page = folder / "page.md"
    page.write_text(f"Before.\n<!-- figure: {words} -->\nstale\n<!-- end -->\nAfter.\n")
    renew(page, folder, ["trial"])
    first, _, *body, _, last = filter(None, page.read_text("utf-8").splitlines())
    assert (first, last) == ("Before.", "After.")
    return body


def test_a_table_has_the_means_and_leaves_out_one_that_is_missing(tmp_path):
    assert renewed(tmp_path, COLUMNS + ', intervals = true, ratios = true, metrics = ["delay_s", "locks"]') == [
        "| Scenario |  | Own | `mpc` |",
        "|---|---|--:|--:|",
        "| town | Delay for each vehicle (s) | 40.0 ± 2.5 | 10.0 ± 0.4 (0.25) |",
        "|  | Locks | 0 of 5 runs | 1 of 5 runs |",
        "| city | Delay for each vehicle (s) | 200.0 ± 10.0 |  |",
    ]


def test_changes_are_bold_where_significant_and_a_mean_never_hides_a_lock(tmp_path):
    assert renewed(tmp_path, COLUMNS.replace("fixed", "actuated") + ", changes = true")[2:] == [
        "| town | +2 | **−75** † |",
        "† At least one of these runs locked.",
    ]


def test_a_column_may_have_a_metric_of_its_own_which_gets_no_ratio(tmp_path):
    words = 'experiment = "trial", ratios = true, columns = { A = "fixed", B = ["fixed", "rmse_ratio_mpc_30s"] }'
    assert renewed(tmp_path, words)[2:] == ["| town | 40.0 | 0.51 |", "| city | 200.0 |  |"]


def test_a_chart_puts_each_mean_on_its_axis(tmp_path):
    assert renewed(tmp_path, COLUMNS + ', chart = "delay.svg"')[0].endswith("(delay.svg)")
    places = [(text.text, text.get("x")) for text in ElementTree.parse(tmp_path / "delay.svg").getroot() if text.text]
    assert ("●", dict(places)["10"]) in places
    assert ("▲", dict(places)["200"]) in places


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (COLUMNS + ", colour = 1", "colour"),
        (COLUMNS.replace('"fixed"', '"fxed"'), "fxed"),
        (COLUMNS + ', metrics = ["dlay_s"]', "dlay_s"),
    ],
)
def test_a_wrong_mark_is_named(tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        renewed(tmp_path, words)


def test_every_figure_of_the_manual_has_its_experiment_file():
    names = {figure.experiment for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")) for figure in figures_in(page)}
    assert "delay" in names
    assert names <= {path.stem for path in ROOT.glob("experiments/*.toml")}
