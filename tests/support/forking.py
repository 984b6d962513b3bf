"""The command line in a process that is forked from a warm one. A fresh interpreter would take a second to load."""

import multiprocessing
import os
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(
    ["pytest", "noir_sumo.tools.cli", "noir_sumo.tools.api.batch", "noir_sumo.bridge.session"]
)


class Forked(psutil.Process):
    """Like a `psutil.Popen` of `noir-sumo` with a session of its own, whose output is captured as text."""

    def __init__(self, *arguments, prepare=None, **variables):
        """`prepare` is called in the new process, and must be picklable. Imports have not seen the `variables`."""
        self._scratch = TemporaryDirectory()
        self._printed = [Path(self._scratch.name) / name for name in ("out", "err")]
        for path in self._printed:
            path.touch()
        words = [str(word) for word in arguments]
        self._process = SERVER.Process(target=_command, args=(words, self._printed, os.environ | variables, prepare))
        self._process.start()
        super().__init__(self._process.pid)

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def printed(self):
        """Its output and its errors so far."""
        return tuple(path.read_text("utf-8") for path in self._printed)

    def communicate(self, timeout=None):
        self._process.join(timeout)
        assert self.returncode is not None, "waited in vain"
        return self.printed()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._scratch.cleanup()


def _command(words, printed, environment, prepare):
    from noir_sumo.tools.cli import main

    os.setsid()
    for descriptor, path in enumerate(printed, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a suite that runs in the background has it ignored
    sys.argv = sys.orig_argv = ["noir-sumo", *words]
    sys.dont_write_bytecode = True  # a test may limit the size of files
    if prepare:
        prepare()
    main()
