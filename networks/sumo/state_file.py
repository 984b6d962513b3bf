"""Reads the time of a state that SUMO saved."""

from collections.abc import Mapping
from pathlib import Path

from noir_sumo.networks.errors import InputError, warn
from noir_sumo.networks.reading.times import milliseconds, parse_time
from noir_sumo.networks.reading.xml_syntax import stream_file


def begin_with_state(path: Path, options: Mapping[str, str]) -> str:
    """The `begin` of a simulation that loads this state: the state's time, unless an offset lets `begin` decide."""
    time_s = _state_time_s(path)
    if "begin" in options and "load-state.offset" in options:
        return options["begin"]
    begin_s = parse_time(options.get("begin", "0"))
    if begin_s and milliseconds(begin_s) != milliseconds(time_s):
        warn(f"The run begins at {time_s:.15g} s, when {path.name} was saved, and not at {begin_s:.15g} s.")
    return f"{time_s:.15g}"


def _state_time_s(path: Path) -> float:
    try:
        stream_file(path, _Root())
    except _FoundRootError as root:
        if root.tag == "snapshot" and root.time:
            try:
                return parse_time(root.time)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
    raise InputError(f"{path}: load-state needs a <snapshot> with a time, as SUMO writes under --save-state.times.")


class _FoundRootError(Exception):
    """Stops the parser, since a state can be large."""

    def __init__(self, tag: str, time: str | None) -> None:
        self.tag = tag
        self.time = time


class _Root:
    """A parser's target that reads no further than the first element."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        """lxml calls this at the start of each element."""
        raise _FoundRootError(tag.rpartition("}")[2], attributes.get("time"))

    def close(self) -> None:
        """lxml needs a target to have this."""
