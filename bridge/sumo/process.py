"""Starts and stops SUMO, in this process through libsumo or in another through TraCI."""

import gettext
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

from noir_sumo.bridge.sumo.libraries import import_libsumo, import_traci
from noir_sumo.bridge.sumo.native_output import NativeOutput
from noir_sumo.bridge.sumo.pulse import LOADING_FACTOR, PULSE, AwaitingSumo, hang_reason, hang_s
from noir_sumo.networks.errors import InputError, NoirSumoError, RunError
from noir_sumo.networks.sumo.binaries import binary, sumo_home, sumo_variables

LOG_FILE = "sumo.log"
LIBSUMO_IS_BUSY = "libsumo holds one simulation in a process, and one is running. Use the traci back end."
_LAST_WORDS_S = 2.0
"""How long a SUMO that has dropped the connection gets to end by itself."""
_MOST_ERROR_LINES = 6
_libsumo_in_use = Lock()


class WindowClosedError(NoirSumoError):
    """The user closed sumo-gui. This ends a run, and is no fault."""


@dataclass(frozen=True)
class Sumo:
    """A running simulation."""

    api: Any
    """libsumo, or a TraCI connection: they have the same domains and methods."""
    is_local: bool
    """Whether it runs inside this process."""
    printing: AbstractContextManager[None]
    """Enter it around a call in which SUMO may print, to send that to the log, or in which it may open a file."""

    def call(self, domain: str, method: str) -> Callable[..., Any]:
        """A method; under libsumo the compiled one itself, without its Python wrapper."""
        if self.is_local:
            return getattr(self.api._libsumo, f"{domain}_{method}")  # type: ignore[no-any-return]
        return getattr(getattr(self.api, domain), method)  # type: ignore[no-any-return]


def start_sumo(
    config: Path, backend: str, *, gui: bool = False, in_own_directory: bool = False
) -> AbstractContextManager[Sumo]:
    """SUMO on this configuration. What it prints goes to a log beside it, and its errors become ours.

    Args:
        config: A `.sumocfg`.
        backend: `libsumo` or `traci`.
        gui: Whether to start sumo-gui.
        in_own_directory: Whether SUMO works in the configuration's folder.
    """
    log = config.with_name(LOG_FILE)
    if ":" in str(config).removeprefix(config.drive):  # SUMO would take each output's path for a host and a port
        config = Path(config.name)
        in_own_directory = True
    if backend == "libsumo":
        return _in_process(config, log, in_own_directory)
    return _over_socket(config, log, gui, in_own_directory)


def load_libsumo() -> None:
    """Import it ahead of its first use, and leave the environment as it is."""
    with _environment():
        import_libsumo()


def libsumo_is_busy() -> bool:
    """Whether libsumo holds a simulation in this process: one of ours, or the caller's own."""
    libsumo = sys.modules.get("libsumo")
    return _libsumo_in_use.locked() or (libsumo is not None and bool(libsumo.simulation.isLoaded()))


@contextmanager
def _in_process(config: Path, log: Path, in_own_directory: bool) -> Iterator[Sumo]:
    if libsumo_is_busy() or not _libsumo_in_use.acquire(blocking=False):
        raise RunError(LIBSUMO_IS_BUSY)
    with ExitStack() as stack:
        stack.callback(_libsumo_in_use.release)
        stack.enter_context(_environment())
        libsumo = import_libsumo()
        errors = (libsumo.TraCIException, libsumo.FatalTraCIError)
        to_log = NativeOutput(log, stack, works_beside_log=in_own_directory)
        stack.callback(_close, libsumo, errors, to_log)
        is_loaded = False
        try:
            with AwaitingSumo(LOADING_FACTOR), to_log:
                libsumo.start(["sumo", "-c", str(config)])
            is_loaded = True
            yield Sumo(libsumo, is_local=True, printing=to_log)
        except errors as error:
            raise _refusal(logged_errors(log) or str(error).strip(), is_loaded) from None


@contextmanager
def _over_socket(config: Path, log: Path, gui: bool, in_own_directory: bool) -> Iterator[Sumo]:
    traci = import_traci()
    lost = (traci.connection.FatalTraCIError, ConnectionError)
    errors = (traci.connection.TraCIException, traci.exceptions.TraCIException, *lost)  # libsumo replaces the second
    port = _free_port()
    command = [str(binary("sumo-gui" if gui else "sumo")), "-c", str(config), "--remote-port", str(port)]
    with ExitStack() as stack:
        output = stack.enter_context(log.open("ab"))
        process = subprocess.Popen(
            command,
            cwd=log.parent if in_own_directory else None,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=os.environ | sumo_variables(),
            start_new_session=True,  # Ctrl-C reaches us alone, so that SUMO is closed in order
        )
        PULSE.sumo_pid = process.pid
        stack.callback(_end, process)
        is_loaded = False
        limit_s = LOADING_FACTOR * hang_s()
        try:
            with AwaitingSumo(LOADING_FACTOR):
                connection = _connect(port, process, limit_s)
                stack.callback(_disconnect, connection, process)
                connection._socket.settimeout(None if gui else limit_s)  # a user may pause the window
                connection.getVersion()
            is_loaded = True
            limit_s = hang_s()
            connection._socket.settimeout(None if gui else limit_s)
            yield Sumo(connection, is_local=False, printing=nullcontext())
        except errors as error:
            if not isinstance(error, lost):
                raise _refusal(logged_errors(log) or str(error).strip(), is_loaded) from None
            raise _why_lost(process, log, limit_s, gui=gui, is_loaded=is_loaded) from None


def _why_lost(process: subprocess.Popen[bytes], log: Path, limit_s: float, *, gui: bool, is_loaded: bool) -> Exception:
    """A closed window, a crash, an error and a hang all look the same on the socket."""
    with suppress(subprocess.TimeoutExpired):
        process.wait(limit_s if gui or logged_errors(log) else _LAST_WORDS_S)
    code = process.returncode
    words = logged_errors(log)
    if code is None:
        process.kill()
        return RunError(with_logged_errors(hang_reason(limit_s), log.parent))
    if code < 0:
        return RunError(with_logged_errors(f"SUMO {death(code)}.", log.parent))
    if gui and code == 0 and not words:
        return WindowClosedError()
    return _refusal(words or f"it {death(code)}. See {log}.", is_loaded)


def _refusal(words: str, is_loaded: bool) -> NoirSumoError:
    return RunError(f"SUMO stopped: {words}") if is_loaded else InputError(f"SUMO refused the scenario: {words}")


def death(code: int) -> str:
    """How a process ended, from its return code."""
    if code >= 0:
        return f"ended abruptly with status {code}"
    if -code == signal.SIGKILL:
        return "was killed (SIGKILL), perhaps for lack of memory"
    return f"crashed: {signal.strsignal(-code)} (signal {-code})"


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _connect(port: int, process: subprocess.Popen[bytes], limit_s: float) -> Any:
    """`traci.start` would launch SUMO again and again after a bad option, and lose its message."""
    deadline = time.monotonic() + limit_s
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            return import_traci().connection.Connection("127.0.0.1", port, None, None, False)
        time.sleep(0.02)
    raise ConnectionError(f"it ended with status {process.returncode}")


def _close(libsumo: Any, errors: tuple[type[Exception], ...], to_log: NativeOutput) -> None:
    with AwaitingSumo(), to_log, suppress(*errors):
        libsumo.close()


def _disconnect(connection: Any, process: subprocess.Popen[bytes]) -> None:
    """SUMO writes its last trips as it closes."""
    with AwaitingSumo():
        with suppress(Exception):  # a connection that was cut in mid-message fails in many ways
            connection._socket.settimeout(_LAST_WORDS_S)
            connection.close(wait=False)
        if connection._socket is not None:
            connection._socket.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(hang_s())


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    PULSE.sumo_pid = 0


def with_logged_errors(reason: str, folder: Path) -> str:
    """The reason, and then what SUMO said in the folder's log, if anything."""
    words = logged_errors(folder / LOG_FILE)
    return f"{reason} SUMO said: {words}" if words else reason


def logged_errors(log: Path) -> str:
    """SUMO's own words on what went wrong: its first errors, with the lines that continue them."""
    found: list[str] = []
    with suppress(OSError), log.open(encoding="utf-8", errors="replace") as lines:
        in_error = False
        for line in lines:
            start = _error_start().match(line)
            in_error = bool(start) or (in_error and line.startswith(" "))
            if in_error and len(found) < _MOST_ERROR_LINES:
                found.append(line[start.end() if start else 0 :].strip())
    return " ".join(found)


@cache
def _error_start() -> re.Pattern[str]:
    """Matches "Error:" in each language that SUMO speaks, also after a log's time stamp and process id."""
    words = {"Error: "}
    for catalogue in (sumo_home() / "data" / "locale").glob("*/LC_MESSAGES/sumo.mo"):
        with catalogue.open("rb") as stream:
            words.add(gettext.GNUTranslations(stream).gettext("Error: "))
    return re.compile(rf"(\[[^]]*\] *)*({'|'.join(re.escape(word.strip()) for word in words)})")


@contextmanager
def _environment() -> Iterator[None]:
    """A stray SUMO_HOME would make SUMO check files against another version's schemas."""
    before = {name: os.environ.get(name) for name in sumo_variables()}
    os.environ.update(sumo_variables())
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
