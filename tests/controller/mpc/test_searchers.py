"""The searches give the same plans on any number of threads."""

from types import SimpleNamespace

from noir_sumo.controller.mpc import searchers
from noir_sumo.tools import run


def test_a_run_is_the_same_on_three_threads_as_on_one(tmp_path, monkeypatch):
    run("grid:3x3", out=tmp_path / "one", end_s=150)
    pools = []
    monkeypatch.setattr(searchers, "SIGNALS_FOR_A_THREAD", 1)
    monkeypatch.setattr(searchers, "numba", SimpleNamespace(config=SimpleNamespace(NUMBA_NUM_THREADS=3)))
    pool = searchers.ThreadPoolExecutor
    monkeypatch.setattr(searchers, "ThreadPoolExecutor", lambda threads: pools.append(threads) or pool(threads))
    run("grid:3x3", out=tmp_path / "three", end_s=150)
    one, three = ((tmp_path / name / "phases.csv").read_text() for name in ("one", "three"))
    assert 3 in pools and one == three and one.count("\n") > 30
