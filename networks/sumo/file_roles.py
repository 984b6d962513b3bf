"""Tells which of SUMO's options, attributes and parameters name a file to read, and which a file to write."""

from lxml import etree

from noir_sumo.networks.sumo.sumo_options import listed_options

INPUT_OPTIONS = frozenset(
    {
        *("net-file", "route-files", "additional-files", "weight-files", "load-state", "device.fcd-replay.files"),
        *("fcd-output.filter-edges.input-file", "device.ssm.filter-edges.input-file", "phemlight-path"),
        *("astar.all-distances", "astar.landmark-distances"),
        *("gui-settings-file", "edgedata-files", "alternative-net-file", "selection-file"),
    }
)
"""Any other option that SUMO's schema calls a file is an output, so one that SUMO gains cannot write astray."""
DEVICE_OUTPUTS = ("device.ssm.file", "device.toc.file")
"""Outputs that the schema calls text. Each is also a parameter of vehicles and their types."""
READS_ITS_FILE = ("rerouter", "variableSpeedSign", "calibrator")
"""The `file` of these elements holds more XML for them. For any other but a `decal`, `file` names an output."""
_INPUT_ATTRIBUTES = ("edgesFile", "imgFile", "osgFile")


def is_output_option(name: str) -> bool:
    """Whether the option names a file, or files, that SUMO writes."""
    return name in DEVICE_OUTPUTS or (listed_options().get(name) == "file" and name not in INPUT_OPTIONS)


def is_input_attribute(element: etree._Element, attribute: str) -> bool:
    """Whether this attribute of an element in one of SUMO's inputs names another file to read."""
    return attribute in _INPUT_ATTRIBUTES or (attribute == "file" and element.tag in (*READS_ITS_FILE, "decal"))


def is_output_attribute(element: etree._Element, attribute: str) -> bool:
    """Whether this attribute of an element in one of SUMO's inputs names a file that SUMO writes."""
    if element.tag == "param":
        key = element.get("key")
        is_of_a_program = key == "file" and next(element.iterancestors("tlLogic"), None) is not None
        return attribute == "value" and (key in DEVICE_OUTPUTS or is_of_a_program)
    if attribute == "dest":
        return bool(element.tag == "timedEvent")
    return attribute in ("file", "output") and not is_input_attribute(element, attribute)
