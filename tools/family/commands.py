"""The commands of `python -m noir_sumo.tools.family`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from noir_sumo.bridge.sumo.pulse import INTERRUPTS
from noir_sumo.networks.errors import InputError, NoirSumoError, RunError, refuse
from noir_sumo.tools.cli.batch_command import Jobs
from noir_sumo.tools.cli.batch_terminal import progress_display
from noir_sumo.tools.family.contenders import CAP_SHARES, CONTENDERS, check_contenders, run_contender
from noir_sumo.tools.family.members import Member, read_members, write_member
from noir_sumo.tools.family.recipes import PARTS, recipes
from noir_sumo.tools.family.standings import standings

app = typer.Typer(
    help="A family of generated scenarios, to tune and test controllers on.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
def write(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    part: Annotated[str | None, typer.Option(metavar="|".join(PARTS), help="By default both.")] = None,
) -> None:
    """Write the scenarios, as DIR/PART/NAME/NAME.sumocfg."""
    if part is not None and part not in PARTS:
        raise InputError(f"No part is called '{part}'. Known: {', '.join(PARTS)}.")
    for name in [part] if part else PARTS:
        for recipe in recipes(name):
            member = write_member(recipe, folder / name)
            print(f"{member.name}: {member.description}", flush=True)


@app.command()
def compare(
    folder: Annotated[Path, typer.Argument(metavar="DIR/PART")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a batch for each controller, and standings.md.")],
    controllers: Annotated[str, typer.Option(metavar="A,B")] = ",".join(CONTENDERS),
    only: Annotated[str | None, typer.Option(metavar="A,B", help="Scenarios, by name or by level of demand.")] = None,
    seeds: Annotated[str, typer.Option(metavar="11-15", help="Numbers and ranges.")] = "11",
    caps: Annotated[str, typer.Option(metavar="A,B", help="As shares of storage.")] = ",".join(map(str, CAP_SHARES)),
    jobs: Jobs = None,
) -> None:
    """Compare controllers on one part, and print the standings. Run it again to resume."""
    contenders = _items(controllers)
    check_contenders(contenders)
    cap_shares = [_share(text) for text in _items(caps)]
    members = read_members(folder)
    if only is not None:
        members = _chosen(members, _items(only))
    runs = {}
    for name in contenders:
        print(f"Running {name}", file=sys.stderr)
        with INTERRUPTS.handled(), progress_display() as progress:
            runs[name] = run_contender(
                name, members, folder, out=out, seeds=seeds, cap_shares=cap_shares, jobs=jobs, progress=progress
            )
    text = standings(members, runs)
    (out / "standings.md").write_text(text, encoding="utf-8")
    print(text, end="")
    if failed := [name for name in runs if any(run.status != "finished" for run in runs[name])]:
        raise RunError(f"Runs of {', '.join(failed)} did not finish. Each one's runs.csv in {out} says why.")


def _items(text: str) -> list[str]:
    return list(dict.fromkeys(item.strip() for item in text.split(",")))


def _share(text: str) -> float:
    try:
        share = float(text)
    except ValueError:
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(f"--caps holds '{text}', but a share of storage is a number above 0 and at most 1.")
    return share


def _chosen(members: list[Member], words: list[str]) -> list[Member]:
    known = {word for member in members for word in (member.name, member.level)}
    refuse(f"--only holds '{word}', which is no scenario's name or level." for word in words if word not in known)
    return [member for member in members if member.name in words or member.level in words]


def main() -> None:
    """Run a command. The exit status is 1 if a run failed, and 2 for bad input."""
    try:
        app()
    except (NoirSumoError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
