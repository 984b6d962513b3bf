"""The process of one run: `python -m noir_sumo.tools.batches.child SCRATCH FOLDER`."""

import json
import os
import signal
import sys
from dataclasses import asdict
from pathlib import Path
from threading import Thread

from noir_sumo.networks.errors import NoirSumoError
from noir_sumo.tools.batches.order import Order, Outcome

ORDER_FILE, OUTCOME_FILE = "order.json", "account.json"
_PR_SET_PDEATHSIG = 1


def main(scratch: Path, folder: Path) -> None:
    _end_with_parent()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a parent in the background hands it down ignored
    order = Order(**json.loads((scratch / ORDER_FILE).read_bytes()))
    try:
        outcome = Outcome("finished", _run(order, folder))
    except KeyboardInterrupt:
        outcome = Outcome("interrupted", "it was interrupted")
    except (NoirSumoError, OSError) as error:
        outcome = Outcome("failed", str(error))
    (scratch / OUTCOME_FILE).write_text(json.dumps(asdict(outcome)))


def _run(order: Order, folder: Path) -> str:
    from noir_sumo.tools import run

    summary = run(
        order.scenario,
        out=folder,
        controller=order.controller,
        seed=order.seed,
        end_s=order.end_s,
        backend=order.backend,
        settings=order.settings,
        sumo_options=order.sumo_options,
    )
    return summary.reason


def _end_with_parent() -> None:
    """The parent holds our standard input open for as long as it lives."""

    def wait() -> None:
        os.read(0, 1)
        os.killpg(0, signal.SIGKILL)

    Thread(target=wait, daemon=True).start()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
