"""Imports run one way: networks, controller, bridge, tools."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TRACI = ("traci", "libsumo", "libtraci")
SUMO = (*TRACI, "sumo", "sumolib")
FILES = ("lxml", "xml", "csv", "json", "tomllib", "pathlib", "shutil", "subprocess")
FORBIDDEN = {
    "networks": ("noir_sumo.controller", "noir_sumo.bridge", "noir_sumo.tools", *TRACI),
    "controller": ("noir_sumo.bridge", "noir_sumo.tools", *SUMO, *FILES),
    "bridge": ("noir_sumo.tools",),
    "tools": TRACI,
}


def imported(path):
    """Every name that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_a_folder_imports_nothing_above_it(folder):
    found = [(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imported(path)]
    forbidden = tuple(f"{name}." for name in FORBIDDEN[folder])
    assert found and [(file, name) for file, name in found if f"{name}.".startswith(forbidden)] == []


def test_the_controllers_load_nothing_of_sumo_by_any_path():
    modules = [
        ".".join(["noir_sumo", *path.relative_to(ROOT).with_suffix("").parts])
        for path in (ROOT / "controller").rglob("[a-z]*.py")
    ]
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "noir_sumo.controller.paper.paper" in loaded and not loaded & set(SUMO)


def libraries_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-c", "from noir_sumo.tools.cli import main; main()", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_help_loads_no_numerical_or_sumo_library():
    loaded = libraries_loaded_by("--help")
    assert "typer" in loaded and not loaded & {"numpy", "scipy", "numba", "networkx", *SUMO}


def test_a_fixed_run_loads_no_solver(tmp_path):
    loaded = libraries_loaded_by("run", "grid:1x1", "--controller", "fixed", "--end", "30", "--out", tmp_path / "run")
    assert "libsumo" in loaded and not loaded & {"osqp", "cvxpy"}
