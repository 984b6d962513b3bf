"""The colour schemes and the pace with which sumo-gui starts."""

from pathlib import Path

import numpy as np
from lxml import etree

from noir_sumo.bridge.results.network_file import points
from noir_sumo.bridge.sumo.process import LOG_FILE
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.files import add_element, write_xml
from noir_sumo.networks.sumo.sumocfg import SumoConfig

DENSITY_SCHEME = "noir-sumo: density"
ERROR_SCHEME = "noir-sumo: prediction error"
DENSITY_KEY = "ρ / ρmax"
ERROR_KEY = "predicted - observed"
LABEL_KEY = "label"
"""Parameters of SUMO's edges and points."""
DENSITY_COLOURS = {0.0: "#86a8e0", 0.25: "#8f68c8", 0.5: "#c2338f", 0.75: "#d7191c", 1.0: "#67000d"}
"""From blue to red, and darker for fuller, which survives colour blindness and grey print."""
ERROR_COLOURS = {-5.0: "#0072b2", -2.0: "#56b4e9", 0.0: "#dddddd", 2.0: "#e69f00", 5.0: "#d55e00"}
DELAY_MS = 50
"""For each simulated second: 20 times as fast as life."""
WINDOW_SIZE = "1280,860"

_VIEW_FILE = "view.xml"
_BY_PARAMETER = 31
_BY_PARAMETER_NAME = "by param (numerical, streetwise)"
_TRUE_WIDTH_UP_TO_M = 1000.0
_MOST_WIDENING = 4.0
"""In a larger network the lanes are drawn wider, or they would be too thin to show a colour."""
_NO_DATA_COLOUR = "#b4b4b4"


def gui_options(config: SumoConfig, network: Network, folder: Path) -> dict[str, str]:
    """Write our view into the folder. It comes after the scenario's own, whose backgrounds therefore stay."""
    root = etree.Element("viewsettings")
    extent_m = np.ptp([point for road in network.edges for point in points(road)], axis=0).max()
    widening = round(float(np.clip(extent_m / _TRUE_WIDTH_UP_TO_M, 1, _MOST_WIDENING)), 1)
    _add_scheme(root, ERROR_SCHEME, ERROR_KEY, ERROR_COLOURS, widening)
    _add_scheme(root, DENSITY_SCHEME, DENSITY_KEY, DENSITY_COLOURS, widening)
    delay = config.options["delay"] if "delay" in config.overridden else str(DELAY_MS)
    add_element(root, "delay", {"value": delay})
    folder.mkdir(exist_ok=True)
    write_xml(root, folder / _VIEW_FILE)
    return {
        "log" if "error-log" in config.outputs else "error-log": LOG_FILE,  # or only the window would show them
        "start": "true",
        "quit-on-end": "true",
        "delay": delay,
        "gui-settings-file": _VIEW_FILE,
        "window-size": config.options.get("window-size", WINDOW_SIZE),
        "window-pos": config.options.get("window-pos", "0,0"),
    }


def _add_scheme(root: etree._Element, name: str, key: str, colours: dict[float, str], widening: float) -> None:
    scheme = add_element(root, "scheme", {"name": name})
    add_element(scheme, "background", {"backgroundColor": "white"})
    edges = add_element(
        scheme,
        "edges",
        {
            "laneEdgeMode": _BY_PARAMETER,
            "edgeParam": key,
            "widthExaggeration": widening,
            "minSize": 0,
            "hideConnectors": 1,
        },
    )
    scale = add_element(edges, "colorScheme", {"name": _BY_PARAMETER_NAME, "interpolated": 1})
    for threshold, colour in colours.items():
        add_element(scale, "entry", {"color": colour, "threshold": threshold})
    add_element(scale, "entry", {"color": _NO_DATA_COLOUR, "threshold": "1.7976931348623157e308", "name": "no data"})
    vehicles = add_element(scheme, "vehicles", {"vehicleMode": 1, "vehicleQuality": 1, "vehicle_minSize": 0})
    add_element(add_element(vehicles, "colorScheme", {"name": "uniform"}), "entry", {"color": "#202020"})
    junctions = add_element(scheme, "junctions", {"junctionMode": 0, "drawShape": 1, "junction_minSize": 0})
    add_element(add_element(junctions, "colorScheme", {"name": "uniform"}), "entry", {"color": _NO_DATA_COLOUR})
    text = {"poiText_show": 1, "poiText_size": 55, "poiText_color": "black", "poiText_bgColor": "255,255,255,220"}
    add_element(scheme, "pois", {"poiTextParam": LABEL_KEY, "poi_minSize": 0, "poiText_constantSize": 1, **text})
    add_element(scheme, "legend", {"showSizeLegend": 1, "showColorLegend": 0})
