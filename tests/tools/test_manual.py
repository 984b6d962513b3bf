"""The manual says what the product does: its commands and examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from nets import crossroads, flows, scenario

from noir_sumo.controller.catalogue import CONTROLLERS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = [page for page in (*PAGES, ROOT / "docs/reference/settings.md") if page.name != "openstreetmap.md"]
"""That one needs a map and SUMO's tools, and has a test of its own."""
BEGIN_S = 8 * 3600 - 60
NEEDS_MORE = re.compile(r"--gui|SCENARIOS|experiments/|noir-sumo demo")
"""A display, the public scenarios, or minutes. The tests of the GUI, the experiments and the demo cover these."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").replace("--end 900", "--end 60").splitlines()
    return [
        shlex.split(line, True)[1:] for line in lines if line.startswith("noir-sumo") and not NEEDS_MORE.search(line)
    ]


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    net = crossroads(tmp_path, centre='type="priority"')
    scenario(net, flows("NC CS", "WC CE", begin_s=BEGIN_S, end_s=BEGIN_S + 90), begin=BEGIN_S, end=BEGIN_S + 120)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "examples/longest_queue.py", tmp_path)
    monkeypatch.chdir(tmp_path)


def shortened(words):
    """A batch of one run, or a run with an early end. Of an option that is given twice, the last counts."""
    at = words.index("--") if "--" in words else len(words)
    cut = []
    if words[0] == "batch":
        *bundled, last = words[words.index("--controllers") + 1].split(",")
        assert set(bundled) <= set(CONTROLLERS)
        cut = ["--seeds", 1, "--controllers", last]
    elif words[0] in ("run", "validate") and words[1] != "city.sumocfg":
        cut = ["--end", 90]
    return [*words[:at], *cut, *words[at:]]


@pytest.mark.parametrize("page", [p for p in GUIDES if commands(p) or blocks(p, "python")], ids=lambda page: page.name)
def test_the_commands_and_the_python_examples_run(page, users_folder, noir_sumo):
    """In one folder, as a reader would run them, so a batch that is shown twice does each run once."""
    for words in commands(page):
        done = noir_sumo(*shortened(words))
        assert done.status == 0, (words, done.err)
    for code in blocks(page, "python"):
        names = {"__name__": "example"}
        exec(code, names)
        assert len(names) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
