"""Tells which options SUMO knows."""

import re
import subprocess
from functools import cache

from noir_sumo.networks.binaries import binary, sumo_home
from noir_sumo.networks.errors import suggestion


def option_problem(name: str) -> str | None:
    if name in _listed() or not _is_refused(name):
        return None
    return f"SUMO has no option '{name}'.{suggestion(name, _listed())}"


@cache
def _listed() -> frozenset[str]:
    schema = (sumo_home() / "data" / "xsd" / "types" / "sumoConfigurationType.xsd").read_text("utf-8")
    return frozenset(re.findall(r'name="([^"]+)" type="\w+OptionType"', schema))


@cache
def _is_refused(name: str) -> bool:
    """SUMO still takes many former names, which it lists nowhere."""
    answer = subprocess.run([binary("sumo"), "--version", f"--{name}"], stdin=subprocess.DEVNULL, capture_output=True)
    return b"No option with the name" in answer.stderr
