"""A member of the family on disk: a folder with an ordinary SUMO scenario, and a note of what it is like."""

from pathlib import Path

from sumolib.net import Net, readNet

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_json
from noir_sumo.networks.reading.schema import Table, validated
from noir_sumo.tools.family.drawn_demand import Demand, draw_demand, write_routes
from noir_sumo.tools.family.recipes import Level, Recipe
from noir_sumo.tools.family.street_plans import write_network
from noir_sumo.tools.family.supply import storage

_NOTE_FILE = "member.json"
_CONFIG = """<?xml version="1.0" encoding="utf-8"?>
<configuration>
    <net-file value="{name}.net.xml"/>
    <route-files value="{name}.rou.xml"/>
    <begin value="0"/>
    <end value="{end_s}"/>
</configuration>
"""


class Member(Table):
    """What a comparison needs to know of a scenario. No controller reads it."""

    name: str
    description: str
    level: Level
    storage: int
    """The cars that can stand on its roads."""

    def config(self, folder: Path) -> Path:
        """Its `.sumocfg`, given the folder of its part."""
        return folder / self.name / f"{self.name}.sumocfg"


def write_member(recipe: Recipe, folder: Path) -> Member:
    """Write one scenario into a subfolder of its name."""
    name = recipe.name
    home = folder / name
    home.mkdir(parents=True, exist_ok=True)
    write_network(recipe, home / f"{name}.net.xml")
    net = readNet(str(home / f"{name}.net.xml"))
    demand = draw_demand(recipe, net)
    write_routes(demand, home / f"{name}.rou.xml")
    member = Member(name=name, description=_describe(recipe, net, demand), level=recipe.level, storage=storage(net))
    member.config(folder).write_bytes(_CONFIG.format(name=name, end_s=demand.end_s).encode())
    (home / _NOTE_FILE).write_bytes(member.model_dump_json(indent=2).encode() + b"\n")
    return member


def read_members(folder: Path) -> list[Member]:
    """The members in the folder of one part, by name."""
    notes = sorted(folder.glob(f"*/{_NOTE_FILE}"))
    if not notes:
        raise InputError(f"{folder} holds no scenario of the family. Name one part that `write` made, as DIR/tuning.")
    return [validated(Member, read_json(note), note) for note in notes]


def _describe(recipe: Recipe, net: Net, demand: Demand) -> str:
    junctions = [node for node in net.getNodes() if len(node.getIncoming()) >= 3]
    lanes = "/".join(map(str, dict.fromkeys((recipe.main_lanes, recipe.side_lanes))))
    phrases = [
        f"{recipe.shape}, {len(net.getTrafficLights())} of {len(junctions)} junctions with signals",
        f"{recipe.block_m} m",
        f"{lanes}-lane" + (" with turn lanes" if recipe.has_turn_lanes else ""),
        recipe.fleet,
        *([f"{recipe.inner_share:.0%} of trip ends inside"] if recipe.inner_share else []),
        f"{'surge' if recipe.is_surge else 'steady'} at {recipe.load:g} × capacity for {demand.peak_s // 60} min",
        f"{len(demand.trips)} vehicles",
    ]
    return ", ".join(phrases)
