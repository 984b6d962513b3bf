"""A kernel is kept on disk, and renewed when anything that was compiled into it changes."""

import subprocess
import sys

KERNEL = """
from noir_sumo.controller.numerics.compiled import lean_kernel
from toy.middle import scaled

@lean_kernel
def outer(pair):
    return scaled(pair.first)
"""
MIDDLE = """
from noir_sumo.controller.numerics.compiled import inner_kernel
from toy import (
    base,
)

@inner_kernel
def scaled(value):
    return base.FACTOR * value
"""
BASE = """
from collections import namedtuple
FACTOR = {factor}
{name} = namedtuple("{name}", "first second")
PAIR = {name}(1, 2)
"""
CALL = "from toy import base, top; print(top.outer(base.PAIR), len(top.outer.stats.cache_hits))"


def test_a_kept_kernel_is_renewed_only_when_a_module_behind_it_changes(tmp_path):
    toy = tmp_path / "toy"
    toy.mkdir()
    (toy / "__init__.py").touch()
    (toy / "top.py").write_text(KERNEL)
    (toy / "middle.py").write_text(MIDDLE)

    def result_and_hits():
        return subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path, text=True).split()

    (toy / "base.py").write_text(BASE.format(factor=2, name="Pair"))
    assert result_and_hits() == ["2", "0"]
    (toy / "unrelated.py").write_text("FACTOR = 5")
    assert result_and_hits() == ["2", "1"]
    (toy / "base.py").write_text(BASE.format(factor=3, name="Renamed"))
    assert result_and_hits() == ["3", "0"]
