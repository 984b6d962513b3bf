"""`noir-sumo run`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from noir_sumo.bridge.job import DEFAULT_SEED, Job
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.bridge.runner import run_job


def run(
    scenario: str | Path,
    *,
    out: str | Path,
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
) -> Summary:
    """Run one scenario under one controller, and write the run folder `out`.

    Raises InputError for bad input, and RunError if the run fails; what was recorded until then is kept.
    `model` is a file from `calibrate`. With `gui`, `screenshot` names a .png file and `record` a .gif file.
    `progress` is told the share of the run that is done.
    """
    job = Job(
        scenario=scenario,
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
    return run_job(job, Path(out), force=force, progress=progress)


def as_path(name: str | Path | None) -> Path | None:
    return None if name is None else Path(name)
