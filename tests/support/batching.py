"""A tiny scenario for batches, and ways to watch a batch's processes."""

import csv
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from commands import wait_for
from forking import Forked
from nets import call

CONTROLLERS = '''
import os, pathlib, subprocess, time
from noir_sumo.controller.protocol import Action


class Alternate:
    """If the folder GATE holds `shut`, it leaves its process id there in mid-run, and waits."""

    def __init__(self, network, settings):
        from parts.timing import period_s

        self.period_s = period_s()

    def decide(self, observation):
        gate = pathlib.Path(os.environ.get("GATE", "none"))
        if observation.time_s == 40 and (gate / "shut").exists():
            (gate / f"{os.getpid()}.pid").touch()
            while (gate / "shut").exists():
                time.sleep(0.02)
        return Action(phases=[int(observation.time_s // self.period_s) % 2])


class Raises(Alternate):
    def decide(self, observation):
        raise ValueError("no plan")


class Spawns(Alternate):
    def __init__(self, network, settings):
        super().__init__(network, settings)
        subprocess.Popen(["sleep", "600"])


class Sleeps(Alternate):
    def decide(self, observation):
        time.sleep(3600)
'''
TIMING = """
import pathlib


def period_s():
    return int((pathlib.Path(__file__).parent.parent / "period.txt").read_text())
"""
EXPERIMENT = """
format_version = 1
scenarios = ["city/cross.sumocfg"]
seeds = "1-2"
controllers = ["fixed", { controller = "code/own.py:Alternate", label = "own", files = ["code/period.txt"] }]
"""


def routes(chance):
    return f"""<routes>
    <flow id="east" type="slow" from="left0A0" to="A0right0" end="80" probability="{chance}"/>
    <flow id="south" type="slow" from="top0A0" to="A0bottom0" end="80" probability="{chance}"/>
</routes>"""


@cache
def _cross():
    shape = ["--grid", "--grid.number", "1", "--grid.attach-length", "100", "--tls.set", "A0", "--no-turnarounds"]
    with TemporaryDirectory() as folder:
        call("netgenerate", *shape, "-o", "cross.net.xml", folder=folder)
        return Path(folder, "cross.net.xml").read_text("utf-8")


def write_project(folder):
    """An experiment whose inputs are reached in every way: relative, absolute, included, named and imported."""
    files = {
        "experiment.toml": EXPERIMENT,
        "city/cross.sumocfg": f"""<configuration>
            <net-file value="../nets/cross.net.xml"/><route-files value="{folder}/city/cross.rou.xml"/>
            <additional-files value="extra.add.xml"/><end value="90"/>
        </configuration>""",
        "city/cross.rou.xml": routes(0.2),
        "city/extra.add.xml": """<additional>
            <include href="more/types.xml"/>
            <variableSpeedSign id="sign" lanes="A0right0_0" file="more/speeds.xml"/>
            <inductionLoop id="loop" lane="left0A0_0" pos="5" period="30" file="loop.xml"/>
        </additional>""",
        "city/more/types.xml": '<additional><vType id="slow" maxSpeed="10"/></additional>',
        "city/more/speeds.xml": '<vss><step time="20" speed="4"/></vss>',
        "code/own.py": CONTROLLERS,
        "code/parts/timing.py": TIMING,
        "code/period.txt": "15",
        "nets/cross.net.xml": _cross(),
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "experiment.toml"


def rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def without_timings(folder):
    """runs.csv, and each run's density.csv."""
    return [
        {key: value for key, value in row.items() if not key.startswith(("wall_s", "decision_", "folder"))}
        | {"density": (folder / row["folder"] / "density.csv").read_text()}
        for row in rows(folder / "runs.csv")
    ]


class Gate:
    """Holds the runs of `Alternate` in mid-run."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "shut").touch()
        self.variables = {"GATE": str(folder)}

    def held(self, count):
        """The processes that simulate, once so many have come."""
        wait_for(lambda: len(list(self.folder.glob("*.pid"))) >= count)
        return [psutil.Process(int(path.stem)) for path in self.folder.glob("*.pid")]

    def open(self):
        (self.folder / "shut").unlink()


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def started(*arguments, **variables):
    """`noir-sumo batch` as a process of its own."""
    return owned(Forked("batch", *arguments, **variables))


@contextmanager
def owned(process):
    """Ends a process of our own, with all that it started."""
    with process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in (*process.children(recursive=True), process):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
