"""Starts and stops SUMO, in this process through libsumo or in another through TraCI."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

from noir_sumo.networks.binaries import binary, sumo_variables
from noir_sumo.networks.errors import InputError, NoirSumoError, RunError

LOG_FILE = "sumo.log"
_CLOSE_TIMEOUT_S = 30.0
_libsumo_in_use = Lock()


@dataclass(frozen=True)
class Sumo:
    api: Any
    """libsumo, or a TraCI connection: they have the same domains and methods."""
    is_local: bool

    def call(self, domain: str, method: str) -> Callable[..., Any]:
        """A method; under libsumo the compiled one itself, without its Python wrapper."""
        if self.is_local:
            return getattr(self.api._libsumo, f"{domain}_{method}")  # type: ignore[no-any-return]
        return getattr(getattr(self.api, domain), method)  # type: ignore[no-any-return]


def start_sumo(config: Path, backend: str, *, gui: bool = False) -> AbstractContextManager[Sumo]:
    """SUMO on this configuration. What it prints goes to a log beside it, and its errors become ours."""
    log = config.with_name(LOG_FILE)
    return _in_process(config, log) if backend == "libsumo" else _over_socket(config, log, gui)


@contextmanager
def _in_process(config: Path, log: Path) -> Iterator[Sumo]:
    if not _libsumo_in_use.acquire(blocking=False):
        raise RunError("libsumo holds one simulation in a process, and one is running. Use the traci back end.")
    with ExitStack() as stack:
        stack.callback(_libsumo_in_use.release)
        stack.enter_context(_environment())
        libsumo = _import_libsumo()
        errors = (libsumo.TraCIException, libsumo.FatalTraCIError)
        stack.enter_context(_native_output_to(log))
        stack.callback(_close, libsumo, errors)
        with _translated(errors, log, InputError, "SUMO refused the scenario"):
            libsumo.start(["sumo", "-c", str(config)])
        with _translated(errors, log, RunError, "SUMO stopped"):
            yield Sumo(libsumo, is_local=True)


@contextmanager
def _over_socket(config: Path, log: Path, gui: bool) -> Iterator[Sumo]:
    import traci

    errors = (traci.TraCIException, traci.exceptions.TraCIException, traci.FatalTraCIError, ConnectionError)
    port = _free_port()
    command = [str(binary("sumo-gui" if gui else "sumo")), "-c", str(config), "--remote-port", str(port)]
    with ExitStack() as stack:
        output = stack.enter_context(log.open("ab"))
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=os.environ | sumo_variables(),
            start_new_session=True,  # Ctrl-C reaches us alone, so that SUMO is closed in order
        )
        stack.callback(_end, process)
        with _translated(errors, log, InputError, "SUMO refused the scenario", process):
            connection = _connect(port, process)
            stack.callback(_disconnect, connection, process)
            connection.getVersion()
        with _translated(errors, log, RunError, "SUMO stopped", process):
            yield Sumo(connection, is_local=False)


def _import_libsumo() -> Any:
    try:
        import libsumo
    except ImportError as error:
        raise RunError(f"libsumo cannot be loaded: {error}. Run `noir-sumo doctor` for the remedy.") from None
    return libsumo


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _connect(port: int, process: subprocess.Popen[bytes]) -> Any:
    """`traci.start` would launch SUMO again and again after a bad option, and lose its message."""
    from traci.connection import Connection

    while process.poll() is None:
        with suppress(OSError):
            return Connection("127.0.0.1", port, None, None, False)
        time.sleep(0.02)
    raise ConnectionError(f"it ended with status {process.returncode}")


def _close(libsumo: Any, errors: tuple[type[Exception], ...]) -> None:
    with suppress(*errors):
        libsumo.close()


def _disconnect(connection: Any, process: subprocess.Popen[bytes]) -> None:
    with suppress(Exception):  # a connection that was cut in mid-message fails in many ways
        connection._socket.settimeout(_CLOSE_TIMEOUT_S)
        connection.close(wait=False)
    if connection._socket is not None:
        connection._socket.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_CLOSE_TIMEOUT_S)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


@contextmanager
def _translated(
    errors: tuple[type[Exception], ...],
    log: Path,
    kind: type[NoirSumoError],
    what: str,
    process: subprocess.Popen[bytes] | None = None,
) -> Iterator[None]:
    try:
        yield
    except errors as error:
        if process is not None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(2)  # for its last words
        raise kind(f"{what}: {logged_errors(log) or str(error).strip()}") from None


def logged_errors(log: Path) -> str:
    """SUMO's own words on what went wrong: its first errors, with the lines that continue them."""
    found: list[str] = []
    with suppress(OSError), log.open(errors="replace") as lines:
        in_error = False
        for line in lines:
            in_error = line.startswith("Error:") or (in_error and line.startswith(" "))
            if in_error and len(found) < 6:
                found.append(line.removeprefix("Error:").strip())
    return " ".join(found)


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


@contextmanager
def _native_output_to(log: Path) -> Iterator[None]:
    """Send what compiled code prints to the log, while Python's own output goes where it went."""
    with ExitStack() as stack:
        output = stack.enter_context(log.open("ab"))
        for descriptor, stream, redirect in ((1, sys.stdout, redirect_stdout), (2, sys.stderr, redirect_stderr)):
            stream.flush()
            original = os.dup(descriptor)
            stack.callback(os.close, original)
            if _descriptor(stream) == descriptor:
                copy = open(original, "w", 1, stream.encoding, "replace", closefd=False)  # noqa: SIM115
                stack.enter_context(redirect(stack.enter_context(copy)))
            os.dup2(output.fileno(), descriptor)
            stack.callback(os.dup2, original, descriptor)
        yield


def _descriptor(stream: Any) -> int | None:
    with suppress(OSError, ValueError, AttributeError):
        return int(stream.fileno())
    return None
