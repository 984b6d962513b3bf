"""TOML and JSON files as people type and save them."""

import csv
import json
import tomllib
import unicodedata

import pytest
from saved_files import NOIR_FILE, refusal, save

from noir_sumo.networks.describing.noir_checks import parse_noir_file
from noir_sumo.networks.reading.files import read_json, read_toml
from noir_sumo.networks.scenario import open_scenario
from noir_sumo.tools import inspect, run

FORMS = {
    **{name: NOIR_FILE.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "CRLF": NOIR_FILE.replace("\n", "\r\n"),
    "CR": NOIR_FILE.replace("\n", "\r"),
    "no-break spaces": NOIR_FILE.replace(" = ", "\xa0=\xa0"),
    "decimal commas": NOIR_FILE.replace(".5", ",5").replace("0.", "0,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_toml_gives_the_same_values(form, tmp_path):
    assert read_toml(save(tmp_path / "noir.toml", FORMS[form])) == tomllib.loads(NOIR_FILE)


@pytest.mark.parametrize(("word", "encoding"), [("Мира", "cp1251"), ("長安街", "gbk"), ("表通り", "cp932")])
def test_an_unknown_code_page_matters_only_outside_comments(word, encoding, tmp_path):
    assert read_toml(save(tmp_path / "a.toml", f"# {word}\nend_s = 5\n", encoding)) == {"end_s": 5}
    assert "Save it as UTF-8" in refusal(read_toml, save(tmp_path / "b.toml", f'id = "{word}"\n', encoding))


def test_a_code_page_that_can_be_told_is_read(tmp_path):
    assert read_toml(save(tmp_path / "a.toml", 'id = "Тверская улица"', "cp1251")) == {"id": "Тверская улица"}


def test_a_decimal_comma_is_announced(tmp_path, caplog):
    assert read_toml(save(tmp_path / "a.toml", "max_wait_s = 60,90")) == {"max_wait_s": 60.9}
    assert "'= 60,90' was read as '= 60.90'" in caplog.text


def test_a_name_is_the_same_with_separate_accents():
    mixed = NOIR_FILE.replace("Südstraße", unicodedata.normalize("NFD", "Südstraße"), 1)
    assert parse_noir_file(tomllib.loads(mixed), "a") == parse_noir_file(tomllib.loads(NOIR_FILE), "b")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("end_s = 60", "end_s = 3,600", "decimals or thousands"),
        ('"Nord"', "“Nord”", "straight quotes"),
        ('"Nord"', "Nord", "Put text in quotes"),
        ("false", "False", "small letters"),
        ('{ "Südstraße"', "{ Südstraße", "name with spaces or accents in quotes"),
        ("format_version", "```toml\nformat_version", "Remove the ```"),
        ("format_version", "format-version", "Did you mean 'format_version'?"),
        ("length_m", "lenght", "unknown key 'roads[1].lenght'. Did you mean 'length_m'?"),
        ("green_s", "gren", "unknown key 'junctions.Markt; alt.phases[2].gren'. Did you mean 'green_s'?"),
        ("lanes = 1", "truck_share = 0.1", "belongs at the top of the file"),
        ('"inlets"', '"Inlet"', "Did you mean 'inlets'?"),
        ('{ "Südstraße"', '{ "Sudstrasse"', "Did you mean 'Südstraße'?"),
        ("lanes = 1", "lanes = true", "'defaults.lanes' is True: it must be a number"),
        ("42.5", '"42 km/h"', "without a unit"),
        ('"Ost" }', "1.10 }", "put this name in quotes"),
        ('["West 1,5"]', '[["West 1,5"]]', "phases[1].go[1][2]' is missing"),
        (NOIR_FILE, "", "the file is empty"),
        (NOIR_FILE, 'format_version = 1\nsumoconfig = "a"', "Did you mean 'sumocfg'?"),
        (NOIR_FILE, 'format_version = 1\nsumocfg = "C:\\Users\\a"', "Write paths with /"),
        (NOIR_FILE, 'format_version = 1\nsumocfg = "city\\run.sumocfg"', "Write the path with /"),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_is_explained(old, new, words, tmp_path):
    assert words in refusal(open_scenario, save(tmp_path / "noir.toml", NOIR_FILE.replace(old, new)))


def test_a_scenario_file_may_hold_a_windows_path(tmp_path):
    file = save(tmp_path / "city.toml", "format_version = 1\nsumocfg = 'city\\run.sumocfg'\n")
    assert open_scenario(file).source == tmp_path / "city" / "run.sumocfg"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_json_is_read_in_every_encoding(encoding, tmp_path):
    assert read_json(save(tmp_path / "a.json", '{\r\n"Südstraße": [0.5]}', encoding)) == {"Südstraße": [0.5]}


@pytest.mark.parametrize(
    ("text", "words"),
    [('{\n"p": 0,5}', "in line 2, near"), ('{"p": 1, "p": 2}', "'p' stands twice"), ("[]", "one JSON object")],
)
def test_bad_json_is_explained(text, words, tmp_path):
    assert words in refusal(read_json, save(tmp_path / "a.json", text))


def test_names_come_back_unchanged_from_a_run(tmp_path):
    text = NOIR_FILE.replace("Südstraße", '長安街 \\"~41\\" 100%')
    names = {road["id"] for road in tomllib.loads(text)["roads"]}
    file = save(tmp_path / "Straßen, alt.toml", text)
    out = tmp_path / "Läufe 1"
    assert {road.id for road in inspect(file).roads} == names
    assert run(file, controller="fixed", out=out).arrived > 0

    def rows(name):
        return list(csv.DictReader((out / name).read_text("utf-8").splitlines()))

    assert rows("density.csv")[0].keys() == {"time_s", *names}
    assert {row["meter"] for row in rows("meters.csv")} == {"Rue de l'Église, nord"}
    assert {row["signal"] for row in rows("phases.csv")} == {"Markt; alt"}
    assert json.loads((out / "summary.json").read_text("utf-8"))["scenario"] == str(file)
