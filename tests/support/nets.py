"""Small SUMO scenarios, made by netconvert alone, as a user's own would be."""

import csv
import hashlib
import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from noir_sumo.networks.sumo.binaries import binary, sumo_home, sumo_variables

GAMES = sumo_home() / "tools" / "game"
"""The real scenarios that come with SUMO."""

CROSSROADS = {"C": (0, 0), "N": (0, 120), "E": (120, 0), "S": (0, -120), "W": (-120, 0)}
STREET = {"W": (-150, 0), "C": (0, 0), "E": (150, 0)}


def call(program, *arguments, folder):
    command = [binary(program), *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=os.environ | sumo_variables(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def network(folder, nodes, edges, *options, programs="", connections=""):
    """Write `city.net.xml`. A node is (x, y) or (x, y, attributes). An edge is "AB" or "AB attributes", from A to B."""
    folder.mkdir(parents=True, exist_ok=True)
    texts = {
        "node": "".join(f'<node id="{n}" x="{x}" y="{y}" {" ".join(more)}/>' for n, (x, y, *more) in nodes.items()),
        "edge": "".join(f'<edge id="{e[:2]}" from="{e[0]}" to="{e[1]}" {e[2:]}/>' for e in edges),
        "connection": connections,
        "tllogic": programs,
    }
    (folder / "city.net.xml").write_bytes(_converted(tuple(texts.items()), options))
    return folder / "city.net.xml"


@cache
def _converted(texts, options):
    """Many tests draw the same network, and netconvert takes a tenth of a second to start."""
    with TemporaryDirectory() as folder:
        for kind, text in texts:
            if text:
                Path(folder, f"{kind}.xml").write_text(f"<{kind}s>{text}</{kind}s>")
                options += (f"--{kind}-files", f"{kind}.xml")
        call("netconvert", "-o", "city.net.xml", "--no-turnarounds", "-X", "never", *options, folder=folder)
        return Path(folder, "city.net.xml").read_bytes()


def crossroads(folder, *options, centre='type="traffic_light"', **files):
    """Four two-way arms of one lane, named as in "NC" and "CN", around the junction C."""
    edges = [edge for arm in "NESW" for edge in (f"{arm}C", f"C{arm}")]
    return network(folder, CROSSROADS | {"C": (0, 0, centre)}, edges, *options, **files)


def one_way_crossing(folder, **files):
    """Two one-way streets with no turns. The signal C has two lights: for NC and then for WC."""
    nodes = CROSSROADS | {"C": (0, 0, 'type="traffic_light"')}
    straight = '<connection from="NC" to="CS"/><connection from="WC" to="CE"/>'
    return network(folder, nodes, ["NC", "CS", "WC", "CE"], connections=straight, **files)


def program(*steps, signal="C", name="0", kind="static"):
    """A step is (state, seconds), or (state, seconds, the indices of its `next`)."""
    phases = "".join(
        f'<phase state="{state}" duration="{seconds}" '
        + "".join(f'next="{" ".join(map(str, following))}"' for following in rest)
        + "/>"
        for state, seconds, *rest in steps
    )
    return f'<tlLogic id="{signal}" type="{kind}" programID="{name}" offset="0">{phases}</tlLogic>'


def flows(*routes, period_s=9, begin_s=0, end_s=120):
    """A route is its first and last edge, as in "NC CS"."""
    return "".join(
        f'<flow id="{first}{last}" from="{first}" to="{last}" begin="{begin_s}" end="{end_s}" period="{period_s}"/>'
        for first, last in map(str.split, routes)
    )


def scenario(net, demand, additional="", *, name="city", **options):
    """Write a `.sumocfg` beside the network. It ends at 150 s unless told, and `_` in an option stands for `-`."""
    (net.parent / f"{name}.rou.xml").write_text(f"<routes>{demand}</routes>")
    options = {"net_file": net.name, "route_files": f"{name}.rou.xml", "end": 150} | options
    if additional:
        (net.parent / f"{name}.add.xml").write_text(f"<additional>{additional}</additional>")
        options["additional_files"] = f"{name}.add.xml"
    lines = [f'<{key.replace("_", "-")} value="{value}"/>' for key, value in options.items() if value is not None]
    (net.parent / f"{name}.sumocfg").write_text(f"<configuration>{''.join(lines)}</configuration>")
    return net.parent / f"{name}.sumocfg"


def plain_sumo(config, folder, *options):
    """Run SUMO with nothing of ours, and put its trips where a run folder has them."""
    (folder / "sumo").mkdir(parents=True)
    options += ("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted", "--time-to-teleport", -1)
    call("sumo", "-c", config, "--seed", 1, "--tripinfo-output", "sumo/tripinfo.xml", *options, folder=folder)
    return folder


def contents(folder):
    """A fingerprint of everything under a folder."""
    return {path: path.is_file() and hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*")}


def table(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))
