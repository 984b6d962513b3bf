"""The report of one run or validation."""

from pathlib import Path
from typing import Any

from noir_sumo.tools.reports import accuracy, charts, holding, wording
from noir_sumo.tools.reports.explorer import explorer_data, stride
from noir_sumo.tools.reports.junction_section import MOST_DIAGRAM_SIGNALS, junction_data
from noir_sumo.tools.reports.page import REPORT_FILE, TEMPLATES, write_page
from noir_sumo.tools.reports.saved import SavedRun, load_run
from noir_sumo.tools.validation.validation_file import TITLES, VALIDATION_FILE, best_known, write_validation


def write_run_report(folder: Path) -> Path:
    """Works on a run that was cut short too, and then gives it the validation.json that it lacks."""
    run = load_run(folder)
    if run.validation and not (folder / VALIDATION_FILE).exists():
        write_validation(run.validation, folder)
    return write_page(
        folder / REPORT_FILE,
        TEMPLATES / "run.html",
        title=f"{run.name} under {run.summary.controller}",
        answer=list(wording.answer(run)),
        warnings=list(wording.warnings(run.summary)),
        key_figures=wording.key_figures(run),
        by_mode=wording.by_mode(run.summary),
        specifications=wording.specifications(run),
        total=charts.total_estimate(run) if len(run.estimate) else charts.total_density([run]),
        timeline=charts.phase_timeline(run) if run.phases and len(run.times_s) else None,
        outflow=holding.outflow(run),
        holds=holding.hold_timeline(run),
        held_places=len(holding.held_totals(run)),
        most_places=holding.MOST_PLACES,
        most_signals=charts.MOST_SIGNALS,
        junctions=junction_data(folder, run.network, run.summary.begin_s, run.summary.end_s or run.summary.begin_s),
        most_diagram_signals=MOST_DIAGRAM_SIGNALS,
        **exploration(run),
    )


def exploration(run: SavedRun) -> dict[str, Any]:
    """What explorer.html needs."""
    worst = wording.worst_roads(run) if len(run.times_s) else []
    return {
        "run": run,
        "explorer": explorer_data(run, worst[0]) if worst else None,
        "stride": stride(run),
        "worst_roads": worst,
        "forecasts": TITLES,
        "best": run.validation and best_known(run.validation.horizons[0]),
        "causes": accuracy.CAUSE_TITLES,
        "cause_sentence": run.validation and accuracy.cause_sentence(run.validation),
        "error_by_horizon": run.validation and charts.error_by_horizon(run.validation),
    }
