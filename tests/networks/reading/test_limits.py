"""Inputs past the limits are refused before any heavy work."""

import gzip
import os
import zlib

import pytest
from saved_files import NOIR_FILE, refusal, save

from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.files import read_json, read_text, read_toml, read_xml
from noir_sumo.networks.scenario import open_scenario
from noir_sumo.networks.sumo.sumo_inputs import Findings, check_input
from noir_sumo.tools import inspect


def check_alone(path):
    check_input(path, Findings())


@pytest.mark.parametrize(
    ("read", "name", "limit"),
    [
        (open_scenario, "a.toml", limits.TYPED_BYTES),
        (open_scenario, "a.csv", limits.TYPED_BYTES),
        (read_json, "a.json", limits.LOADED_BYTES),
        (read_xml, "a.xml", limits.LOADED_BYTES),
        (check_alone, "a.xml", limits.STREAMED_BYTES),
    ],
)
def test_a_file_that_is_too_large(read, name, limit, tmp_path):
    file = save(tmp_path / name, "")
    os.truncate(file, limit + 1)  # takes no room on the disk
    assert f"limit of {limit // limits.MB:,} MB" in refusal(read, file)
    file.unlink()


@pytest.mark.parametrize("pack", [gzip.compress, zlib.compress])
def test_a_small_file_that_unpacks_to_too_much(pack, tmp_path):
    file = save(tmp_path / "a.gz", pack(b"<a>") + pack(b" " * limits.MB) * 1500)
    assert "300 times its size" in refusal(read_xml, file)
    assert "limit of 32 MB" in refusal(read_toml, file)


def test_too_many_tags(tmp_path):
    assert "40,000,000 tags" in refusal(read_xml, save(tmp_path / "a.xml", b"<a" + b"<" * limits.LOADED_TAGS))


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "a pipe" in refusal(read_text, tmp_path / "pipe")


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_toml, "a = " + "[" * 40 + "]" * 40),
        (read_toml, "a = " + "[" * 100_000),
        (read_toml, "a." * 100_000 + "a = 1"),
        (read_json, '{"a": ' + "[" * 100_000),
        (read_xml, "<a>" * 300 + "</a>" * 300),
        (check_alone, "<a>" * 300 + "</a>" * 300),
    ],
    ids=lambda value: str(value)[:20],
)
def test_deep_nesting(read, text, tmp_path):
    assert "limit" in refusal(read, save(tmp_path / "deep", text))


@pytest.mark.parametrize(
    ("files", "times", "last", "words"),
    [(3, 1, "0.xml", "includes itself"), (40, 1, "", "32 levels"), (12, 10, "", "2,000 files")],
)
def test_includes_without_end(files, times, last, words, tmp_path):
    for number in range(files):
        save(tmp_path / f"{number}.xml", "<a>" + f'<include href="{number + 1}.xml"/>' * times + "</a>")
    save(tmp_path / f"{files}.xml", f'<a><include href="{last}"/></a>' if last else "<a/>")
    assert words in refusal(check_alone, tmp_path / "0.xml")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ((f"{i},{i},{i + 1}" for i in range(limits.ROADS + 1)), "limit of 100,000 roads"),
        ((f"{i},{i},hub" if i % 2 else f"{i},hub,{i}" for i in range(2000)), "2,000 roads meet at 'hub'"),
        (["a" * 201 + ",x,y"], "at most 200"),
        (["a,x"] * 5000, "the first 50 problems"),
    ],
    ids=["roads", "one node", "name", "problems"],
)
def test_a_road_list_past_the_limits(rows, words, tmp_path):
    assert words in refusal(open_scenario, save(tmp_path / "a.csv", "\n".join(["road,from,to", *rows])))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("veh_per_h = 900", "veh_per_h = 50_000, end_s = 2_592_000", "72,000,000 vehicles"),
        ("phases = [", "phases = [" + '{ go = ["West 1,5"] }, ' * 63, "at most 64"),
        ('"inlets"', str([f"road {i}" for i in range(60)]), "not in its roads 60 times, first 'road 0'"),
    ],
    ids=["vehicles", "phases", "unknown names"],
)
def test_a_noir_file_past_the_limits(old, new, words, tmp_path):
    assert words in refusal(open_scenario, save(tmp_path / "a.toml", NOIR_FILE.replace(old, new)))


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("end_s = 2_592_000", "vehicles"),
        ("disturbance = { mean = 0, step_s = 1, end_s = 2_592_000 }", "draws of the disturbance"),
        ("demand = [" + "{ veh_per_h = 0 }, " * 2001 + "]", "200,100 pairs"),
    ],
    ids=["default demand", "disturbance", "entries"],
)
def test_absurd_demand_on_many_inlets(rest, words, tmp_path):
    roads = (
        f'{{ id = "{a}-{b}", from = {a}, to = {b} }}' for i in range(0, 300, 3) for a, b in [(i, i + 1), (i + 1, i + 2)]
    )
    text = f"format_version = 1\nroads = [{', '.join(roads)}]\n{rest}"
    assert words in refusal(open_scenario, save(tmp_path / "a.toml", text))


def test_a_loop_that_hardly_any_vehicle_leaves(tmp_path):
    roads = (f'{{ id = "{a}{b}", from = "{a}", to = "{b}" }}' for a, b in ("wa", "ab", "bc", "ca", "ce"))
    text = f"format_version = 1\nroads = [{', '.join(roads)}]\ndemand = [{{ veh_per_h = 100 }}]\n"
    file = save(tmp_path / "a.toml", text + "turns.bc = { ca = 1, ce = 1e-12 }")
    assert "still circles" in refusal(inspect, file)
