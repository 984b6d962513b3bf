"""What the command line says of its own use. Some releases of Typer get each of these wrong."""


def test_help_describes_the_arguments(noir_sumo):
    status, out, _ = noir_sumo("batch", "--help")
    assert status == 0
    assert "Scenarios, or one experiment" in out
    assert " [required]" in out


def test_a_missing_argument_is_named(noir_sumo):
    status, _, err = noir_sumo("run")
    assert status == 2
    assert "Missing argument" in err and "SCENARIO" in err
