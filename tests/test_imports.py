"""What is loaded, and when. import-linter holds the direction of imports: see `make check`."""

import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SUMO = ("traci", "libsumo", "libtraci", "sumo", "sumolib")


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {path.parent for top in listed["package-dir"].values() for path in (ROOT / top).rglob("*.py")}
    assert sorted(listed["packages"]) == sorted(".".join(["noir_sumo", *p.relative_to(ROOT).parts]) for p in found)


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


def test_no_two_modules_share_a_name():
    tops = ("networks", "controller", "bridge", "tools")
    names = Counter(path.name for top in tops for path in (ROOT / top).rglob("[a-z]*.py"))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
