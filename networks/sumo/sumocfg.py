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
from noir_sumo.networks.sumo.file_roles import INPUT_OPTIONS, is_output_option
from noir_sumo.networks.sumo.state_file import begin_with_state
from noir_sumo.networks.sumo.sumo_inputs import Findings, check_input, has_includes
from noir_sumo.networks.sumo.sumo_options import TRUE, full_name, option_problem, value_problem

NOWHERE = ("NUL", "nul", "/dev/null")
"""An output of this name is thrown away."""
STANDARD_STREAMS = ("stdout", "STDOUT", "-", "stderr", "STDERR")
_XML_INPUT = re.compile(r"(gui-settings|alternative-net)-file|.*[-.]files|load-state")


@dataclass(frozen=True)
class SumoConfig:
    """A SUMO scenario's options, each under its full name."""

    path: Path
    """The `.sumocfg`, or the network of a scenario that has none."""
    inputs: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    """The options that name files to read, with absolute paths."""
    outputs: Mapping[str, str] = field(default_factory=dict)
    """The options that name files to write. A name from the file is as written there, and any other is absolute."""
    options: Mapping[str, str] = field(default_factory=dict)
    """All other options."""
    overridden: frozenset[str] = frozenset()
    """The options that the user gave on the command line."""
    indirect_inputs: tuple[Path, ...] = ()
    """The files that the inputs include or name, or were made from."""
    device_parameters: frozenset[str] = frozenset()
    """The keys of the inputs' parameters that give vehicles or people a device, or set one up."""

    @property
    def net_file(self) -> Path:
        """The network's `.net.xml`."""
        return self.inputs["net-file"][0]

    @property
    def begin_s(self) -> float:
        """The time at which the simulation starts, which is that of the saved state if it loads one."""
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

    @property
    def saves_states(self) -> bool:
        """Whether the options make SUMO save a state."""
        return bool(self.options.keys() & {"save-state.times", "save-state.period"})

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


def read_config(path: Path, arguments: Sequence[str] = (), routes: Sequence[str] = ()) -> SumoConfig:
    """The configuration as SUMO would see it.

    Args:
        path: A `.sumocfg`, or with `routes` a network, which stands for a configuration of just those files.
        arguments: SUMO's command line.
        routes: Route files. Their paths start from the working directory.
    """
    inputs: dict[str, tuple[Path, ...]] = {}
    outputs = {}
    options = {}
    written = []
    if routes:
        inputs["net-file"] = (path.absolute(),)
        inputs["route-files"] = tuple(file for names in routes for file in _input_files(names, Path.cwd()))
    else:
        written = [(name, unquote(value) if _is_file(name) else value) for name, value in _written(path)]
    extra = _parse_arguments(arguments)
    for number, (key, value) in enumerate(written + extra):
        is_written = number < len(written)
        name = key.removeprefix("+")
        if name in INPUT_OPTIONS:
            files = _input_files(value, path.parent if is_written else Path.cwd())
            inputs[name] = inputs.get(name, ()) + files if key.startswith("+") else files
        elif _is_output(name, value):
            names = output_files(name, value)
            outputs[name] = ",".join(file.replace("\\", "/") if is_written else _from_here(file) for file in names)
        else:
            outputs.pop(name, None)
            options[name] = value
    for state in filter(_exists, inputs.get("load-state", ())[:1]):
        options["begin"] = begin_with_state(state, options)
    config = SumoConfig(path, inputs, outputs, options, frozenset(name.removeprefix("+") for name, _ in extra))
    refuse([*(f"{path}: {problem}" for problem in _problems(config)), *_option_problems(config)])
    findings = _check_inputs(config)
    parameters = frozenset(findings.device_parameters)
    return replace(config, indirect_inputs=tuple(findings.named), device_parameters=parameters)


def output_files(option: str, value: str) -> list[str]:
    """The names in the value of an option for output. Only that for saved states is a list."""
    return [item.strip() for item in value.split(",")] if option == "save-state.files" else [value]


def with_outputs_in(folder: Path, arguments: Sequence[str]) -> tuple[str, ...]:
    """The same arguments, except that every file which they make SUMO write is in this folder."""
    moved = []
    for key, value in _parse_arguments(arguments):
        given = value
        if _is_output(key.removeprefix("+"), value):
            files = enumerate(output_files(key, value))
            given = ",".join(str(folder / f"{key}-{number}-{Path(file).name}") for number, file in files)
        moved.append(f"{key}={given}" if key.startswith("+") else f"--{key}={given}")
    return tuple(moved)


def _input_files(names: str, folder: Path) -> tuple[Path, ...]:
    return tuple(_located(name.strip(), folder) for name in names.split(",") if name.strip())


def _from_here(output: str) -> str:
    """The absolute path of an output that the user names on the command line."""
    if output in NOWHERE or output in STANDARD_STREAMS:
        return output
    return str(Path.cwd() / os.path.expanduser(output))  # noqa: PTH111 - Path's raises on an unknown user


def _located(name: str, folder: Path) -> Path:
    """A file's absolute path. Also finds one that a configuration from Windows names with backslashes."""
    path = (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111 - Path's raises on an unknown user
    return _located(name.replace("\\", "/"), folder) if "\\" in name and not _exists(path) else path


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 - Path's raises on a name that is too long


def _is_file(option: str) -> bool:
    return option in INPUT_OPTIONS or is_output_option(option)


def _is_output(option: str, value: str) -> bool:
    """Whether the option names a file to write. An empty value switches an output off."""
    return is_output_option(option) and bool(value)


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
            pairs.append((full_name(element.tag), _with_variables(value)))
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
            name = full_name(name)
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
    for option in sorted(config.overridden & config.outputs.keys()):
        for file in output_files(option, config.outputs[option]):
            if not _exists(Path(file).parent):
                yield f"--{option} names {file}, whose folder does not exist."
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


def _check_inputs(config: SumoConfig) -> Findings:
    """Refuse any XML input that SUMO must not be given."""
    files = [path for option, paths in config.inputs.items() if _XML_INPUT.fullmatch(option) for path in paths]
    if config.options.get("xml-validation.net", "never") != "never" or has_includes(config.net_file):
        files.append(config.net_file)  # otherwise importing it checks all that SUMO would act on
    findings = Findings()
    problems: list[str] = []
    for path in filter(_exists, files):
        try:
            check_input(path, findings)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return findings
