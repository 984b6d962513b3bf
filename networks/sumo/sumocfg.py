"""Reads a `.sumocfg`, and the SUMO options that a user adds to it."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from noir_sumo.networks.errors import InputError, nearby_file, refuse
from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.sumo.sumo_inputs import check_input, has_includes
from noir_sumo.networks.sumo.sumo_options import TRUE, option_problem, value_problem

_SYNONYMS = {
    "net-file": "n net",
    "route-files": "r routes",
    "additional-files": "a additional",
    "weight-files": "w weights",
    "gui-settings-file": "g",
    "edgedata-files": "m data-files",
    "alternative-net-file": "N",
    "configuration-file": "c configuration",
    "begin": "b",
    "end": "e",
    "seed": "srand",
    "random": "abs-rand",
    "verbose": "v",
    "no-warnings": "W suppress-warnings",
    "log": "l log-file",
    "human-readable-time": "H",
    "start": "S",
    "quit-on-end": "Q",
    "game": "G",
    "demo": "D",
    "delay": "d",
    "xml-validation": "X",
    "duration-log.statistics": "t",
    "duration-log.disable": "no-duration-log",
    "netstate-dump": "ndump netstate netstate-output",
    "summary-output": "summary",
    "tripinfo-output": "tripinfo",
    "personinfo-output": "personinfo",
    "person-fcd-output": "person-fcd",
    "vehroute-output": "vehroutes",
    "personroute-output": "personroutes",
    "statistic-output": "statistics-output",
    "device.fcd-replay.files": "device.fcd-replay.file",
}
_FULL_NAME = {short: name for name, shorts in _SYNONYMS.items() for short in shorts.split()}
_INPUT = re.compile(
    r"(net|gui-settings|alternative-net|selection|.*\.input)-file|(route|additional|weight|edgedata)-files"
    r"|load-state|astar\.(all|landmark)-distances|phemlight-path|device\.fcd-replay\.files"
)
_OUTPUT = re.compile(
    r".*[-.]output|netstate-dump|(message-|error-)?log|save-state\.(prefix|files)|device\.(ssm|toc)\.file"
    r"|pedestrian\.jupedsim\.(wkt|py)"
)
_XML_INPUT = re.compile(r"(gui-settings|alternative-net)-file|.*[-.]files|load-state")


@dataclass(frozen=True)
class SumoConfig:
    """A SUMO scenario's options, each under its full name."""

    path: Path
    """The `.sumocfg`."""
    inputs: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    """The options that name files to read, with absolute paths."""
    outputs: Mapping[str, str] = field(default_factory=dict)
    """The options that name files to write. Only those from the command line are absolute."""
    options: Mapping[str, str] = field(default_factory=dict)
    """All other options."""
    overridden: frozenset[str] = frozenset()
    """The options that the user gave on the command line."""
    indirect_inputs: tuple[Path, ...] = ()
    """The files that the inputs include or name, or were made from."""

    @property
    def net_file(self) -> Path:
        """The network's `.net.xml`."""
        return self.inputs["net-file"][0]

    @property
    def begin_s(self) -> float:
        """The time at which the simulation starts."""
        return self._time("begin", "0")

    @property
    def end_s(self) -> float | None:
        """The time at which it ends; None if the scenario gives none."""
        end_s = self._time("end", "-1")
        return end_s if end_s >= 0 else None

    @property
    def step_length_s(self) -> float:
        """The length of SUMO's step."""
        return self._time("step-length", "1")

    def is_set(self, option: str) -> bool:
        """Whether an option that is true or false is true, in any of SUMO's spellings."""
        return self.options.get(option, "false").lower() in TRUE

    def additional_roots(self) -> Iterator[etree._Element]:
        """The root element of each additional file, in the order in which SUMO loads them."""
        for path in self.inputs.get("additional-files", ()):
            yield read_with_includes(path)

    def _time(self, option: str, default: str) -> float:
        try:
            return parse_time(self.options.get(option, default))
        except InputError as error:
            raise InputError(f"{self.path}: {option}: {error}") from None


def read_with_includes(path: Path) -> etree._Element:
    """An input that `read_config` has checked, with each `<include>` holding the file that it names."""
    root = read_xml(path)
    for include in list(root.iter("include")):
        include.append(read_with_includes(path.parent / include.get("href", "")))
    return root


def read_config(path: Path, arguments: Sequence[str] = ()) -> SumoConfig:
    """The configuration as SUMO would see it with these arguments on its command line."""
    inputs: dict[str, tuple[Path, ...]] = {}
    outputs = {}
    options = {}
    extra = _parse_arguments(arguments)
    written = [(name, unquote(value) if _is_file(name) else value) for name, value in _written(path)]
    for number, (key, value) in enumerate(written + extra):
        is_written = number < len(written)
        folder = path.parent if is_written else Path.cwd()
        name = key.removeprefix("+")
        if _INPUT.fullmatch(name):
            files = tuple(_located(item.strip(), folder) for item in value.split(",") if item.strip())
            inputs[name] = inputs.get(name, ()) + files if key.startswith("+") else files
        elif _is_output(name, value):
            items = _output_names(name, value)
            if is_written:
                outputs[name] = ",".join(Path(item.replace("\\", "/")).name for item in items)
            else:
                outputs[name] = ",".join(str(folder / item) for item in items)
        else:
            options[name] = value
    config = SumoConfig(path, inputs, outputs, options, frozenset(name.removeprefix("+") for name, _ in extra))
    refuse([*(f"{path}: {problem}" for problem in _problems(config)), *_option_problems(config)])
    return replace(config, indirect_inputs=_check_inputs(config))


def with_outputs_in(folder: Path, arguments: Sequence[str]) -> tuple[str, ...]:
    """The same arguments, except that every file which they make SUMO write is in this folder."""
    moved = []
    for key, value in _parse_arguments(arguments):
        given = value
        if _is_output(key.removeprefix("+"), value):
            given = ",".join(str(folder / f"{key}-{Path(item).name}") for item in _output_names(key, value))
        moved.append(f"{key}={given}" if key.startswith("+") else f"--{key}={given}")
    return tuple(moved)


def _located(name: str, folder: Path) -> Path:
    """A file's absolute path. Also finds one that a configuration from Windows names with backslashes."""
    path = (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111 - Path's raises on an unknown user
    return _located(name.replace("\\", "/"), folder) if "\\" in name and not _exists(path) else path


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 - Path's raises on a name that is too long


def _is_file(option: str) -> bool:
    return bool(_INPUT.fullmatch(option) or _OUTPUT.fullmatch(option))


def _is_output(option: str, value: str) -> bool:
    """Whether the option names a file to write. Some that end in `-output` are mere switches."""
    return bool(_OUTPUT.fullmatch(option)) and value.lower() not in ("", "true", "false")


def _output_names(option: str, value: str) -> list[str]:
    return [item.strip() for item in value.split(",")] if option == "save-state.files" else [value]


def _written(path: Path) -> list[tuple[str, str]]:
    """The options in the file itself, as pairs of full name and value."""
    root = read_xml(path)
    if root.tag in ("net", "routes", "additional"):
        raise InputError(
            f"{path}: its root is <{root.tag}>, so it is no configuration. Name the .sumocfg that uses it."
        )
    pairs = []
    problems = []
    for element in root.iter(etree.Element):
        value = element.get("value", element.get("v", element.text or "")).strip()
        if value:
            pairs.append((_FULL_NAME.get(element.tag, element.tag), _with_variables(value)))
        elif element is not root and not len(element) and element.attrib and not {"value", "v"} & set(element.attrib):
            problems.append(f'line {element.sourceline}: write <{element.tag} value="..."/>, with that attribute.')
    counts = Counter(name for name, _ in pairs)
    problems += [f"it sets {name} {count} times. Keep one." for name, count in counts.items() if count > 1]
    refuse(problems, path)
    return pairs


def _with_variables(value: str) -> str:
    """SUMO reads ${NAME} as an environment variable."""
    return re.sub(r"\$\{(\w+)\}", lambda found: os.environ.get(found[1], found[0]), value)


def _parse_arguments(arguments: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of option and value. An option that appends keeps its `+`."""
    pairs: list[tuple[str, str | None]] = []
    for argument in arguments:
        option = re.fullmatch(r"(--?|\+)([A-Za-z][\w.-]*)(?:=(.*))?", argument)
        if option:
            sign, name, value = option.groups()
            name = _FULL_NAME.get(name, name)
            pairs.append((f"+{name}" if sign == "+" else name, value))
        elif pairs and pairs[-1][1] is None:
            pairs[-1] = (pairs[-1][0], argument)
        else:
            raise InputError(f"'{argument}' follows no SUMO option. Write options after -- as in: -- --scale 1.5")
    return [(name, "true" if value is None else value) for name, value in pairs]


def _problems(config: SumoConfig) -> Iterator[str]:
    """What keeps the configuration from being run: missing files, impossible times, and options that are ours."""
    if len(config.inputs.get("net-file", ())) != 1:
        yield "it must name exactly one net-file."
    for option, paths in config.inputs.items():
        for path in paths:
            if _exists(path) or option == "gui-settings-file":
                continue
            is_list = ";" in path.name or ".xml " in path.name
            hint = " SUMO separates files with commas." if is_list else nearby_file(path)
            yield f"{option} names {path}, which does not exist.{hint}"
    for folder in {path.parent for paths in config.inputs.values() for path in paths if "," in str(path.parent)}:
        yield f"SUMO cannot be given files in {folder}, because that path holds a comma. Rename or move the folder."
    if config.is_set("mesosim"):
        yield "mesoscopic mode has no lanes to count and ignores signals. Add: -- --mesosim false"
    for option in {"configuration-file", "remote-port", "num-clients"} & config.overridden:
        yield f"the SUMO option --{option} is noir-sumo's to set. Leave it out."
    if config.step_length_s < 0.001:
        yield f"step-length is {config.step_length_s:g}, but must be at least 0.001."
    if config.end_s is not None and config.end_s <= config.begin_s:
        yield f"it begins at {config.begin_s:g} s, so it cannot end at {config.end_s:g} s. Give a later end."


def _option_problems(config: SumoConfig) -> Iterator[str]:
    """The options that SUMO does not know, and the values that it cannot read."""
    for name in (*config.inputs, *config.outputs, *config.options):
        problem = option_problem(name) or value_problem(name, config.options.get(name, ""))
        if problem:
            yield f"{'After the --' if name in config.overridden else config.path}: {problem}"


def _check_inputs(config: SumoConfig) -> tuple[Path, ...]:
    """Refuse any XML input that SUMO must not be given. Returns the files that the inputs include or name."""
    files = [path for option, paths in config.inputs.items() if _XML_INPUT.fullmatch(option) for path in paths]
    if config.options.get("xml-validation.net", "never") != "never" or has_includes(config.net_file):
        files.append(config.net_file)  # otherwise importing it checks all that SUMO would act on
    named: list[Path] = []
    problems: list[str] = []
    for path in filter(_exists, files):
        try:
            named += check_input(path)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return tuple(named)
