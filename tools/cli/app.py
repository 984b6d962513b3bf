"""The command line."""

import atexit
import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated

import typer

from noir_sumo.bridge.supervision.supervisor import supervised
from noir_sumo.networks.errors import InputError, NoirSumoError
from noir_sumo.tools.cli import batch_command, doctor_command, export_command, network_commands, run_commands

_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    help="Predictive control of signals and ramp meters for any SUMO scenario.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (run_commands, export_command, network_commands, batch_command, doctor_command):
    app.add_typer(commands.app)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"noir-sumo {version('noir-sumo')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")] = False,
) -> None:
    """The options that come before a command."""


def _needs_supervisor(arguments: list[str]) -> bool:
    """A program that calls `main` with arguments of its own making keeps its process, which is not ours to fork."""
    is_simulating = bool(arguments) and arguments[0] in run_commands.SIMULATING
    return is_simulating and sys.orig_argv[-len(arguments) :] == arguments


@contextmanager
def _simulating() -> Iterator[None]:
    """By default Python looks for garbage hundreds of times while the libraries load, and as it ends."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    with supervised():
        yield


def main() -> None:
    """Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has a code page that lacks ρ and most names
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    try:
        with _simulating() if _needs_supervisor(sys.argv[1:]) else nullcontext():
            app()
    except KeyboardInterrupt:
        sys.exit(130)
    except InputError as error:
        for problem in error.problems:
            print(f"Error: {problem}", file=sys.stderr)
        sys.exit(2)
    except (NoirSumoError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
