"""The guide's commands lead from a map to a comparison."""

import os
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import nets

PAGE = Path(__file__).parents[3] / "docs/openstreetmap.md"


def drawn_map():
    """Two streets that cross two others, with signals where they meet."""
    places = list(product(range(4), repeat=2))
    signal = '<tag k="highway" v="traffic_signals"/>'
    nodes = "".join(
        f'<node id="{1 + 4 * x + y}" lon="{13 + 0.002 * x}" lat="{52 + 0.001 * y}">{signal * ({x, y} <= {1, 2})}</node>'
        for x, y in places
    )
    streets = [[place for place in places if place[axis] == at] for axis in (0, 1) for at in (1, 2)]
    ways = "".join(
        f'<way id="{number}">'
        + "".join(f'<nd ref="{1 + 4 * x + y}"/>' for x, y in street)
        + '<tag k="highway" v="tertiary"/></way>'
        for number, street in enumerate(streets, 1)
    )
    return f'<osm version="0.6">{nodes}{ways}</osm>'


def test_a_map_becomes_a_batch(tmp_path, noir_sumo, monkeypatch):
    (tmp_path / "map.osm").write_text(drawn_map())
    script = "".join(re.findall(r"^```sh\n(.*?)^```$", PAGE.read_text("utf-8"), re.S | re.M))
    lines = script.replace("\\\n", " ").replace("1800", "120").replace("1-3", "1").splitlines()
    sumos_own = "\n".join(line for line in lines if not line.startswith("noir-sumo"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["sh", "-ec", sumos_own], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    monkeypatch.chdir(tmp_path)
    for words in (line.split()[1:] for line in lines if line.startswith("noir-sumo")):
        done = noir_sumo(*words)
        assert done.status == 0, done.err
    delays_s = {row["controller"]: float(row["delay_s"]) for row in nets.table(tmp_path / "runs/town/runs.csv")}
    assert delays_s["mpc"] < delays_s["fixed"]
