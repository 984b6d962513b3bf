"""`noir-sumo doctor`."""

import typer

app = typer.Typer()


@app.command("doctor")
def doctor_command() -> None:
    """Check the installation, and give the command that mends each fault."""
    from noir_sumo.tools.api.doctor import doctor

    findings = doctor()
    for finding in findings:
        print(f"{finding.status:<8} {finding.check:<11} {finding.detail}")
        if finding.remedy:
            print(f"{'':<20} Run: {finding.remedy}")
    if any(finding.status == "error" for finding in findings):
        print("\nnoir-sumo cannot run until the errors are mended.")
        raise typer.Exit(1)
    print("\nnoir-sumo is ready to run.")
