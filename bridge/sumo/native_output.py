"""Sends what libsumo prints to a log, while Python's own output goes where it went."""

import os
import sys
from contextlib import ExitStack, chdir, nullcontext
from pathlib import Path
from typing import Any, TextIO

_STREAMS = {1: "stdout", 2: "stderr"}


class NativeOutput:
    """Enter it around each call that may print. Between such calls, the process's output is left alone."""

    def __init__(self, log: Path, stack: ExitStack, *, works_beside_log: bool = False) -> None:
        """Its files are closed with the stack.

        With `works_beside_log`, the log's folder is the working directory during each call, for files that SUMO puts
        there. That holds for all threads, so it is only for scenarios that need it.
        """
        self._directory = chdir(log.absolute().parent) if works_beside_log else nullcontext()
        self._log = stack.enter_context(log.open("ab")).fileno()
        self._originals: dict[int, TextIO] = {}
        self._replaced: dict[str, TextIO] = {}
        for descriptor, name in _STREAMS.items():
            encoding = getattr(getattr(sys, name), "encoding", None)
            self._originals[descriptor] = stack.enter_context(
                os.fdopen(os.dup(descriptor), "w", 1, encoding, "replace")
            )

    def __enter__(self) -> None:
        self._directory.__enter__()
        for descriptor, name in _STREAMS.items():
            stream = getattr(sys, name)
            if _descriptor(stream) == descriptor:  # other threads may print meanwhile
                self._replaced[name] = stream
                setattr(sys, name, self._originals[descriptor])
            os.dup2(self._log, descriptor)

    def __exit__(self, *_: object) -> None:
        for descriptor, original in self._originals.items():
            os.dup2(original.fileno(), descriptor)
        while self._replaced:
            setattr(sys, *self._replaced.popitem())
        self._directory.__exit__(None, None, None)


def _descriptor(stream: Any) -> int | None:
    try:  # `suppress` would take longer than all the rest, four times in each tick
        return int(stream.fileno())
    except (OSError, ValueError, AttributeError):
        return None
