"""Small sample files, and ways to save and read them."""

import subprocess

import pytest

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.sumo.binaries import binary, sumo_variables

ROAD_LIST = """\
road,from,to
"Rue de l'Église, nord",Nord,Marktplatz
Südstraße,Marktplatz,Süd
West 1,West,Marktplatz
007,Marktplatz,Ost
"""

NOIR_FILE = """\
format_version = 1
end_s = 60
roads = [
  { id = "Rue de l'Église, nord", from = "Nord", to = "Markt; alt", length_m = 120.5 },
  { id = "Südstraße", from = "Markt; alt", to = "Süd" },
  { id = "West 1,5", from = "West", to = "Markt; alt", meter = false },
  { id = ":Ost <b>&", from = "Markt; alt", to = "Ost" },
]
demand = [{ roads = "inlets", veh_per_h = 900 }]

[defaults]
lanes = 1
speed_km_h = 42.5

[turns]
"West 1,5" = { "Südstraße" = 0.25, ":Ost <b>&" = 0.75 }

[junctions."Markt; alt"]
phases = [{ go = ["West 1,5"] }, { go = ["Rue de l'Église, nord"], green_s = 10 }]
"""

CONFIG = """\
<configuration>
  <!-- café -->
  <net-file value="cross.net.xml"/>
  <route-files value="cross.rou.xml"/>
  <end value="5"/>
</configuration>
"""

ROUTES = '<routes>\n  <vehicle id="vélo" depart="0"><route edges="left0A0"/></vehicle>\n</routes>\n'


def save(path, content, encoding="utf-8"):
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def refusal(read, *arguments):
    """The message with which a reader refuses."""
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return str(caught.value)


def run_program(name, *arguments, folder):
    return subprocess.run([binary(name), *arguments], cwd=folder, env=sumo_variables(), capture_output=True)


def write_crossing(folder):
    """One signal, with the routes and the configuration above."""
    options = ("--grid", "--grid.number=1", "--grid.attach-length=50", "--tls.set=A0", "--output-file=cross.net.xml")
    run_program("netgenerate", *options, folder=folder).check_returncode()
    save(folder / "cross.rou.xml", ROUTES)
    return save(folder / "cross.sumocfg", CONFIG)
