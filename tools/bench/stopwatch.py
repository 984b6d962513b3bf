"""Runs one command of noir-sumo with its parts timed, for the benchmark: `RESULT STARTED COMMAND...`."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from time import time
from typing import Any

PARTS = ("Start-up", "SUMO", "Sensing", "Estimating", "Planning", "Applying", "Writing")


class Stopwatch:
    """Every moment counts for one part: start-up until the loop begins, and writing outside the timed calls."""

    def __init__(self, started: float) -> None:
        self.seconds = dict.fromkeys(PARTS, 0.0)
        self._part, self._since = "Start-up", started

    def switch(self, part: str) -> str:
        now, before = time(), self._part
        self.seconds[before] += now - self._since
        self._part, self._since = part, now
        return before

    def time_calls(self, owner: Any, method: str, part: str) -> None:
        function: Callable[..., Any] = getattr(owner, method)

        def timed(*arguments: Any) -> Any:
            before = self.switch(part)
            try:
                return function(*arguments)
            finally:
                self.switch(before)

        setattr(owner, method, timed)


def main(result: str, started: str, *arguments: str) -> None:
    from noir_sumo.bridge import runner
    from noir_sumo.tools.cli.app import app

    watch, closed_loop = Stopwatch(float(started)), vars(runner)["closed_loop"]

    def timed_loop(plant: Any, controller: Any, watchers: Any) -> Any:
        for method, part in (("advance", "SUMO"), ("observe", "Sensing"), ("apply", "Applying")):
            watch.time_calls(plant, method, part)
        watch.time_calls(controller, "decide", "Planning")
        for name in {"model", "estimator"} & vars(controller.inner).keys():
            watch.time_calls(getattr(controller.inner, name), "update", "Estimating")
        watch.switch("Writing")
        return closed_loop(plant, controller, watchers)

    vars(runner)["closed_loop"] = timed_loop
    app(list(arguments), standalone_mode=False)
    watch.switch("Writing")
    Path(result).write_text(json.dumps(watch.seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
