"""A run tells its user each thing once, and keeps it."""

import html

import nets
import pytest
from drivers import Restless

from noir_sumo.bridge.job import Job
from noir_sumo.bridge.session import run_job
from noir_sumo.networks.errors import InputError
from noir_sumo.tools import Session, batch, build, inspect, read_summary, report, run
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.batches.warned import batch_warnings, of_scenario

DARK = "The signals 'B', 'C', 'D', 'E', 'F' and 2 more are left to SUMO, each because it is switched off."


@pytest.fixture
def dark_street(tmp_path):
    """Seven signals in a row, all switched off."""
    names = "ABCDEFGHI"
    nodes = {name: (60 * i, 0, 'type="traffic_light"') for i, name in enumerate(names[1:-1], 1)}
    edges = [names[i : i + 2] for i in range(len(names) - 1)]
    net = nets.network(tmp_path / "street", nodes | {"A": (0, 0), "I": (480, 0)}, edges)
    off = "".join(f'<tlLogic id="{name}" type="static" programID="off"/>' for name in nodes)
    return nets.scenario(net, nets.flows("AB HI"), off, end=20)


@pytest.fixture
def misspelt(tmp_path):
    (tmp_path / "roads.csv").write_text("id,from,to,lenght\nin,A,B,100\nout,B,C,100\n")
    return tmp_path / "roads.csv"


def page_of(folder):
    return html.unescape(report(folder).read_text("utf-8"))


@pytest.mark.parametrize(("controller", "warnings"), [(Restless, (DARK,)), ("actuated", (DARK,)), ("fixed", ())])
def test_signals_that_are_left_to_sumo_are_named(dark_street, tmp_path, caplog, controller, warnings):
    summary = run(dark_street, out=tmp_path / "out", controller=controller)
    assert summary == read_summary(tmp_path / "out")
    assert [(left.signal, left.reason) for left in summary.left_to_sumo] == [
        (s, "it is switched off") for s in "BCDEFGH"
    ]
    assert summary.warnings == warnings
    assert caplog.messages == [f"Warning: {sentence}" for sentence in warnings]
    assert page_of(tmp_path / "out").count(DARK) == len(warnings)


def test_a_guess_in_reading_is_told_once_and_kept(misspelt, caplog):
    with Session(misspelt, controller="fixed", end_s=10) as session:
        assert caplog.text.count("'lenght' is ignored") == 1
    assert caplog.messages == [f"Warning: {sentence}" for sentence in session.summary.warnings]


def test_a_guess_is_told_even_if_the_job_is_refused(misspelt, tmp_path, caplog):
    with pytest.raises(InputError):
        run(misspelt, out=tmp_path / "out", controller="nobody")
    assert caplog.text.count("'lenght' is ignored") == 1


def test_inspect_and_build_tell_of_the_files_and_not_of_a_run(misspelt, dark_street, tmp_path, caplog):
    build(misspelt, out=tmp_path / "built")
    assert len(caplog.messages) == 1
    pointer = dark_street.with_name("street.toml")
    pointer.write_text('format_version = 1\nsumocfg = "city.sumocfg"\n[settings]\n"controller.rate" = 1\n')
    assert len(inspect(pointer).left_to_sumo) == 7
    assert len(caplog.messages) == 1


def test_what_arises_during_a_run_is_told_once_and_kept(dark_street, tmp_path, caplog):
    def attach(live):
        live.watchers.of_truth.append(lambda truth: live.warn("It rains."))

    job = Job(scenario=dark_street, controller="actuated")
    assert run_job(job, tmp_path / "out", attachments=[attach]).warnings == (DARK, "It rains.")
    assert caplog.messages == [f"Warning: {DARK}", "Warning: It rains."]


def test_a_batch_warns_once_for_all_its_runs(dark_street, tmp_path, caplog):
    batch(dark_street, out=tmp_path / "out", controllers=["actuated", "delay-based"], seeds=[1, 2], jobs=1)
    assert caplog.text.count(DARK) == 1
    assert page_of(tmp_path / "out").count(DARK) == 1


def test_a_batch_joins_warnings_that_differ_only_in_numbers(tmp_path):
    said = [("'J1' is dark.", "3 cars left at 7.5 s."), ("'J2' is dark.", "12 cars left at 80 s."), ()]
    common = {"scenario": "city", "controller": "mpc", "status": "finished", "reason": "", "folder": tmp_path}
    runs = [BatchRun(**common, seed=i, sweep={}, metrics={}, held={}, warnings=own) for i, own in enumerate(said)]
    assert batch_warnings(runs) == [
        "city: 'J1' is dark. (In 1 of 3 runs.)",
        "city: 3 cars left at 7.5 s. (Under mpc, seed 0; the like in 2 of 3 runs.)",
        "city: 'J2' is dark. (In 1 of 3 runs.)",
    ]


@pytest.mark.parametrize(
    ("rest", "worded"),
    [
        ("city.csv: the column 'x' is ignored.", "city: the column 'x' is ignored."),
        ("city.xlsx, sheet 'A': the column 'x' is ignored.", "city: sheet 'A': the column 'x' is ignored."),
        ("other.toml is not UTF-8.", "city: other.toml is not UTF-8."),
    ],
)
def test_a_batch_words_a_warning_about_a_file_alike_wherever_the_file_lay(tmp_path, rest, worded):
    common = {"scenario": "city", "controller": "mpc", "status": "finished", "reason": "", "folder": tmp_path}
    on_worker = BatchRun(**common, seed=1, sweep={}, metrics={}, held={}, warnings=(f"../my maps/{rest}",))
    assert batch_warnings([on_worker]) == [worded]
    assert batch_warnings([on_worker], told=[of_scenario("city", f"/home/my maps/{rest}")]) == []


def test_a_signal_that_is_left_to_sumo_goes_by_its_users_name(tmp_path):
    (tmp_path / "roads.csv").write_text("id,from,to\na,w,Old Cross\nb,n,Old Cross\nc,Old Cross,e\n")
    options = ["--tls.all-off"]
    summary = run(tmp_path / "roads.csv", out=tmp_path / "out", controller="fixed", end_s=30, sumo_options=options)
    assert [left.signal for left in summary.left_to_sumo] == ["Old Cross"]
