"""Any name of a road, a node, a signal or a meter survives the way to SUMO and back."""

import csv
import json
import unicodedata

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from noir_sumo.networks.sumo.sumo_ids import helper_id, name_of, sumo_id
from noir_sumo.tools import report, run
from noir_sumo.tools.api.inspect import describe

AWKWARD = st.sampled_from(
    ["A1", "B9", "41", "C3", "~", "~~", "~41", "storage~~", "meter", "_0", ":", "-", "#1", "%20", "\n", "\t", "[b]"]
)
"""What looks like an escaped byte, like an id of our own making, or like one of SUMO's."""
CHARACTERS = st.characters(exclude_categories=["Cc", "Cs"], exclude_characters="\xa0\u202f\u200b\ufeff")
NAMES = (
    st.lists(AWKWARD | st.sampled_from(" ,;\"'<&\\") | CHARACTERS, min_size=1, max_size=4)
    .map(lambda parts: unicodedata.normalize("NFC", "".join(parts)).strip())
    .filter(bool)
)
"""In the spelling that a file's names are brought to."""
PLACES = [(-200, 0), (0, 200), (0, 0), (0, -200), (200, 0), (400, 0)]
ENDS = [(0, 2), (1, 2), (2, 3), (2, 4), (4, 5)]
"""Two inlets meet at node 2, which gets a signal. Node 4 is a junction without one."""


def noir_file(folder, roads, nodes):
    def quoted(name):
        return json.dumps(name, ensure_ascii=False)

    entries = [
        f"{{ id = {quoted(road)}, from = {quoted(nodes[start])}, to = {quoted(nodes[end])} }}"
        for road, (start, end) in zip(roads, ENDS, strict=True)
    ]
    places = [f"{quoted(node)} = {list(place)}" for node, place in zip(nodes, PLACES, strict=True)]
    lines = ["format_version = 1", "end_s = 60", f"roads = [{', '.join(entries)}]", "[nodes]", *places]
    (folder / "names.toml").write_text("\n".join(lines), "utf-8")
    return folder / "names.toml"


def table(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream))


@given(name=NAMES, other=NAMES, role=st.sampled_from(["storage", "meter", "start", "end"]))
def test_an_id_gives_back_its_name(name, other, role):
    assert name_of(sumo_id(name)) == name
    assert name_of(helper_id(role, name)) == f"{role}~~{name}"
    assert helper_id(role, name) != sumo_id(other)


@pytest.mark.parametrize(
    ("name", "storage"), [("A1", "storage~~A1"), ("41", "storage~~41"), ("Öd 1", "storage~~~C3~96d~201")]
)
def test_ids_stay_as_stored_calibrations_know_them(name, storage):
    assert helper_id("storage", name) == storage


@settings(max_examples=12)
@given(
    roads=st.lists(NAMES, min_size=5, max_size=5, unique=True),
    nodes=st.lists(NAMES, min_size=6, max_size=6, unique=True),
)
@example(roads=["A1", "41", "storage~~A1", "A1_0", "time_s"], nodes=["C3", "meter~~A1", "B9 ~FF", "a", "é\n1", "A1"])
def test_names_come_back_from_a_run(tmp_path_factory, roads, nodes):
    folder = tmp_path_factory.mktemp("names")
    file = noir_file(folder, roads, nodes)
    found = describe(file)
    assert {road["id"] for road in found["roads"]} == set(roads)
    assert {meter["id"] for meter in found["meters"]} == set(roads[:2])
    assert [signal["id"] for signal in found["signals"]] == [nodes[2]]
    assert found["unsignalised_junctions"] == [nodes[4]]

    out = folder / "run"
    assert run(file, controller="fixed", out=out).vehicles > 0
    assert sorted(table(out / "density.csv")[0][1:]) == sorted(roads)
    assert {row[1] for row in table(out / "meters.csv")[1:]} == set(roads[:2])
    assert {row[1] for row in table(out / "phases.csv")[1:]} == {nodes[2]}


def test_every_kind_of_line_end_in_a_name_is_one(tmp_path):
    file = noir_file(tmp_path, ["a\rb", "c\r\nd", "e", "f", "g"], ["1", "2", "x\ry", "4", "5", "6"])
    run(file, controller="fixed", out=tmp_path / "run")
    assert table(tmp_path / "run" / "density.csv")[0] == ["time_s", "a\nb", "c\nd", "e", "f", "g"]
    assert report(tmp_path / "run").is_file()
