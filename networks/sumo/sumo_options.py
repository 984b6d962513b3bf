"""Tells which options SUMO knows, and which values it can read."""

import re
import subprocess
from collections.abc import Mapping
from functools import cache

from noir_sumo.networks.errors import RunError, suggestion
from noir_sumo.networks.sumo.binaries import binary, sumo_home

TRUE = ("true", "1", "yes", "on", "x", "t")
_FALSE = ("false", "0", "no", "off", "-", "f")
_FORMS = {
    "float": (r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)", "a number, with a decimal point and no unit"),
    "int": (r"[+-]?\d+", "a whole number"),
    "bool": ("|".join(TRUE + _FALSE), "true or false"),
}
"""For these types of option, the values that SUMO reads, as a pattern and in words."""


def full_name(name: str) -> str:
    """The name under which SUMO lists an option that also goes by a short or a former one."""
    return name if name in listed_options() else _full_names().get(name, name)


def option_problem(name: str) -> str | None:
    """A message if SUMO knows no option of this name."""
    if name in listed_options() or name in _full_names():
        return None
    return f"SUMO has no option '{name}'.{suggestion(name, listed_options())}"


def value_problem(name: str, value: str) -> str | None:
    """A message if SUMO cannot read this value. SUMO itself only logs that, and then runs with the default."""
    form = _FORMS.get(listed_options().get(name, ""))
    if form is None or not value:
        return None
    pattern, words = form
    if re.fullmatch(pattern, value.strip(), re.IGNORECASE | re.ASCII):
        return None
    return f"the SUMO option {name} is {value!r:.60}, but must be {words}."


@cache
def listed_options() -> Mapping[str, str]:
    """Each option in SUMO's schema, with its type, such as `file` or `bool`."""
    schema = (sumo_home() / "data" / "xsd" / "types" / "sumoConfigurationType.xsd").read_text("utf-8")
    return dict(re.findall(r'name="([^"]+)" type="(\w+)OptionType"', schema))


@cache
def _full_names() -> Mapping[str, str]:
    """Every name that SUMO takes, with the option's full one. The schema has no synonyms, so this asks SUMO itself."""
    command = [str(binary("sumo")), "--save-template", "stdout"]
    answer = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace")
    options = re.findall(r'<(\S+) value="[^"]*"(?: synonymes="([^"]*)")?', answer.stdout)
    if not options:
        raise RunError(f"SUMO does not start: {answer.stderr.strip()}. Run `noir-sumo doctor` for the remedy.")
    return {name: full for full, synonyms in options for name in (full, *synonyms.split())}
