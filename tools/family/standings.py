"""Sets the contenders' results against each other, and counts the scenarios on which each target is met."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from noir_sumo.tools.batches.outcomes import BatchRun, by_cell
from noir_sumo.tools.family.contenders import BASELINES
from noir_sumo.tools.family.members import Member

_OVER_BASELINE = 1.03
_OVER_CAP = 1.15
_OVER_UNGATED = 1.01


@dataclass(frozen=True)
class _Score:
    """One contender on one scenario, over all seeds."""

    label: str
    delay_s: float
    arrived_share: float

    @property
    def has_emptied(self) -> bool:
        """Whether every vehicle arrived, with every seed."""
        return self.arrived_share == 1


@dataclass(frozen=True)
class _Row:
    """One scenario. A contender that was not run has no score, and one with an unfinished run has None."""

    member: Member
    scores: Mapping[str, _Score | None]

    @property
    def best_baseline(self) -> _Score | None:
        """Of those that were run."""
        return _best([self.scores[name] for name in BASELINES if name in self.scores])

    @property
    def best_cap(self) -> _Score | None:
        """In hindsight the best cap may be none at all, so `ungated` competes too."""
        caps = [score for label, score in self.scores.items() if label.startswith("cap ")]
        ungated = [self.scores["ungated"]] if "ungated" in self.scores else []
        return _best(caps + ungated) if caps else None

    def ratio(self, contender: str, rival: _Score | None) -> float | None:
        """The contender's delay over a rival's."""
        score = self.scores.get(contender)
        return score.delay_s / rival.delay_s if score and rival else None


def _best(scores: Sequence[_Score | None]) -> _Score | None:
    """Unknown if any is, since the one that is missing might have won."""
    known = [score for score in scores if score]
    return min(known, key=lambda score: score.delay_s) if known and len(known) == len(scores) else None


def _score(label: str, runs: Sequence[BatchRun]) -> _Score | None:
    if any(run.status != "finished" for run in runs):
        return None
    delay_s = fmean(run.metrics["delay_s"] for run in runs)
    arrived = sum(run.metrics["arrived"] for run in runs)
    return _Score(label, delay_s, arrived / sum(run.metrics["vehicles"] for run in runs))


def _rows(members: Sequence[Member], runs: Mapping[str, Sequence[BatchRun]]) -> list[_Row]:
    scores: dict[str, dict[str, _Score | None]] = {member.name: {} for member in members}
    for contender, own_runs in runs.items():
        for (scenario, _), cell in by_cell(own_runs).items():
            name, _, cap = scenario.partition(" ")
            scores[name][cap or contender] = _score(cap or contender, cell)
    return [_Row(member, scores[member.name]) for member in members]


def standings(members: Sequence[Member], runs: Mapping[str, Sequence[BatchRun]]) -> str:
    """A Markdown table with a row for each member, and under it the counts. `runs` holds each contender's."""
    rows = _rows(members, runs)
    plain = [contender for contender in runs if contender != "caps"]
    columns: dict[str, Callable[[_Row], str]] = {}
    if "caps" in runs:
        columns["Best cap"] = lambda row: _cell(row.best_cap, is_labelled=True)
    if "mpc" in runs and not runs.keys().isdisjoint(BASELINES):
        columns["mpc / best baseline"] = lambda row: _ratio(row.ratio("mpc", row.best_baseline))
    if {"auto", "caps"} <= runs.keys():
        columns["auto / best cap"] = lambda row: _ratio(row.ratio("auto", row.best_cap))
    if {"mpc", "ungated"} <= runs.keys():
        columns["mpc / ungated"] = lambda row: _ratio(row.ratio("mpc", row.scores["ungated"]))
    lines = [_line(["Scenario", "Demand", *plain, *columns]), "|---|---|" + "--:|" * (len(plain) + len(columns))]
    for row in rows:
        cells = [_cell(row.scores[contender]) for contender in plain]
        lines.append(_line([row.member.name, row.member.level, *cells, *(show(row) for show in columns.values())]))
    legend = "Seconds of delay, and the share of vehicles that arrived or `empty` if all did. `?`: a run failed."
    return "\n".join([*lines, "", legend, "", *_counts(rows, list(runs))]) + "\n"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _cell(score: _Score | None, *, is_labelled: bool = False) -> str:
    if score is None:
        return "?"
    arrived = "empty" if score.has_emptied else f"{min(score.arrived_share, 0.999):.1%}"
    return f"{score.delay_s:.1f}, {arrived}" + (f" ({score.label})" if is_labelled else "")


def _ratio(ratio: float | None) -> str:
    return "?" if ratio is None else f"{ratio:.3f}"


def _counts(rows: Sequence[_Row], contenders: Sequence[str]) -> list[str]:
    """A target that cannot be checked, because a run failed, is missed."""
    lines = []
    baselines = [name for name in BASELINES if name in contenders]
    if "mpc" in contenders and baselines:
        claim = f"mpc is within {_OVER_BASELINE - 1:.0%} of the best of {', '.join(baselines)}, or better"
        lines.append(_count(claim, rows, lambda row: _is_within(row.ratio("mpc", row.best_baseline), _OVER_BASELINE)))
    if "auto" in contenders and "caps" in contenders:
        claim = f"auto is within {_OVER_CAP - 1:.0%} of the best cap, or better"
        lines.append(_count(claim, rows, lambda row: _is_within(row.ratio("auto", row.best_cap), _OVER_CAP)))
        can_empty = [row for row in rows if row.best_cap is None or row.best_cap.has_emptied]
        lines.append(_count("auto empties where the best cap does", can_empty, lambda row: _empties(row, "auto")))
    if "mpc" in contenders and "ungated" in contenders:
        claim = f"In light traffic, gating costs mpc at most {_OVER_UNGATED - 1:.0%}"
        light = [row for row in rows if row.member.level == "light"]
        lines.append(
            _count(claim, light, lambda row: _is_within(row.ratio("mpc", row.scores["ungated"]), _OVER_UNGATED))
        )
    for name in (name for name in ("mpc", "auto", "ungated") if name in contenders):
        emptied = sum(_empties(row, name) for row in rows)
        lines.append(f"- {name} empties the network: {emptied} of {len(rows)}.")
    return lines


def _count(claim: str, rows: Sequence[_Row], holds: Callable[[_Row], bool]) -> str:
    misses = [row.member.name for row in rows if not holds(row)]
    return f"- {claim}: {len(rows) - len(misses)} of {len(rows)}." + (f" Not on {', '.join(misses)}." if misses else "")


def _is_within(ratio: float | None, most: float) -> bool:
    return ratio is not None and ratio <= most


def _empties(row: _Row, contender: str) -> bool:
    score = row.scores[contender]
    return score is not None and score.has_emptied
