"""Writes the configuration that SUMO really runs, so that all that it writes lands in the run's folder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from lxml import etree

from noir_sumo.bridge.sumo.delivery import CLOCK_MARK, Copy, Delivery
from noir_sumo.bridge.sumo.input_copies import COPIED_INPUTS, InputCopies
from noir_sumo.bridge.sumo.output_names import OutputNames
from noir_sumo.bridge.sumo.output_tables import TableStyle
from noir_sumo.bridge.sumo.own_programs import ProgramChanges, program_changes
from noir_sumo.bridge.sumo.run_options import run_options
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.files import add_element, write_xml
from noir_sumo.networks.sumo.sumocfg import NOWHERE, SumoConfig, output_files

TRIPS_FILE = "tripinfo.xml"
STATISTICS_FILE = "statistics.xml"
SIGNALS_FILE = "signals.xml"
STATE_FILE = "run.state.xml"
STATE_ADDITIONS_FILE = "run.state.add.xml"
TELEPORTED_TYPE = "noir-sumo-teleported"
"""A type of vehicle that SUMO teleports as soon as it stands."""

_CONFIG_FILE = "run.sumocfg"
_ADDITIONS_FILE = "run.add.xml"
_FIGURES_FILES = (TRIPS_FILE, STATISTICS_FILE, SIGNALS_FILE)
_OUR_NAMES = (
    *_FIGURES_FILES,
    *(CLOCK_MARK + name for name in _FIGURES_FILES),
    *(_CONFIG_FILE, _ADDITIONS_FILE, "sumo.log", "view.xml"),
    *(STATE_FILE, STATE_ADDITIONS_FILE),
)
_SHARED = {"tripinfo-output": TRIPS_FILE, "personinfo-output": TRIPS_FILE, "statistic-output": STATISTICS_FILE}
"""The scenario's outputs that are made from ours."""
_NO_TABLES = ("log", "message-log", "error-log", "vtk-output", "pedestrian.jupedsim.wkt", "pedestrian.jupedsim.py")
_WRITING_DEVICES = {"ssm", "toc"}


@dataclass(frozen=True)
class Staged:
    """A configuration that is ready to run."""

    path: Path
    needs_own_directory: bool
    """Whether SUMO must work in its folder. It puts the files of calibrators and devices in the working directory."""


def stage(
    config: SumoConfig,
    network: Network,
    folder: Path,
    *,
    seed: int,
    programs: str | None,
    drives_meters: bool,
    frees_locks: bool = False,
    emissions: bool = False,
    extra: Mapping[str, str] = {},
) -> Staged:
    """Write `run.sumocfg` and what it needs into the folder. Call `deliver_outputs` on that when SUMO has ended.

    Args:
        config: The scenario.
        network: What was imported from it.
        folder: SUMO's folder within the run folder.
        seed: SUMO's seed.
        programs: As in `Entry.sumo_programs`.
        drives_meters: False if SUMO is to run the meters that have a program of their own.
        frees_locks: Whether the run needs `TELEPORTED_TYPE`.
        emissions: Whether every vehicle is to have its emissions worked out.
        extra: More options. Files to read are added to the scenario's, and any other replaces the scenario's.
    """
    folder.mkdir(exist_ok=True)
    names = OutputNames(config, _OUR_NAMES)
    delivery = _empty_delivery(config, names)
    options = run_options(config, seed, emissions=emissions) | _output_options(config, names, delivery, extra)

    changes = program_changes(config, network, programs, drives_meters=drives_meters)
    additions = _our_additions(config, network, changes)
    if frees_locks:
        add_element(additions, "vType", {"id": TELEPORTED_TYPE, "timeToTeleport": "0.001"})
    write_xml(additions, folder / _ADDITIONS_FILE)
    copies = InputCopies(folder, names, changes, config.path.parent, emissions=emissions)
    inputs = _input_files(config, copies)
    for option, value in {"additional-files": _ADDITIONS_FILE, **extra}.items():
        if option in COPIED_INPUTS:
            inputs.setdefault(option, []).append(value)
        else:
            options[option] = value
    options |= {option: _listed(files) for option, files in inputs.items()}

    root = etree.Element("configuration")
    for option, value in options.items():
        if value:
            add_element(root, option, {"value": value})
    write_xml(root, folder / _CONFIG_FILE)
    delivery.named = names.given()
    delivery.save(folder)
    return Staged(folder / _CONFIG_FILE, copies.has_calibrator_output or _has_writing_devices(config))


def _input_files(config: SumoConfig, copies: InputCopies) -> dict[str, list[str]]:
    """For each option, the files that SUMO is to read."""
    inputs = {}
    tables = config.path.absolute().with_name("PHEMlight")
    if tables.is_dir():  # SUMO looks for it beside the configuration
        inputs["phemlight-path"] = [f"{tables}/"]
    for option, paths in config.inputs.items():
        found = [path for path in paths if path.exists()]
        inputs[option] = [copies.file_to_load(path, option) if option in COPIED_INPUTS else str(path) for path in found]
    return inputs


def _empty_delivery(config: SumoConfig, names: OutputNames) -> Delivery:
    style = TableStyle(
        header=config.options.get("output.column-header", "auto"),
        separator=(config.options.get("output.column-separator") or ";")[0],
        compression=config.options.get("output.compression", ""),
    )
    return Delivery(
        style,
        in_clock_time=list(_FIGURES_FILES) if config.is_set("human-readable-time") else [],
        time_decimals=min(int(config.options.get("precision") or 2), 3),
        marked_in=["."],
        prefix=names.prefix,
        suffix=names.suffix,
        ssm_format=names.format_of("ssm.xml"),
    )


def _output_options(
    config: SumoConfig, names: OutputNames, delivery: Delivery, extra: Mapping[str, str]
) -> dict[str, str]:
    """The options that name files to write. What SUMO cannot write itself is added to the delivery."""
    options = {
        "tripinfo-output": _as_written(TRIPS_FILE, config),
        "statistic-output": _as_written(STATISTICS_FILE, config),
    }
    for option, value in config.outputs.items():
        if option in _SHARED:
            delivery.copies += _copies_of_ours(option, config, names)
        elif value in NOWHERE:
            options[option] = value
        elif option != "save-state.prefix":
            files = [names.for_option(option, file) for file in output_files(option, value)]
            options[option] = _listed(files if option in _NO_TABLES else map(names.marked, files))
            if option in extra:
                delivery.copies.append(Copy(extra[option], files[0]))
        if option in config.overridden and value not in NOWHERE:
            delivery.marked_in += [str(Path(file).parent) for file in output_files(option, value)]
    return options | _state_names(config, names)


def _copies_of_ours(option: str, config: SumoConfig, names: OutputNames) -> list[Copy]:
    """The copy that the scenario gets for an output that we need too. None if ours is just what it asks for."""
    ours = _SHARED[option]
    theirs = config.outputs[option]
    part = {"statistic-output": "statistics", "personinfo-output": "people"}.get(option, "all")
    if config.outputs.get("personinfo-output", theirs) != theirs and option == "tripinfo-output":
        part = "vehicles"
    if theirs in NOWHERE or (part == "people" and config.outputs.get("tripinfo-output") == theirs):
        return []
    source = _as_written(ours, config)
    is_plain = source == ours and names.format_of(theirs) == "xml" and not (names.prefix or names.suffix)
    if is_plain and part in ("all", "statistics") and option not in config.overridden and Path(theirs).name == ours:
        return []
    target = names.for_option(option, theirs)
    return [Copy(source, target, names.format_of(target), part)]


def _state_names(config: SumoConfig, names: OutputNames) -> dict[str, str]:
    """SUMO names a saved state by a prefix, the time and a suffix, unless the scenario lists its files."""
    if not config.saves_states:
        return {}
    prefix = config.outputs.get("save-state.prefix", "state")
    suffix = Path(config.options.get("save-state.suffix", ".xml.gz")).name
    if "save-state.prefix" not in config.overridden:
        prefix = names.unused(names.prefix + Path(prefix).name)
    return {"save-state.prefix": _listed([prefix]), "save-state.suffix": names.marked(names.suffix + suffix)}


def _as_written(ours: str, config: SumoConfig) -> str:
    """The name under which SUMO writes one of the files that the figures come from."""
    return CLOCK_MARK + ours if config.is_set("human-readable-time") else ours


def _has_writing_devices(config: SumoConfig) -> bool:
    keys = (*config.options, *config.outputs, *config.device_parameters)
    return any(_WRITING_DEVICES & set(key.split(".")) for key in keys)


def _listed(files: Iterable[str]) -> str:
    """As an option's value, in which SUMO reads % as an escape."""
    return ",".join(quote(file, safe="/\\:") if "%" in file else file for file in files)


def _our_additions(config: SumoConfig, network: Network, changes: ProgramChanges) -> etree._Element:
    root = etree.Element("additional")
    root.extend(changes.additions)
    if network.signals or network.meters or network.left_to_sumo:
        add_element(root, "timedEvent", {"type": "SaveTLSSwitchStates", "dest": _as_written(SIGNALS_FILE, config)})
    return root
