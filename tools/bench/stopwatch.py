"""Runs one scenario and saves where its time went, for the benchmark. Its arguments are those of `main`."""

import json
import sys
from pathlib import Path
from time import time

PARTS = ("Start-up", "SUMO", "Sensing", "Deciding", "Applying", "Writing")


def main(result: str, started: str, scenario: str, end: str, controller: str, *settings: str) -> None:
    """`started` is the time at which this process was started. Start-up lasts from then until the first tick."""
    from noir_sumo.bridge.job import Job
    from noir_sumo.bridge.loop import TimeSpent
    from noir_sumo.bridge.session import run_job
    from noir_sumo.networks.reading.times import parse_time

    ticks: list[float] = []

    def note_tick(_: float) -> None:
        ticks[1:] = [time()]  # keeps the first and the last

    def save(spent: TimeSpent) -> None:
        seconds = {
            "Start-up": ticks[0] - float(started),
            "SUMO": spent.simulating,
            "Sensing": spent.sensing,
            "Deciding": spent.deciding,
            "Applying": spent.applying,
            "Writing": spent.watching + time() - ticks[-1],
        }
        Path(result).write_text(json.dumps(seconds))

    end_s = parse_time(end) if end else None
    job = Job(scenario=scenario, controller=controller, end_s=end_s, settings=dict(x.split("=", 1) for x in settings))
    run_job(job, Path(result).with_name("timed"), force=True, progress=note_tick, on_end=save)


if __name__ == "__main__":
    main(*sys.argv[1:])
