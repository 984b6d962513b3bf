"""Runs the controllers that are compared on the family, each in a batch of its own."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from noir_sumo.networks.errors import refuse, suggestion
from noir_sumo.tools.api.batch import batch
from noir_sumo.tools.batches.experiment_file import FORMAT_VERSION
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.batches.progress import BatchProgress
from noir_sumo.tools.family.members import Member

BASELINES = ("fixed", "actuated", "delay-based", "max-pressure")
CAP_SHARES = (0.06, 0.1, 0.16, 0.25)
"""The caps on the vehicles inside, as shares of a network's storage."""


@dataclass(frozen=True)
class _Contender:
    controller: str
    settings: dict[str, str] = field(default_factory=dict)


CONTENDERS = {
    **{name: _Contender(name) for name in BASELINES},
    "mpc": _Contender("mpc"),
    "auto": _Contender("mpc", {"meters": "auto"}),
    "ungated": _Contender("mpc", {"without": "gating"}),
    "caps": _Contender("mpc", {"without": "gating"}),
}


def check_contenders(names: Sequence[str]) -> None:
    """Raise InputError if any of the names is no contender's."""
    known = f" Known: {', '.join(CONTENDERS)}."
    unknown = [name for name in names if name not in CONTENDERS]
    refuse(f"No controller is called '{name}'.{suggestion(name, CONTENDERS) or known}" for name in unknown)


def experiment_text(contender: str, members: Sequence[Member], folder: Path, cap_shares: Sequence[float]) -> str:
    """The experiment file of one contender, but for its seeds. A capped run's scenario is labelled `NAME cap N`."""
    lines = [f"format_version = {FORMAT_VERSION}", f'controllers = ["{CONTENDERS[contender].controller}"]']
    for member in members:
        options_by_label: dict[str, list[str]] = {member.name: []}
        if contender == "caps":
            caps = [max(1, round(share * member.storage)) for share in cap_shares]
            options_by_label = {f"{member.name} cap {cap}": ["--max-num-vehicles", str(cap)] for cap in caps}
        for label, options in options_by_label.items():
            entry = {"scenario": str(member.config(folder.absolute())), "label": label, "sumo_options": options}
            lines.append("\n[[scenarios]]")
            lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in entry.items()]
    return "\n".join(lines) + "\n"


def run_contender(
    contender: str,
    members: Sequence[Member],
    folder: Path,
    *,
    out: Path,
    seeds: str,
    cap_shares: Sequence[float],
    jobs: int | None,
    progress: Callable[[BatchProgress], None],
) -> tuple[BatchRun, ...]:
    """Run or resume the batch in `out`/`contender`, on members that lie in `folder`."""
    out.mkdir(parents=True, exist_ok=True)
    experiment = out / f"{contender}.toml"
    experiment.write_text(experiment_text(contender, members, folder, cap_shares), encoding="utf-8")
    settings = CONTENDERS[contender].settings
    if CONTENDERS[contender].controller in ("mpc", "max-pressure"):
        settings = settings | {"objective": "vehicles"}  # the standings go by the vehicles' delay
    return batch(experiment, out=out / contender, seeds=seeds, settings=settings, jobs=jobs, progress=progress).runs
