"""Puts the outputs in order once SUMO has ended: ours as plain XML, and the scenario's as it asked for them.

What is left to do is kept in the folder, so that it is also done after the run's process has died.
"""

import json
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

from lxml import etree

from noir_sumo.bridge.sumo.output_names import FORMAT_MARK, with_affixes
from noir_sumo.bridge.sumo.output_tables import NAMING_ATTRIBUTES, TableStyle, open_output, records, write_table

CLOCK_MARK = "clock-"
"""Under `human-readable-time`, SUMO writes our files with this before their names, and with times such as 07:00:50."""
_DELIVERY_FILE = ".delivery.json"
_CLOCK_TIME = re.compile(rb'(\w+)="(-?)(?:(\d+):)?(\d\d):(\d\d):(\d\d)(?:\.(\d+))?"')
_NO_TIMES = {name.encode() for name in (*NAMING_ATTRIBUTES, "value")}
_OF_PEOPLE = ("personinfo", "containerinfo")


@dataclass(frozen=True)
class Copy:
    """SUMO writes each output once, so a scenario that asks for one of ours gets a copy."""

    source: str
    target: str
    file_format: str = "xml"
    part: str = "all"
    """`all`; `vehicles` or `people` of the trips; or `statistics`, which are all and make one row of a table."""


@dataclass
class Delivery:
    """What is left to do. Names start from SUMO's folder."""

    style: TableStyle
    copies: list[Copy] = field(default_factory=list)
    in_clock_time: list[str] = field(default_factory=list)
    """Those of our files that SUMO writes under the `CLOCK_MARK`."""
    time_decimals: int = 2
    marked_in: list[str] = field(default_factory=list)
    """The folders that may hold names with the `FORMAT_MARK`."""
    prefix: str = ""
    suffix: str = ""
    ssm_format: str = "xml"
    """These three are for the logs that SUMO names itself, one for each vehicle with an SSM device."""
    named: list[str] = field(default_factory=list)
    """The outputs that the scenario names, which are none of those."""

    def save(self, folder: Path) -> None:
        """Keep it for `deliver_outputs`."""
        (folder / _DELIVERY_FILE).write_text(json.dumps(asdict(self)), encoding="utf-8")


def deliver_outputs(folder: Path) -> list[str]:
    """Do what was left to do in SUMO's folder, if anything. Returns a sentence for each file that failed."""
    try:
        saved = json.loads((folder / _DELIVERY_FILE).read_bytes())
    except (OSError, ValueError):  # SUMO was never started
        return []
    parts = {"style": TableStyle(**saved["style"]), "copies": [Copy(**copy) for copy in saved["copies"]]}
    delivery = Delivery(**saved | parts)
    failures = []
    for target, write in _tasks(delivery, folder):
        try:
            write()
        except OSError as error:
            failures.append(f"The output {target} could not be written: {error.strerror or error}.")
    if not failures:
        for name in delivery.in_clock_time:
            (folder / f"{CLOCK_MARK}{name}").unlink(missing_ok=True)
    (folder / _DELIVERY_FILE).unlink()
    return failures


def _tasks(delivery: Delivery, folder: Path) -> Iterator[tuple[Path, Callable[[], object]]]:
    """Each file to make, and how. Ours come first, as the disk may be nearly full."""
    for name in delivery.in_clock_time:
        source = folder / f"{CLOCK_MARK}{name}"
        if source.exists():
            yield folder / name, partial(_copy_in_seconds, source, folder / name, delivery.time_decimals)
    for source in sorted(folder.glob("ssm_*.xml")):
        if source.name not in delivery.named:
            target = folder / with_affixes(source.name, delivery.prefix, delivery.suffix)
            yield target, partial(_move_ssm_log, source, target, delivery)
    for place in delivery.marked_in:
        for source in sorted((folder / place).glob(f"*{FORMAT_MARK}*")):
            target = source.with_name(source.name.rpartition(FORMAT_MARK)[0])
            yield target, partial(source.replace, target)
    for copy in delivery.copies:
        if (folder / copy.source).exists():
            yield folder / copy.target, partial(_make_copy, copy, folder, delivery.style)


def _copy_in_seconds(source: Path, target: Path, decimals: int) -> None:
    def in_seconds(found: re.Match[bytes]) -> bytes:
        attribute, sign, days, hours, minutes, seconds, fraction = found.groups(b"")
        if attribute in _NO_TIMES:
            return found[0]
        whole = ((int(days or 0) * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(seconds)
        return b'%s="%s%d.%s"' % (attribute, sign, whole, fraction.ljust(max(decimals, 1), b"0"))

    with source.open("rb") as lines, target.open("wb") as stream:
        stream.writelines(_CLOCK_TIME.sub(in_seconds, line) for line in lines)


def _move_ssm_log(source: Path, target: Path, delivery: Delivery) -> None:
    if delivery.ssm_format != "xml":
        table = source.with_suffix(".table")
        write_table(partial(records, source), table, delivery.ssm_format, delivery.style, is_one_row=False)
        table.replace(source)
    source.replace(target)


def _make_copy(copy: Copy, folder: Path, style: TableStyle) -> None:
    source = folder / copy.source
    target = folder / copy.target
    is_whole = copy.part not in ("vehicles", "people")

    def chosen() -> Iterator[etree._Element]:
        return (one for one in records(source) if is_whole or (one.tag in _OF_PEOPLE) == (copy.part == "people"))

    if copy.file_format != "xml":
        write_table(chosen, target, copy.file_format, style, is_one_row=copy.part == "statistics")
    elif is_whole:
        with source.open(encoding="utf-8", errors="replace", newline="") as text, open_output(target) as stream:
            shutil.copyfileobj(text, stream)
    else:
        with open_output(target) as stream:
            stream.write('<?xml version="1.0" encoding="UTF-8"?>\n<tripinfos>\n')
            stream.writelines(f"    {etree.tostring(one, encoding='unicode', with_tail=False)}\n" for one in chosen())
            stream.write("</tripinfos>\n")
