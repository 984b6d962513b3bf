"""Copies those of a scenario's XML files that must differ in a run. The user's own files are only read."""

from collections.abc import Mapping
from pathlib import Path

from lxml import etree

from noir_sumo.bridge.sumo.output_names import OutputNames
from noir_sumo.bridge.sumo.own_programs import ProgramChanges
from noir_sumo.networks.reading.files import read_xml, write_xml
from noir_sumo.networks.reading.xml_syntax import mentions
from noir_sumo.networks.sumo.file_roles import is_input_attribute, is_output_attribute
from noir_sumo.networks.sumo.sumocfg import NOWHERE

EVERY_TRIP = {"has.tripinfo.device": "true", "device.tripinfo.probability": "1"}
"""The parameters that keep trips out of SUMO's output, with the values that keep them in.

They are not removed: all devices draw from one stream of random numbers, so one draw less would change who reroutes.
"""
EVERY_EMISSION = {"has.emissions.device": "true", "device.emissions.probability": "1"}
"""The same for emissions."""
_SIGNS_IN_DEMAND = (
    b".file",
    b"tripinfo.device",
    b"device.tripinfo",
    b"emissions.device",
    b"device.emissions",
    b"<include",
)
_SIGNS_OF_CHANGE = {
    "net-file": (b'"file"', b"'file'", b"<include"),
    "route-files": _SIGNS_IN_DEMAND,
    "load-state": _SIGNS_IN_DEMAND,
}
"""These files can be large, so they are parsed only if they hold one of these words."""
COPIED_INPUTS = ("additional-files", "gui-settings-file", *_SIGNS_OF_CHANGE)
"""The options whose files may name outputs or sample trips."""


class InputCopies:
    """A copy writes its outputs into the run's folder, logs every trip, and has the run's changes to programs."""

    def __init__(
        self, folder: Path, names: OutputNames, changes: ProgramChanges, scenario_folder: Path, *, emissions: bool
    ) -> None:
        """`folder` takes the copies. A device's file starts from `scenario_folder`, wherever it is named."""
        self._folder = folder
        self._names = names
        self._changes = changes
        self._scenario_folder = scenario_folder
        self._parameters = EVERY_TRIP | (EVERY_EMISSION if emissions else {})
        self.has_calibrator_output = False

    def file_to_load(self, path: Path, option: str) -> str:
        """For one of the option's files: its own path if nothing in it must change, or else the name of its copy."""
        if option in _SIGNS_OF_CHANGE and not mentions(path, _SIGNS_OF_CHANGE[option]):
            return str(path)
        root = read_xml(path)
        is_changed = self._changes.take_out_of_plans(root)
        for element in root.iter(etree.Element):
            if element.tag == "include":
                is_changed |= self._follow(element, path.parent, option)
            else:
                is_changed |= self._redirect(element, path.parent)
                is_changed |= _set_parameter(element, self._parameters)
        if not is_changed:
            return str(path)
        name = self._names.unused(f"scenario-{path.name.removesuffix('.gz')}", path.parent.name)
        write_xml(root, self._folder / name)
        return name

    def _follow(self, include: etree._Element, source: Path, option: str) -> bool:
        """Point an `<include>` at its file from anywhere, or at that file's copy. True if there is a copy."""
        path = source / include.get("href", "")
        loaded = self.file_to_load(path, option)
        include.set("href", loaded)
        return loaded != str(path)

    def _redirect(self, element: etree._Element, source: Path) -> bool:
        """Make the element's files right for a copy in the run's folder. True if it writes one."""
        writes = False
        for attribute, value in element.attrib.items():
            if value and is_input_attribute(element, attribute):
                element.set(attribute, str(source / value))
            elif value and value not in NOWHERE and is_output_attribute(element, attribute):
                is_of_a_device = element.get("key", "").startswith("device.")
                name = self._names.for_output(value, self._scenario_folder if is_of_a_device else source, element.tag)
                element.set(attribute, name if element.tag == "snapshot" else self._names.marked(name))
                self.has_calibrator_output |= element.tag == "calibrator"
                writes = True
        return writes


def _set_parameter(element: etree._Element, values: Mapping[str, str]) -> bool:
    """True if the element is a parameter that had to change."""
    value = values.get(element.get("key")) if element.tag == "param" else None
    if value is None or value == element.get("value"):
        return False
    element.set("value", value)
    return True
