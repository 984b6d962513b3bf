"""Runs one scenario and saves where its time went, for the benchmark: `RESULT STARTED SCENARIO CONTROLLER [END]`."""

import json
import sys
from pathlib import Path
from time import time

PARTS = ("Start-up", "SUMO", "Sensing", "Deciding", "Applying", "Writing")


def main(result: str, started: str, scenario: str, controller: str, end: str = "") -> None:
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

    job = Job(scenario=scenario, controller=controller, end_s=parse_time(end) if end else None)
    run_job(job, None, progress=note_tick, on_end=save)


if __name__ == "__main__":
    main(*sys.argv[1:])
