"""The warnings of a batch's runs, each kind once."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import PurePath

from noir_sumo.tools.batches.outcomes import BatchRun

_MOST_FOR_A_SCENARIO = 10
_LEADING_FILE = re.compile(
    r"(.*?\.(?:toml|csv|tsv|txt|xlsx|xlsm|ods|json|sumocfg|xml|gz))(: |, | (?=is ))", re.IGNORECASE
)


def of_scenario(scenario: str, sentence: str) -> str:
    """A run's warning, as a batch words it."""
    return f"{scenario}: {_without_path(scenario, sentence)}"


def _without_path(scenario: str, sentence: str) -> str:
    """A file that opens the sentence loses its folder, which differs on a Dask worker.

    Its name goes too, where the scenario is called after it.
    """
    found = _LEADING_FILE.match(sentence)
    if found is None or " '" in found[1]:
        return sentence
    file = PurePath(found[1])
    is_named = any(f"{name} " in f"{scenario} " for name in (file.stem, file.name))
    return sentence[found.end() :] if is_named and found[2] != " " else file.name + sentence[found.end(1) :]


def batch_warnings(runs: Sequence[BatchRun], told: Collection[str] = ()) -> list[str]:
    """Each scenario's warnings, except those `told` already. Of those that differ only in numbers, the first."""
    totals = Counter(run.scenario for run in runs)
    kinds: dict[str, dict[str, list[tuple[BatchRun, str]]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        for warning in run.warnings:
            if of_scenario(run.scenario, warning) not in told:
                sentence = _without_path(run.scenario, warning)
                kinds[run.scenario][_kind(sentence)].append((run, sentence))
    warnings = []
    for scenario, found in kinds.items():
        sentences = [_merged(cases, totals[scenario]) for cases in found.values()]
        if len(sentences) > _MOST_FOR_A_SCENARIO:
            more = len(sentences) - _MOST_FOR_A_SCENARIO
            sentences[_MOST_FOR_A_SCENARIO:] = [f"The summaries of its runs hold {more} more warnings."]
        warnings += [f"{scenario}: {sentence}" for sentence in sentences]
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
