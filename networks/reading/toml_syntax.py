"""Parses TOML as people type it, and explains the usual slips."""

import re
import tomllib
from pathlib import Path
from typing import Any

from noir_sumo.networks.errors import InputError, warn
from noir_sumo.networks.reading import limits

_STRING = r""" "(?:[^"\\\n]|\\.)*+" | '[^'\n]*+' """
_LONG_KEY = re.compile(rf"(?: \. [ \t]*+ (?: [\w-]++ | {_STRING} ) [ \t]*+ ){{{limits.NESTING}}}", re.VERBOSE)
_MENDABLE = re.compile(
    r"""
      " (?:[^"\\\n]|\\.)*+ "? | ' [^'\n]*+ '? | \# .*
    | (?P<space> [\xa0\u202f\u200b\ufeff] )
    | (?P<whole> = [ \t\xa0]*+ -? \d++ ) , (?P<fraction> \d\d? | \d{4,}+ ) (?= [ \t]*+ (?: [,}\#] | $ ) )
    """,
    re.VERBOSE | re.MULTILINE,
)
_HINTS = (
    (r"^\s*```", "Remove the ``` lines, which belong to the page that it was copied from."),
    (r"^\s*<", "This looks like XML."),
    (r"(^|[=\[,])\s*[“”„\u2018\u2019]", 'Write straight quotes (") for the curly ones.'),
    (r'"[^"]*\\', "A backslash between double quotes starts an escape. Write paths with /."),
    (r"=\s*-?\d+,\d", "The comma could mark decimals or thousands. Write 1.5 or 1500, or a list as [1, 5]."),
    (r"[=\[,]\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"""(^|[{,\[])[^="'{,]*([^\x00-\x7f]|\w \w)[^="']*[=\]]""", "Put a name with spaces or accents in quotes."),
    (r"=[\s\[]*(?!true|false)[^\W\d]", "Put text in quotes."),
    (r"^\s*\w+\s*:", "Write = between a key and its value."),
)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """The text's tables, with harmless slips mended. Raises RecursionError where the nesting is too deep to parse."""
    if _LONG_KEY.search(text):  # the parser's time grows with the square of a key's parts
        raise RecursionError
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except ValueError:
        mended = _MENDABLE.sub(_mend, text)
    try:
        table = tomllib.loads(mended)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_advice(str(error), text)}") from None
    comma = next((found for found in _MENDABLE.finditer(text) if found["whole"]), None)
    if comma:
        warn(f"{path}: '{comma[0]}' was read as '{_mend(comma)}'. TOML has decimal points, and lists in [ ].")
    return table


def _mend(found: re.Match[str]) -> str:
    """Outside strings and comments, an unusual space stands for a plain one, and a comma in a number for a point."""
    if found["whole"]:
        return f"= {found['whole'][1:].strip()}.{found['fraction']}"
    return " " if found["space"] else found[0]


def _advice(message: str, text: str) -> str:
    """The line that the parser's message points at, and a hint if it shows one of the usual slips."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line.strip()[:200]
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f" The line is `{line if line.isprintable() else ascii(line)[1:-1]}`.{hint}"
