"""What the process of one run does, once a `starter` has forked it."""

import json
import os
import signal
import tempfile
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from threading import Thread

from noir_sumo.bridge.sumo.pulse import PULSE
from noir_sumo.bridge.supervision.supervisor import supervised
from noir_sumo.networks.errors import NoirSumoError
from noir_sumo.tools.batches.order import Order, Outcome

ORDER_FILE = "order.json"
ACCOUNT_FILE = "account.json"


def main(scratch: Path) -> None:
    """Carry out the order in `scratch` into its run folder, and leave in `scratch` how that ended."""
    _end_with_parent()
    request = json.loads((scratch / ORDER_FILE).read_bytes())
    order = Order(**request["order"])
    folder = Path(request["folder"])
    os.chdir(request["home"])
    os.environ["TMPDIR"] = str(scratch)
    tempfile.tempdir = None  # it may have read TMPDIR before the fork
    try:
        with supervised():
            outcome = Outcome("finished", _run(order, folder))
    except KeyboardInterrupt:
        outcome = Outcome("interrupted", "it was interrupted")
    except (NoirSumoError, OSError) as error:
        outcome = Outcome("failed", str(error))
    (scratch / ACCOUNT_FILE).write_text(json.dumps(asdict(outcome)))


def _run(order: Order, folder: Path) -> str:
    """Returns why the run ended. A validation gets no report of its own, which would weigh megabytes."""
    from noir_sumo.bridge.results.summary import read_summary
    from noir_sumo.bridge.session import run_job

    if not order.validates:
        return run_job(order.job(), folder).reason
    from noir_sumo.tools.validation.recording import validate_job

    validate_job(order.job(), folder)
    return read_summary(folder).reason


def _end_with_parent() -> None:
    """The batch's process holds our standard input open for as long as it lives."""

    def wait() -> None:
        with suppress(ConnectionError):
            os.read(0, 1)
        if PULSE.sumo_pid:
            with suppress(ProcessLookupError):
                os.kill(PULSE.sumo_pid, signal.SIGKILL)
        os.killpg(0, signal.SIGKILL)

    Thread(target=wait, daemon=True).start()
