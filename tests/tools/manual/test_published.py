"""The manual's tables and charts are those of the experiment files."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from noir_sumo.networks import InputError
from noir_sumo.tools.manual.published import figures_in, renew

ROOT = Path(__file__).parents[3]
COMPARISON = """scenario,controller,metric,runs,mean,high,locked
town,fixed,delay_s,5,40,42.5,0
town,mpc,delay_s,5,10,10.4,1
town,fixed,locks,5,0,0,0
town,mpc,locks,5,0.2,0.8,1
city,fixed,delay_s,5,200,210,0
city,mpc,delay_s,5,,,0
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


def test_a_chart_puts_each_mean_on_its_axis(tmp_path):
    assert renewed(tmp_path, COLUMNS + ', chart = "delay.svg"')[0].endswith("(delay.svg)")
    places = [(text.text, text.get("x")) for text in ElementTree.parse(tmp_path / "delay.svg").getroot() if text.text]
    assert ("●", dict(places)["10"]) in places
    assert ("▲", dict(places)["200"]) in places


@pytest.mark.parametrize(
    ("words", "cause"), [(COLUMNS + ", colour = 1", "colour"), (COLUMNS.replace('"fixed"', '"fxed"'), "fxed")]
)
def test_a_wrong_mark_is_named(tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        renewed(tmp_path, words)


def test_every_figure_of_the_manual_has_its_experiment_file():
    names = {figure.experiment for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")) for figure in figures_in(page)}
    assert "delay" in names
    assert names <= {path.stem for path in ROOT.glob("experiments/*.toml")}
