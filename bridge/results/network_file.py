"""network.json: the network that a run had, so that its folder can be read without the scenario."""

from pathlib import Path

from noir_sumo.networks.network import (
    Crossing,
    Lane,
    Link,
    Meter,
    Network,
    Phase,
    Road,
    Signal,
    Switch,
    TimedProgram,
    Timing,
)
from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import write_whole

NETWORK_FILE = "network.json"
NETWORK_FORMAT = StoredFormat(
    kind=Network,
    version=1,
    what="network of a run",
    keys={
        Network: {
            "roads": "roads",
            "lanes": "lanes",
            "links": "links",
            "signals": "signals",
            "meters": "meters",
            "left_to_sumo": "left_to_sumo",
        },
        Road: {
            "id": "id",
            "edge": "edge",
            "start": "start",
            "end": "end",
            "lanes": "lanes",
            "length_m": "length_m",
            "speed_m_per_s": "speed_m_per_s",
            "shape": "shape",
        },
        Lane: {
            "id": "id",
            "road": "road",
            "length_m": "length_m",
            "speed_m_per_s": "speed_m_per_s",
            "users": "users",
            "opposite": "opposite",
        },
        Link: {
            "from_lane": "from_lane",
            "to_lane": "to_lane",
            "via": "via",
            "length_m": "length_m",
            "speed_m_per_s": "speed_m_per_s",
            "direction": "direction",
            "has_priority": "has_priority",
            "gives_way_to": "gives_way_to",
            "signal": "signal",
            "position": "position",
            "inner_position": "inner_position",
        },
        Signal: {
            "id": "id",
            "sumo_id": "sumo_id",
            "phases": "phases",
            "timings": "timings",
            "links": "links",
            "crossings": "crossings",
            "programs": "programs",
            "switches": "switches",
            "repeats_s": "repeats_s",
            "remarks": "remarks",
        },
        Phase: {
            "state": "state",
            "duration_s": "duration_s",
            "following": "following",
            "quiet_state": "quiet_state",
            "opposed": "opposed",
        },
        Timing: {
            "green_s": "green_s",
            "yellow_s": "yellow_s",
            "clearance_s": "clearance_s",
            "red_amber_s": "red_amber_s",
            "intergreens_s": "intergreens_s",
            "protected_s": "protected_s",
            "yielding_s": "yielding_s",
        },
        TimedProgram: {
            "name": "name",
            "phases": "phases",
            "timings": "timings",
        },
        Switch: {
            "time_s": "time_s",
            "program": "program",
        },
        Crossing: {
            "edge": "edge",
            "positions": "positions",
        },
        Meter: {
            "id": "id",
            "sumo_id": "sumo_id",
            "storage": "storage",
            "links": "links",
            "open_state": "open_state",
            "yellow_s": "yellow_s",
            "signal": "signal",
            "has_own_program": "has_own_program",
        },
    },
)
"""To store a new attribute, add its line here. Give it a default, which is what earlier files are read with."""


def write_network(network: Network, folder: Path) -> None:
    """Write network.json into a run folder."""
    text = NETWORK_FORMAT.text(network, separators=(",", ":")) + "\n"
    write_whole(folder / NETWORK_FILE, text.encode())


def read_network(folder: Path) -> Network:
    """The network of a run folder."""
    return NETWORK_FORMAT.read(folder / NETWORK_FILE)


def points(road: Road) -> list[list[float]]:
    """A road's shape, as pairs of x and y in metres."""
    return [[round(float(value), 1) for value in point.split(",")[:2]] for point in road.shape.split()]
