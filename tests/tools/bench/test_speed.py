"""The benchmark runs from end to end. Nothing here depends on how long anything takes."""

from noir_sumo.bridge.results.summary import read_summary
from noir_sumo.tools.bench.speed import compare
from noir_sumo.tools.bench.stopwatch import PARTS


def test_it_times_a_controller_with_its_settings_beside_plain_sumo(tmp_path):
    plain, ours = compare("grid:1x1", ["fixed junctions=off"], ["--end", "20"], 1, tmp_path)
    assert plain[0] == "grid:1x1 sumo" and plain[2] == "1.00"
    assert ours[0] == "grid:1x1 fixed junctions=off" and len(ours) == 4 + len(PARTS) + 2
    for folder in ("fixed junctions=off", "timed"):
        summary = read_summary(tmp_path / folder)
        assert summary.end_s == 20 and summary.settings["junctions"] == "off"
