"""The warnings of a batch's runs, each kind once."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from noir_sumo.tools.batches.outcomes import BatchRun

_MOST_FOR_A_SCENARIO = 10


def of_scenario(scenario: str, sentence: str) -> str:
    """A run's warning, as a batch words it."""
    return f"{scenario}: {sentence}"


def batch_warnings(runs: Sequence[BatchRun], told: Collection[str] = ()) -> list[str]:
    """Each scenario's warnings, except those `told` already. Of those that differ only in numbers, the first."""
    totals = Counter(run.scenario for run in runs)
    kinds: dict[str, dict[str, list[tuple[BatchRun, str]]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        for sentence in run.warnings:
            if of_scenario(run.scenario, sentence) not in told:
                kinds[run.scenario][_kind(sentence)].append((run, sentence))
    warnings = []
    for scenario, found in kinds.items():
        sentences = [_merged(cases, totals[scenario]) for cases in found.values()]
        if len(sentences) > _MOST_FOR_A_SCENARIO:
            more = len(sentences) - _MOST_FOR_A_SCENARIO
            sentences[_MOST_FOR_A_SCENARIO:] = [f"The summaries of its runs hold {more} more warnings."]
        warnings += [of_scenario(scenario, sentence) for sentence in sentences]
    return warnings


def _kind(sentence: str) -> str:
    """The sentence without its numbers. Those within a quoted name stay."""
    return re.sub(r"(\B'[^']*')|\d+([.,]\d+)*", r"\1", sentence)


def _merged(cases: Sequence[tuple[BatchRun, str]], total: int) -> str:
    """One sentence for the runs that gave warnings of one kind, out of `total` runs."""
    first, sentence = cases[0]
    count = len({(run.controller, run.seed) for run, _ in cases})
    if any(other != sentence for _, other in cases):
        return f"{sentence} (Under {first.controller}, seed {first.seed}; the like in {count} of {total} runs.)"
    return sentence if count == total else f"{sentence} (In {count} of {total} runs.)"
