"""The command line as a process of its own, as a user starts it."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
from forking import Forked

COMMAND = [sys.executable, "-c", "from noir_sumo.tools.cli import main; main()"]
PATIENCE_S = 240


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


class Started:
    def __init__(self, process, folder):
        self.process, self.folder, self.family = process, folder, []

    def wait_for_rows(self, count):
        """Afterwards `family` holds the process that runs the loop, and then SUMO's, if it has one."""
        table = self.folder / "density.csv"
        wait_for(lambda: self.process.poll() is not None or (table.exists() and table.read_text().count("\n") > count))
        assert self.process.poll() is None, self.process.communicate()
        self.family = psutil.Process(self.process.pid).children(recursive=True)

    def end(self):
        """Its exit status and its errors, once it has ended and left no process behind."""
        _, errors = self.process.communicate(timeout=PATIENCE_S)
        wait_for(lambda: not any(map(_lives, self.family)))
        assert "Traceback" not in errors
        return self.process.returncode, errors


@contextmanager
def started(*arguments, out, sumo_options=(), before=(), prepare=None, is_fresh=False, **variables):
    """It is forked, unless it runs under a command `before` it, or `is_fresh` for `variables` that imports read."""
    words = [*arguments, "--out", out, "--", *sumo_options]
    if before or is_fresh:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [str(word) for word in (*before, *COMMAND, *words)]
        opened = subprocess.Popen(command, env=os.environ | variables, start_new_session=True, **pipes)
    else:
        opened = Forked(*words, prepare=prepare, **variables)
    with opened:
        run = Started(opened, out)
        try:
            yield run
        finally:
            for process in (opened, *run.family):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def _lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
