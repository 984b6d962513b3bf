"""The reference pages are those that the code gives."""

import re
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest

from noir_sumo.controller import Action, Observation, PriorityReport, Settings
from noir_sumo.controller.options import declarations
from noir_sumo.networks import Network
from noir_sumo.tools import Summary
from noir_sumo.tools.manual.reference_pages import PUBLIC_MODULES, pages

REFERENCE = Path(__file__).parents[3] / "docs/reference"


@pytest.fixture(scope="module")
def written():
    return pages()


def test_the_pages_are_up_to_date(written):
    """If not, run `make docs`."""
    assert {path.name: path.read_text("utf-8") for path in REFERENCE.iterdir()} == written


def test_every_public_name_has_an_entry(written):
    names = [name for module in PUBLIC_MODULES for name in import_module(module).__all__]
    assert "run" in names
    assert [name for name in names if f"### `{name}`\n" not in written["api.md"]] == []


def test_every_setting_has_a_row(written):
    assert re.findall(r"^\| `(\w+)` \|", written["settings.md"], re.M) == list(declarations(Settings))


@pytest.mark.parametrize("kind", [Action, Network, Observation, PriorityReport, Summary])
def test_every_field_of_a_public_class_is_explained(written, kind):
    entry = written["api.md"].partition(f"### `{kind.__name__}`\n")[2].partition("\n### ")[0]
    assert [field.name for field in fields(kind) if f"| `{field.name}` |" not in entry] == []


def test_a_page_that_a_docstring_names_becomes_a_link(written):
    assert "See [run-folder.md](../run-folder.md#locks)." in written["settings.md"]
