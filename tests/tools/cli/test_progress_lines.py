"""A log is told how far a long run is, and a short run tells it nothing."""

from noir_sumo.tools.cli.progress_lines import ProgressLines


def test_a_line_now_and_then_gives_the_time_left(capsys):
    times_s = iter([0, 30, 60, 90, 120, 240])
    show = ProgressLines("city", 60, clock=lambda: next(times_s))
    for share in (0.1, 0.25, 0.4, 0.5, 1.0):
        show(share)
    assert capsys.readouterr().err.splitlines() == [
        "city: 25% done, about 0:03:00 left",
        "city: 50% done, about 0:02:00 left",
    ]


def test_the_time_left_leaves_out_the_loading(capsys):
    times_s = iter([0, 200, 210])
    show = ProgressLines("city", 60, clock=lambda: next(times_s))
    show(0.0)
    show(0.1)
    assert capsys.readouterr().err == "city: 10% done, about 0:01:30 left\n"
