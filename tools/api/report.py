"""`noir-sumo report`."""

from pathlib import Path

from noir_sumo.networks.errors import InputError


def report(folder: str | Path) -> Path:
    """Write report.html for a run, a validation, a demo or a batch, from its saved files alone.

    Args:
        folder: The output folder of one of those, finished or not.

    Returns:
        The report's path.

    Raises:
        InputError: The folder holds no results, or they are damaged or of a newer format.
    """
    from noir_sumo.bridge.results.summary import SUMMARY_FILE
    from noir_sumo.tools.reports.demo_page import DEMO_FILE, write_demo_report
    from noir_sumo.tools.reports.run_page import write_run_report

    folder = Path(folder)
    if (folder / "batch.json").is_file():
        from noir_sumo.tools.reports.batch_page import write_batch_report

        return write_batch_report(folder)
    if (folder / DEMO_FILE).is_file():
        return write_demo_report(folder)
    if (folder / SUMMARY_FILE).is_file():
        return write_run_report(folder)
    inside = sorted(path.parent for path in folder.glob(f"*/{SUMMARY_FILE}"))
    hint = f"Name one run, such as {inside[0]}." if inside else "Name the --out of a run, validation, demo or batch."
    raise InputError(f"{folder} {'holds no results' if folder.is_dir() else 'is no folder'}. {hint}")
