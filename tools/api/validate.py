"""`noir-sumo validate`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from noir_sumo.bridge.job import DEFAULT_SEED, Job, Routes, as_path, as_routes
from noir_sumo.tools.validation.recording import validate_job
from noir_sumo.tools.validation.validation_file import Validation


def validate(
    scenario: str | Path,
    *,
    out: str | Path,
    routes: Routes = None,
    controller: str | type | None = None,
    seed: int = DEFAULT_SEED,
    end_s: float | None = None,
    backend: str | None = None,
    gui: bool = False,
    settings: Mapping[str, object] | None = None,
    sumo_options: Sequence[str] = (),
    model: str | Path | None = None,
    screenshot: str | Path | None = None,
    record: str | Path | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Validation:
    """As `run`, and also predict ρ with both models, compare that with what happened, and write report.html.

    Args:
        scenario: A `.sumocfg`, a `.net.xml`, a NOIR file, a road list, a scenario file or a bundled name.
        out: The run folder.
        routes: The route file, or files, for a `.net.xml`.
        controller: A bundled name, `my_file.py:Name`, `package.module:Name` or a class. By default `mpc`.
        seed: Seeds SUMO and a NOIR's demand.
        end_s: When to stop, on the scenario's clock.
        backend: `libsumo`, `traci` or `model`. By default libsumo, if it is free and there is no window.
        gui: Whether to show the run in sumo-gui.
        settings: What `--set` takes, by key.
        sumo_options: Words for SUMO's command line.
        model: A file from `calibrate`.
        screenshot: With `gui`, a .png file for the busiest moment.
        record: With `gui`, a .gif file for the whole run.
        force: Whether to replace earlier results in `out`.
        progress: Told the share of the run that is done, at every tick.

    Returns:
        The errors of each forecast at each horizon, and the models' skill against the naive ones.

    Raises:
        InputError: The input is wrong.
        RunError: The run failed. What was recorded until then is kept.
    """
    from noir_sumo.tools.reports.run_page import write_run_report

    job = Job(
        scenario=scenario,
        routes=as_routes(routes),
        controller=controller,
        seed=seed,
        end_s=end_s,
        backend=backend,
        gui=gui,
        settings=dict(settings or {}),
        sumo_options=tuple(sumo_options),
        model=as_path(model),
        screenshot=as_path(screenshot),
        record=as_path(record),
    )
    validation = validate_job(job, Path(out), force=force, progress=progress)
    write_run_report(Path(out))
    return validation
