"""Tells which options SUMO knows, and which values it can read."""

import re
import subprocess
from collections.abc import Mapping
from functools import cache

from noir_sumo.networks.errors import suggestion
from noir_sumo.networks.sumo.binaries import binary, sumo_home

TRUE = ("true", "1", "yes", "on", "x", "t")
_FALSE = ("false", "0", "no", "off", "-", "f")
_FORMS = {
    "float": (r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)", "a number, with a decimal point and no unit"),
    "int": (r"[+-]?\d+", "a whole number"),
    "bool": ("|".join(TRUE + _FALSE), "true or false"),
}
"""For these types of option, the values that SUMO reads, as a pattern and in words."""


def option_problem(name: str) -> str | None:
    """A message if SUMO knows no option of this name."""
    if name in _listed() or not _is_refused(name):
        return None
    return f"SUMO has no option '{name}'.{suggestion(name, _listed())}"


def value_problem(name: str, value: str) -> str | None:
    """A message if SUMO cannot read this value. SUMO itself only logs that, and then runs with the default."""
    form = _FORMS.get(_listed().get(name, ""))
    if form is None or not value:
        return None
    pattern, words = form
    if re.fullmatch(pattern, value.strip(), re.IGNORECASE | re.ASCII):
        return None
    return f"the SUMO option {name} is {value!r:.60}, but must be {words}."


@cache
def _listed() -> Mapping[str, str]:
    """Each option's type."""
    schema = (sumo_home() / "data" / "xsd" / "types" / "sumoConfigurationType.xsd").read_text("utf-8")
    return dict(re.findall(r'name="([^"]+)" type="(\w+)OptionType"', schema))


@cache
def _is_refused(name: str) -> bool:
    """Ask SUMO itself about a name. It still takes many former ones, which it lists nowhere."""
    answer = subprocess.run([binary("sumo"), "--version", f"--{name}"], stdin=subprocess.DEVNULL, capture_output=True)
    return b"No option with the name" in answer.stderr
