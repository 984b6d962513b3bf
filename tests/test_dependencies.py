"""pyproject.toml declares what the code imports, in the form that `make test-lowest` reads."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
EXTRAS = PYPROJECT["project"]["optional-dependencies"]
FOR_USERS = PYPROJECT["project"]["dependencies"] + [
    requirement for extra, requirements in EXTRAS.items() if extra != "dev" for requirement in requirements
]
FOR_TESTS = PYPROJECT["project"]["dependencies"] + EXTRAS["dev"]
SOURCES = list(PYPROJECT["tool"]["setuptools"]["package-dir"].values())
LEARNING = ROOT / "examples/learning"
"""These examples need PyTorch, which is no dependency."""


def package_name(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_in(folders):
    """The top-level names that the folders' modules import, from outside the project and the standard library."""
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py") if path.parent != LEARNING]
    modules = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    own = {"noir_sumo", *(path.stem for path in (ROOT / "tests" / "support").glob("*.py"))}
    return {module.partition(".")[0] for module in modules} - own - sys.stdlib_module_names


@pytest.mark.parametrize(
    ("folders", "requirements"),
    [([*SOURCES, "examples"], FOR_USERS), (["tests"], FOR_TESTS)],
    ids=["product", "tests"],
)
def test_whatever_is_imported_is_declared(folders, requirements):
    declared = set(map(package_name, requirements))
    providers = packages_distributions()
    provided = {module for module, packages in providers.items() if declared & set(map(package_name, packages))}
    imported = imported_in(folders)
    assert "numpy" in imported
    assert imported - provided == set()


def test_every_dependency_is_pinned_or_has_a_lower_bound():
    assert [item for item in FOR_USERS + FOR_TESTS if not re.match(r"[\w.-]+[=>]=\d", item)] == []


def test_the_tests_run_on_the_ranges_that_users_get():
    assert set(FOR_USERS) <= set(FOR_TESTS)
