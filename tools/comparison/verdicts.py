"""Says in words which controller won on each scenario, and which requirements were missed."""

from collections.abc import Iterator, Mapping, Sequence

from noir_sumo.tools.batches.experiment_file import Requirement
from noir_sumo.tools.batches.results import BatchRun, by_cell
from noir_sumo.tools.comparison.estimates import Estimate, mean_of, paired_difference

_WORDS = {
    "delay_s": ("delay", "s"),
    "p99_delay_s": ("99th percentile of delay", "s"),
    "peak_density": ("peak ρ", "vehicles"),
    "mean_total_density": ("mean total ρ", "vehicles"),
}


def verdicts(runs: Sequence[BatchRun], metric: str) -> dict[str, str]:
    """A sentence or two for each scenario."""
    scenarios: dict[str, dict[str, list[BatchRun]]] = {}
    for (scenario, controller), own in by_cell(runs).items():
        scenarios.setdefault(scenario, {})[controller] = own
    return {scenario: _verdict(rivals, metric) for scenario, rivals in scenarios.items()}


def _verdict(rivals: Mapping[str, Sequence[BatchRun]], metric: str) -> str:
    what, unit = _WORDS[metric]
    means = {name: value.mean for name, runs in rivals.items() if (value := mean_of(runs, metric))}
    if not means:
        return f"No controller has a mean {what}."
    best, *rest = sorted(means, key=means.__getitem__)
    sentence = f"{best} has {'the lowest' if rest else 'a'} {what}{',' if rest else ' of'} {means[best]:.1f} {unit}"
    if rest and (lead := paired_difference(rivals[rest[0]], rivals[best], metric)):
        sentence += _lead(lead, rest[0], unit)
    unranked = [name for name in rivals if name not in means]
    return sentence + "." + (f" Not ranked, for lack of a result: {', '.join(unranked)}." if unranked else "")


def _lead(lead: Estimate, second: str, unit: str) -> str:
    if lead.mean == 0:
        return f", as has {second}"
    style = ".2f" if lead.mean < 0.1 else ".1f"
    margin = f": {lead.mean:{style}} {unit} under {second}"
    if lead.half_width is None:
        return f"{margin}. One seed cannot say how sure that is"
    interval = f"(95% interval {lead.mean - lead.half_width:{style}} to {lead.mean + lead.half_width:{style}})"
    return f"{margin} {interval}" + (", which may be chance" if lead.mean <= lead.half_width else "")


def misses(runs: Sequence[BatchRun], requirements: Sequence[Requirement]) -> Iterator[str]:
    """A requirement that cannot be checked is missed."""
    cells = by_cell(runs)
    for requirement in requirements:
        for (scenario, controller), own in cells.items():
            is_bound = scenario in requirement.scenarios and controller in requirement.controllers
            if not is_bound or controller == requirement.relative_to:
                continue
            if requirement.holds:
                miss = _broken(own, requirement.holds)
            else:
                miss = _out_of_bounds(own, cells.get((scenario, requirement.relative_to or "")), requirement)
            if miss:
                yield f"{scenario} under {controller}: {miss}."


def _broken(runs: Sequence[BatchRun], specification: str) -> str | None:
    if seeds := [str(run.seed) for run in runs if run.held.get(specification) is False]:
        return f"{specification} did not hold with seed {', '.join(seeds)}"
    if any(run.status != "finished" for run in runs):
        return f"{specification} cannot be checked, because not every run finished"
    if any(specification not in run.held for run in runs):
        return f"{specification} does not apply there, so it cannot be checked"
    return None


def _out_of_bounds(runs: Sequence[BatchRun], others: Sequence[BatchRun] | None, rule: Requirement) -> str | None:
    metric = rule.metric or ""
    value, reference = mean_of(runs, metric), mean_of(others, metric) if others else Estimate(1.0)
    if value is None or reference is None:
        return f"{metric} cannot be checked, because not every run measured it"
    scale = f" times the {reference.mean:.6g} of {rule.relative_to}" if others else ""
    if rule.at_most is not None and value.mean > rule.at_most * reference.mean:
        return f"{metric} is {value.mean:.6g}, but must be at most {rule.at_most:g}{scale}"
    if rule.at_least is not None and value.mean < rule.at_least * reference.mean:
        return f"{metric} is {value.mean:.6g}, but must be at least {rule.at_least:g}{scale}"
    return None
