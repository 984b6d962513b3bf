"""Says in words which controller won on each scenario, and which requirements were missed."""

from collections.abc import Iterator, Mapping, Sequence

from noir_sumo.bridge.results.metrics import METRICS, Metric
from noir_sumo.tools.batches.experiment_file import Requirement
from noir_sumo.tools.batches.outcomes import BatchRun, by_cell
from noir_sumo.tools.comparison.estimates import Estimate, locked_runs, mean_of, median_of, paired_difference


def verdicts(runs: Sequence[BatchRun], metric: str, baseline: str | None = None) -> dict[str, str]:
    """A few sentences for each scenario: on the winner's lead over the next best, and over the baseline."""
    scenarios: dict[str, dict[str, list[BatchRun]]] = {}
    for (scenario, controller), own in by_cell(runs).items():
        scenarios.setdefault(scenario, {})[controller] = own
    return {
        scenario: " ".join([_verdict(rivals, METRICS[metric], baseline), *_on_locks(rivals, METRICS[metric])])
        for scenario, rivals in scenarios.items()
    }


def _verdict(rivals: Mapping[str, Sequence[BatchRun]], metric: Metric, baseline: str | None) -> str:
    means = {name: value.mean for name, runs in rivals.items() if (value := mean_of(runs, metric.name))}
    if not means:
        return f"No controller has a mean {metric.ranked_as}."
    is_higher_better = metric.better == "higher"
    best, *rest = sorted(means, key=lambda name: means[name], reverse=is_higher_better)
    amount = _amount(f"{means[best]:.1f}", metric)
    if rest:
        sentence = f"{best} has the {'highest' if is_higher_better else 'lowest'} {metric.ranked_as}, {amount}"
        sentence += _lead(rivals[best], rivals[rest[0]], metric)
        if baseline in rest[1:] and (lead := _lead(rivals[best], rivals[baseline], metric)).startswith(":"):
            sentence = f"{sentence}. Against the baseline{lead}"
        if len(rivals[best]) == 1 and means[best] != means[rest[-1]]:
            sentence += ". One seed cannot say how sure that is"
    else:
        sentence = f"{best} has a {metric.ranked_as} of {amount}"
    if unranked := [name for name in rivals if name not in means]:
        return f"{sentence}. Not ranked, for lack of a result: {', '.join(unranked)}."
    return f"{sentence}."


def _on_locks(rivals: Mapping[str, Sequence[BatchRun]], metric: Metric) -> Iterator[str]:
    """One locked run can decide a mean, so these sentences say who locked, and who leads by the median."""
    locked = {name: count for name, runs in rivals.items() if (count := locked_runs(runs))}
    medians = {name: value for name, runs in rivals.items() if (value := median_of(runs, metric.name)) is not None}
    for name, count in locked.items():
        sentence = f"{name} locked in {count} of {len(rivals[name])} runs"
        if any(run.stopped_at_lock for run in rivals[name]):
            sentence += ", and was stopped there"
        elif name in medians:
            sentence += f", and its median is {_amount(f'{medians[name]:.1f}', metric)}"
        yield f"{sentence}."
    if locked and len(medians) > 1:
        best = (max if metric.better == "higher" else min)(medians.values())
        leaders = " and ".join(name for name, value in medians.items() if value == best)
        yield f"The best median is that of {leaders}, {_amount(f'{best:.1f}', metric)}."


def _lead(best: Sequence[BatchRun], second: Sequence[BatchRun], metric: Metric) -> str:
    """The words on how far the winner is ahead, and how sure that is."""
    if metric.better == "higher":
        lead = paired_difference(best, second, metric.name)
        side = "over"
    else:
        lead = paired_difference(second, best, metric.name)
        side = "under"
    if lead is None:
        return ""
    if lead.mean == 0:
        return f", as has {second[0].controller}"
    style = ".2f" if lead.mean < 0.1 else ".1f"
    margin = f": {_amount(format(lead.mean, style), metric)} {side} {second[0].controller}"
    if lead.half_width is None:
        return margin
    interval = f"(95% interval {lead.mean - lead.half_width:{style}} to {lead.mean + lead.half_width:{style}})"
    return f"{margin} {interval}" + (", which may be chance" if lead.mean <= lead.half_width else "")


def _amount(number: str, metric: Metric) -> str:
    return f"{number} {metric.unit}" if metric.unit else number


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
    if any(run.status != "finished" or run.stopped_at_lock for run in runs):
        return f"{specification} cannot be checked, because not every run finished"
    if any(specification not in run.held for run in runs):
        return f"{specification} does not apply there, so it cannot be checked"
    return None


def _out_of_bounds(runs: Sequence[BatchRun], others: Sequence[BatchRun] | None, rule: Requirement) -> str | None:
    metric = rule.metric or ""
    value = mean_of(runs, metric)
    reference = mean_of(others, metric) if others else Estimate(1.0)
    if value is None or reference is None:
        return f"{metric} cannot be checked, because not every run measured it"
    scale = f" times the {reference.mean:.6g} of {rule.relative_to}" if others else ""
    if rule.at_most is not None and value.mean > rule.at_most * reference.mean:
        return f"{metric} is {value.mean:.6g}, but must be at most {rule.at_most:g}{scale}"
    if rule.at_least is not None and value.mean < rule.at_least * reference.mean:
        return f"{metric} is {value.mean:.6g}, but must be at least {rule.at_least:g}{scale}"
    return None
