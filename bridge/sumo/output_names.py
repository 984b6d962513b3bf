"""Gives each output of a scenario a file of its own in the run's folder, in the format that was asked for.

SUMO's `output-prefix`, `output-suffix` and `output.format` would act on our own files too. So SUMO is not given them,
and their effect goes into the name of each of the scenario's outputs.
"""

import os
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from noir_sumo.networks.sumo.sumocfg import NOWHERE, STANDARD_STREAMS, SumoConfig

TABLE_FORMATS = ("csv", "parquet")
FORMAT_MARK = ".noir-sumo-as."
"""SUMO tells a format by the end of a name. It writes x.xml as CSV if that is called x.xml.noir-sumo-as.csv."""
_EXTENSIONS = re.compile(r"(?<=.)(\.([A-Za-z]\w{0,3}|parquet))*$")


class OutputNames:
    """Hands out the names in one folder. Two outputs share a name only if they would share a file in plain SUMO."""

    def __init__(self, config: SumoConfig, reserved: Iterable[str]) -> None:
        """`reserved` are the names of our own files."""
        self._config = config
        self._now = datetime.now(UTC)
        self._taken = {name.casefold() for name in reserved}
        self._given: dict[str, str] = {}
        self.prefix = self._affix("output-prefix")
        self.suffix = self._affix("output-suffix")

    def for_output(self, written: str, source: Path, kind: str) -> str:
        """The name that an output has when the run is over.

        Args:
            written: Its name in the scenario.
            source: The folder that this name starts from.
            kind: The option or element that asks for it, after which an output to the terminal is named.
        """
        name = self._expanded(written).replace("\\", "/")
        if name in STANDARD_STREAMS:
            name = f"{kind}.xml"
        path = Path(os.path.normpath(source.absolute() / name))
        if str(path) not in self._given:
            affixed = with_affixes(path.name, self.prefix, self.suffix)
            self._given[str(path)] = self.unused(affixed, path.parent.name)
        return self._given[str(path)]

    def for_option(self, option: str, written: str) -> str:
        """As `for_output`, for an option. One from the command line keeps its path, and only affixes given there."""
        overridden = self._config.overridden
        if option not in overridden or written in STANDARD_STREAMS:
            return self.for_output(written, self._config.path.parent, option)
        prefix = self.prefix if "output-prefix" in overridden else ""
        suffix = self.suffix if "output-suffix" in overridden else ""
        path = Path(written)
        return str(path.parent / with_affixes(path.name, prefix, suffix))

    def unused(self, name: str, qualifier: str = "scenario") -> str:
        """Take the name, or if it is taken, one with the qualifier and then also a number before it."""
        plain = _harmless(name)
        qualified = _harmless(f"{qualifier}-{name}")
        if plain.casefold() in self._taken and plain not in self._given.values():
            qualified = f"scenario-{plain}"
        numbered = (f"{number}-{qualified}" for number in count(2))
        free = plain if plain.casefold() not in self._taken else qualified
        while free.casefold() in self._taken:
            free = next(numbered)
        self._taken.add(free.casefold())
        return free

    def given(self) -> list[str]:
        """The names that outputs have got so far."""
        return list(self._given.values())

    def format_of(self, name: str) -> str:
        """`xml`, `csv` or `parquet`: what SUMO would write into a file of this name."""
        asked = self._config.options.get("output.format", "xml")
        return _named_format(name) or (asked if asked in TABLE_FORMATS else "xml")

    def marked(self, name: str) -> str:
        """The name under which SUMO writes this output in the right format. `deliver_outputs` takes the mark off."""
        table_format = self.format_of(name)
        if name in NOWHERE or table_format == "xml" or _named_format(name):
            return name
        packing = ".gz" if name.endswith(".gz") and table_format == "csv" else ""
        return f"{name}{FORMAT_MARK}{table_format}{packing}"

    def _affix(self, option: str) -> str:
        """The prefix or suffix, without the folders that it may name."""
        written = self._expanded(self._config.options.get(option, ""))
        timed = written.replace("TIME", _stamp(self._now.astimezone()), 1)
        return _harmless(re.split(r"[/\\]", timed)[-1])

    def _expanded(self, name: str) -> str:
        """SUMO fills in each ${NAME}, which could lead out of the folder if it were left to SUMO."""
        special = {"LOCALTIME": _stamp(self._now.astimezone()), "UTC": _stamp(self._now), "PID": str(os.getpid())}
        return re.sub(r"\$\{(.+?)\}", lambda found: os.environ.get(found[1], special.get(found[1], "")), name)


def with_affixes(name: str, prefix: str, suffix: str) -> str:
    """The file's name with the prefix before it, and the suffix before its extensions."""
    return prefix + _EXTENSIONS.sub(lambda extensions: suffix + extensions[0], name, count=1)


def _named_format(name: str) -> str | None:
    if name.endswith((".csv", ".csv.gz")):
        return "csv"
    return "parquet" if name.endswith(".parquet") else None


def _harmless(name: str) -> str:
    """A colon would make SUMO open a socket, a comma would part a list, and a tilde leads to the user's home."""
    return re.sub(r"[:,]|^~", "-", name)


def _stamp(time: datetime) -> str:
    return time.strftime("%Y-%m-%d-%H-%M-%S")
