"""The command line."""

import sys
from contextlib import nullcontext

import typer

from noir_sumo.bridge.supervisor import supervised
from noir_sumo.networks.errors import InputError, NoirSumoError
from noir_sumo.tools.commands import batch, doctor, networks, runs

app = typer.Typer(
    help="Predictive control of signals and ramp meters for any SUMO scenario.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (runs, networks, batch, doctor):
    app.add_typer(commands.app)


def main() -> None:
    """Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted."""
    simulates = sys.argv[1:2] in ([name] for name in runs.SIMULATING)
    try:
        with supervised() if simulates else nullcontext():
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
