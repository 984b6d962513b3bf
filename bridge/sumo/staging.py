"""Writes the configuration that SUMO really runs, so that nothing lands in the scenario's own folder."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from lxml import etree

from noir_sumo.bridge.sumo.own_programs import ProgramChanges, program_changes
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.files import add_element, write_xml
from noir_sumo.networks.reading.xml_syntax import utf8_pieces
from noir_sumo.networks.sumo.sumo_inputs import READS_ITS_FILE
from noir_sumo.networks.sumo.sumocfg import SumoConfig, read_with_includes

TRIPS_FILE = "tripinfo.xml"
STATISTICS_FILE = "statistics.xml"
SIGNALS_FILE = "signals.xml"

_OUR_OUTPUTS = {"tripinfo-output": TRIPS_FILE, "statistic-output": STATISTICS_FILE}
_OUR_NAMES = {*_OUR_OUTPUTS.values(), SIGNALS_FILE, "sumo.log", "run.sumocfg", "run.add.xml"}
_OUR_OPTIONS = {
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
    "no-step-log": "true",
}
_DROPPED = (
    *("random", "human-readable-time", "output-prefix", "output-suffix", "output.format", "device.tripinfo."),
    *("remote-port", "num-clients", "save-configuration", "save-template", "save-schema", "game", "game.", "demo"),
    "osg-view",
)
"""Options that would defeat the seed, change the files that the metrics come from, or take the run from us.

The last is for a 3D view, which the packaged SUMO lacks and refuses to hear of.
"""
_INPUT_ATTRIBUTES = ("edgesFile", "imgFile", "osgFile")
_OUTPUT_PARAMETERS = {"device.ssm.file", "device.toc.file"}
_SIGNS_OF_OUTPUT = {"net-file": (b'"file"', b"'file'"), "route-files": (b".file",)}
"""These files can be large, so they are parsed only if they hold the key of a parameter that names an output."""


def stage(
    config: SumoConfig,
    network: Network,
    folder: Path,
    *,
    seed: int,
    programs: str | None,
    extra: Mapping[str, str] = {},
) -> Path:
    """Write `run.sumocfg` and what it needs into the folder. `programs` is as in `Entry.sumo_programs`."""
    folder.mkdir(exist_ok=True)
    own = config.inputs.get("additional-files", ())
    changes = program_changes(config, network, programs)
    additional = [_staged(path, folder, f"scenario-{number}.add.xml", changes) for number, path in enumerate(own, 1)]
    write_xml(_our_additions(network, changes), folder / "run.add.xml")

    options = {name: value for name, value in config.options.items() if not _is_dropped(name)}
    options |= {name: _listed([path for path in paths if path.exists()]) for name, paths in config.inputs.items()}
    for option, signs in _SIGNS_OF_OUTPUT.items():
        options[option] = _listed(
            [
                _staged(path, folder, f"scenario-{option}-{number}.xml", changes) if _holds(path, signs) else path
                for number, path in enumerate(config.inputs.get(option, ()), 1)
            ]
        )
    options |= {name: _listed([_output(value)]) for name, value in config.outputs.items()}
    options |= (
        _OUR_OPTIONS | _OUR_OUTPUTS | {"seed": str(seed), "additional-files": _listed([*additional, "run.add.xml"])}
    )
    if "time-to-teleport" not in config.overridden:
        options["time-to-teleport"] = "-1"
    root = etree.Element("configuration")
    for name, value in (options | dict(extra)).items():
        if value:
            add_element(root, name, {"value": value})
    write_xml(root, folder / "run.sumocfg")
    return folder / "run.sumocfg"


def copy_shared_outputs(config: SumoConfig, folder: Path) -> None:
    """SUMO writes each output once, so a scenario that asks for one of ours gets a copy under its own name."""
    for option, ours in _OUR_OUTPUTS.items():
        theirs = config.outputs.get(option, ours)
        if theirs not in (ours, "NUL", "nul") and (folder / ours).exists():
            shutil.copyfile(folder / ours, folder / _output(theirs))


def _is_dropped(option: str) -> bool:
    return option in _DROPPED or any(name.endswith(".") and option.startswith(name) for name in _DROPPED)


def _listed(paths: list[Path] | list[str] | list[Path | str]) -> str:
    return ",".join(quote(str(path), safe="/\\:") if "%" in str(path) else str(path) for path in paths)


def _output(name: str) -> str:
    """A name in the run's folder that is none of ours. A colon would make SUMO open a socket."""
    if Path(name).is_absolute():
        return name
    return f"scenario-{name}" if name in _OUR_NAMES else name.replace(":", "-")


def _holds(path: Path, words: tuple[bytes, ...]) -> bool:
    seam = b""
    for piece in utf8_pieces(path, limits.STREAMED_BYTES):
        text = seam + piece
        if any(word in text for word in words):
            return True
        seam = text[-max(map(len, words)) :]
    return False


def _staged(path: Path, folder: Path, name: str, changes: ProgramChanges) -> Path | str:
    """The file itself if it writes nothing. Otherwise a copy, which writes into the folder."""
    root = read_with_includes(path)
    planned = changes.take_out_of_plans(root)
    writes = False
    for element in root.iter(etree.Element):
        source = path.parent
        for include in reversed(list(element.iterancestors("include"))):
            source = (source / include.get("href")).parent
        for attribute, value in element.attrib.items():
            if attribute in _INPUT_ATTRIBUTES or (attribute == "file" and element.tag in READS_ITS_FILE):
                element.set(attribute, str(source / value))
            elif _is_output(element, attribute) and value not in ("NUL", "nul", "/dev/null"):
                element.set(attribute, _output(Path(value).name))
                writes = True
    if not writes and not planned:
        return path
    for include in reversed(list(root.iter("include"))):
        parent = include.getparent()
        at = parent.index(include)
        parent[at : at + 1] = list(include[0])
    write_xml(root, folder / name)
    return name


def _is_output(element: etree._Element, attribute: str) -> bool:
    if element.tag == "param":
        key = element.get("key")
        return attribute == "value" and (
            key in _OUTPUT_PARAMETERS or (key, element.getparent().tag) == ("file", "tlLogic")
        )
    return attribute in ("file", "output") or (element.tag, attribute) == ("timedEvent", "dest")


def _our_additions(network: Network, changes: ProgramChanges) -> etree._Element:
    root = etree.Element("additional")
    root.extend(changes.additions)
    if network.signals or network.meters or network.left_to_sumo:
        add_element(root, "timedEvent", {"type": "SaveTLSSwitchStates", "dest": SIGNALS_FILE})
    return root
