"""validation.json: its figures, and the names of the forecasts in it."""

from dataclasses import dataclass, field
from pathlib import Path

from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import write_whole

FORMAT_VERSION = 1
VALIDATION_FILE = "validation.json"
PLANNING = "planning"
NO_CHANGE = "no_change"
RUNNING_MEAN = "running_mean"
ZERO = "zero"
PAST_COUNTS = "past_counts"
ROAD_MEAN = "road_mean"
NAIVE = (NO_CHANGE, RUNNING_MEAN, ZERO)
"""The forecasts that skill is measured against."""
TITLES = {
    "mpc": "Refined model",
    PLANNING: "Its planning part alone",
    "paper": "Paper's model",
    NO_CHANGE: "Nothing changes",
    RUNNING_MEAN: "Each road's mean so far",
    ZERO: "Always zero",
    PAST_COUNTS: "Regression on past counts",
    ROAD_MEAN: "Each road's mean in hindsight",
}


def best_known(horizon: "Horizon") -> str:
    """The refined model, where the run had it."""
    return "mpc" if "mpc" in horizon.errors else "paper"


def figure(value: float) -> float:
    """A number as the file holds it."""
    return round(float(value), 4) + 0.0


@dataclass(frozen=True)
class Errors:
    """Predicted less observed ρ, in vehicles, over all roads and times.

    Attributes:
        mae: The mean absolute error.
        rmse: The root of the mean squared error.
        bias: The mean error.
    """

    mae: float
    rmse: float
    bias: float


@dataclass(frozen=True)
class LoadErrors:
    """The errors on roads that held a certain number of vehicles when the prediction was made.

    Attributes:
        from_vehicles: The least number.
        below_vehicles: The number that they stayed under, or None for no limit.
        count: How many pairs of a road and a time there were.
        mae: The mean absolute error of each forecast.
    """

    from_vehicles: float
    below_vehicles: float | None
    count: int
    mae: dict[str, float]


@dataclass(frozen=True)
class Geh:
    """The GEH statistic of each road's mean hourly outflow, predicted against counted.

    Attributes:
        roads: How many roads it covers. Those with less than one vehicle an hour in both are left out.
        mean: The mean over those roads.
        largest: The largest of them.
        share_under_5: The share of them whose GEH is under 5.
    """

    roads: int
    mean: float
    largest: float
    share_under_5: float


@dataclass(frozen=True)
class Score:
    """A forecast's errors in vehicles, each of the figure that suits it.

    Attributes:
        mae: The mean absolute error of its medians.
        rmse: The root of the mean squared error of its means.
    """

    mae: float
    rmse: float


@dataclass(frozen=True)
class Skill:
    """A model's error over that of the best naive forecast. Under 1, the model is the better.

    Attributes:
        rmse_ratio: By `Score.rmse`. None if a naive forecast made no error at all.
        rmse_naive: The naive forecast that was best by it.
        mae_ratio: The same by `Score.mae`.
        mae_naive: The naive forecast that was best by that.
    """

    rmse_ratio: float | None
    rmse_naive: str
    mae_ratio: float | None
    mae_naive: str


@dataclass(frozen=True)
class Intervals:
    """How the refined model's 80% intervals did on the roads that carry traffic: half a vehicle or more, on average.

    Attributes:
        roads: How many such roads there are.
        held: The share of their counts that lay within the interval, its ends included.
        width: The mean of its upper end less its lower one, in vehicles.
        held_on_used_roads: As `held`, on every road that ever had a vehicle. Most of a city's are nearly always empty.
    """

    roads: int
    held: float
    width: float
    held_on_used_roads: float


@dataclass(frozen=True)
class Causes:
    """Shares of a squared error, which add up to 1.

    Attributes:
        bias: The forecast was too high or too low throughout.
        new_trips: Of the trips that began on the road after the forecast, more or fewer were on it than foreseen.
        inflow: The same for vehicles that came from other roads.
        outflow: The rest: those that were already there left sooner or later.
    """

    bias: float
    new_trips: float
    inflow: float
    outflow: float


@dataclass(frozen=True)
class RoadError:
    """One road's part in the error of the best model's means.

    Attributes:
        road: Its name.
        share: Of the squared error on all roads.
        rmse: In vehicles.
        causes: Of its own squared error. None after fewer than ten forecasts.
    """

    road: str
    share: float
    rmse: float
    causes: Causes | None


@dataclass(frozen=True)
class Horizon:
    """The errors of predictions that reach equally far ahead.

    `errors`, `mae_by_road` and `by_load` take `paper` and `mpc` as predictions.csv has them, beside `no_change` and
    `road_mean`. To compare forecasts, use `scores` and `skill`. Those are empty in a file of version 0.1.

    Attributes:
        horizon_s: How far ahead they reach.
        times: From how many times they were made.
        errors: For each forecast, over all roads and times.
        mae_by_road: The mean absolute error, for each forecast and then each road.
        by_load: The errors by how full the road was.
        geh: For each model, how well it foresaw the flows.
        scores: For each model and each of its rivals, all treated alike.
        skill: For each model, against the best naive forecast.
        intervals: None without the refined model, or if no road carried traffic.
    """

    horizon_s: float
    times: int
    errors: dict[str, Errors]
    mae_by_road: dict[str, dict[str, float]]
    by_load: tuple[LoadErrors, ...]
    geh: dict[str, Geh]
    scores: dict[str, Score] = field(default_factory=dict)
    skill: dict[str, Skill] = field(default_factory=dict)
    intervals: Intervals | None = None


@dataclass(frozen=True, kw_only=True)
class Validation:
    """How far the models' predictions were from what happened.

    Attributes:
        format_version: That of validation.json.
        horizons: The errors at each horizon, the shortest first. Those that the run was too short for are absent.
        causes: Of the best model's squared error at the shortest horizon, on all roads.
        worst_roads: Those that carry most of the error at that horizon, the worst first.
    """

    format_version: int = FORMAT_VERSION
    horizons: tuple[Horizon, ...]
    causes: Causes | None = None
    worst_roads: tuple[RoadError, ...] = ()


VALIDATION_FORMAT = StoredFormat(
    kind=Validation,
    version=FORMAT_VERSION,
    what="validation",
    keys={
        Validation: {
            "format_version": "format_version",
            "horizons": "horizons",
            "causes": "causes",
            "worst_roads": "worst_roads",
        },
        Horizon: {
            "horizon_s": "horizon_s",
            "times": "times",
            "errors": "errors",
            "mae_by_road": "mae_by_road",
            "by_load": "by_load",
            "geh": "geh",
            "scores": "scores",
            "skill": "skill",
            "intervals": "intervals",
        },
        Score: {"mae": "mae", "rmse": "rmse"},
        Skill: {
            "rmse_ratio": "rmse_ratio",
            "rmse_naive": "rmse_naive",
            "mae_ratio": "mae_ratio",
            "mae_naive": "mae_naive",
        },
        Intervals: {"roads": "roads", "held": "held", "width": "width", "held_on_used_roads": "held_on_used_roads"},
        Causes: {"bias": "bias", "new_trips": "new_trips", "inflow": "inflow", "outflow": "outflow"},
        RoadError: {"road": "road", "share": "share", "rmse": "rmse", "causes": "causes"},
        Errors: {"mae": "mae", "rmse": "rmse", "bias": "bias"},
        LoadErrors: {
            "from_vehicles": "from_vehicles",
            "below_vehicles": "below_vehicles",
            "count": "count",
            "mae": "mae",
        },
        Geh: {"roads": "roads", "mean": "mean", "largest": "largest", "share_under_5": "share_under_5"},
    },
)


def write_validation(validation: Validation, folder: Path) -> None:
    """Write validation.json into a run folder."""
    text = VALIDATION_FORMAT.text(validation, indent=2, ensure_ascii=False) + "\n"
    write_whole(folder / VALIDATION_FILE, text.encode())


def read_validation(folder: str | Path) -> Validation:
    """Read the figures of a validation.

    Args:
        folder: A folder that `validate` wrote, which holds validation.json.

    Returns:
        What `validate` returned.

    Raises:
        InputError: The file is missing, damaged, or of a newer format.
    """
    return VALIDATION_FORMAT.read(Path(folder) / VALIDATION_FILE)
