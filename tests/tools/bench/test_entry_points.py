"""The released ways to start noir-sumo and its benchmarks still lead somewhere."""

import subprocess
import sys
from importlib.metadata import entry_points

import pytest

from noir_sumo.tools.cli import main


@pytest.mark.parametrize(
    ("module", "option"), [("noir_sumo.tools.bench", "--controllers"), ("noir_sumo.tools.batches.bench", "--many")]
)
def test_a_benchmark_starts(module, option):
    assert option in subprocess.check_output([sys.executable, "-m", module, "--help"], text=True)


def test_the_installed_command_is_main():
    [script] = entry_points(group="console_scripts", name="noir-sumo")
    assert script.value == "noir_sumo.tools.cli:main" and script.load() is main
