"""What a report says of the forecasts, in words."""

from collections.abc import Iterator
from dataclasses import asdict

from noir_sumo.tools.validation.validation_file import TITLES, Causes, Validation, best_known

CAUSE_TITLES = {
    "bias": "A steady bias",
    "new_trips": "Trips that began on the road",
    "inflow": "Vehicles that came from other roads",
    "outflow": "Vehicles that were there and left sooner or later",
}


def skill_sentences(validation: Validation) -> Iterator[str]:
    """How the best model did against the best naive forecast: at the shortest horizon, and then at the others."""
    first, *later = validation.horizons
    name = best_known(first)
    skill = first.skill[name]
    text = f"The {TITLES[name].lower()} foresaw each road's count {first.horizon_s:g} s ahead"
    text += f" with an RMSE of {first.scores[name].rmse:.2f} vehicles"
    naive = f"the best naive forecast, “{TITLES[skill.rmse_naive].lower()}”"
    if skill.rmse_ratio is None:
        yield f"{text}, where {naive}, made no error."
        return
    yield f"{text}, which is {skill.rmse_ratio:.2f} of the error of {naive}."
    ratios = {horizon.horizon_s: horizon.skill[name].rmse_ratio for horizon in later}
    if lost_s := [horizon_s for horizon_s, ratio in ratios.items() if ratio is None or ratio > 1]:
        yield f"A naive forecast was better {' and '.join(f'{horizon_s:g}' for horizon_s in lost_s)} s ahead."
    elif later:
        yield f"At {later[-1].horizon_s:g} s it was {ratios[later[-1].horizon_s]:.2f}."


def cause_sentence(validation: Validation) -> str:
    """Which roads and causes carry the error at the shortest horizon."""
    roads = validation.worst_roads
    share = sum(road.share for road in roads)
    subject = "This road carries" if len(roads) == 1 else f"These {len(roads)} roads carry"
    text = f"{subject} {share:.0%} of the squared error {validation.horizons[0].horizon_s:g} s ahead."
    if validation.causes is None:
        return text
    causes = ", ".join(f"{title.lower()} {share:.0%}" for title, share in ranked(validation.causes))
    return f"{text} On all roads, its causes are: {causes}."


def ranked(causes: Causes) -> list[tuple[str, float]]:
    """Each cause's title and share, the largest first."""
    shares = [(CAUSE_TITLES[name], share) for name, share in asdict(causes).items()]
    return sorted(shares, key=lambda cause: -cause[1])
