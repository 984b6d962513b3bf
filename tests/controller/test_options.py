"""A controller's own options are set and checked as any setting is."""

from dataclasses import dataclass
from typing import Literal

import pytest

from noir_sumo.controller import Action, Settings, option
from noir_sumo.controller.options import Declared
from noir_sumo.networks import InputError
from noir_sumo.tools import Session, report, run

STREET = 'format_version = 1\nroads = [{id = "in", from = "a", to = "b"}, {id = "out", from = "b", to = "c"}]\n'


class Steady:
    @dataclass(frozen=True)
    class Options:
        rate: float = option(2.0, low=0, high=9)
        laps: int = 3
        is_shy: bool = False
        mood: Literal["calm", "Keen"] = "calm"
        note: str | None = None
        parts: tuple[str, ...] = option((), choices=("a", "b"))

    def __init__(self, network, settings):
        self.options = settings.options(self.Options)

    def decide(self, observation):
        return Action(releases=[self.options.rate])


@pytest.fixture
def street(tmp_path):
    (tmp_path / "street.toml").write_text(STREET + "[settings]\ncontroller.rate = 1\n'controller.laps' = 5\n")
    return tmp_path / "street.toml"


def settings_of(scenario, controller, **settings):
    given = {key.replace("own_", "controller."): value for key, value in settings.items()}
    with Session(scenario, controller=controller, settings=given, end_s=1) as session:
        return session.settings


def test_defaults_hold_where_nothing_is_set():
    assert Settings().options(Steady.Options) == Steady.Options()


def test_text_becomes_each_type_and_overrides_the_file(street):
    settings = settings_of(
        street, Steady, own_laps="7", own_is_shy="on", own_mood="keen", own_note="Hi", own_parts="b,a"
    )
    assert settings.options(Steady.Options) == Steady.Options(1.0, 7, True, "Keen", "Hi", ("a", "b"))


def test_a_list_of_free_words_keeps_its_order():
    assert Declared((), tuple).parse("west, east, west") == ("west", "east", "west")


def test_an_option_takes_effect_and_is_recorded(street, tmp_path):
    summary = run(street, out=tmp_path / "run", controller=Steady, end_s=300, settings={"controller.rate": 0})
    assert summary.released_per_step == 0 and report(tmp_path / "run").is_file()
    assert (summary.settings["controller.rate"], summary.settings["controller.mood"]) == (0, "calm")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"own_rat": 1}, "Unknown setting 'controller.rat' for Steady. Did you mean 'controller.rate'?"),
        ({"rate": 1}, "Unknown setting 'rate'. Did you mean 'controller.rate'?"),
        ({"own_rate": 10}, "controller.rate is 10, but must be a number from 0 to 9."),
        ({"own_laps": "1.5"}, "controller.laps is '1.5', but must be a whole number."),
        ({"own_mood": "clam"}, "must be one of calm, Keen. Did you mean 'calm'?"),
        ({"own_is_shy": "maybe"}, "must be true or false."),
    ],
)
def test_a_slip_is_refused_with_the_way_out(street, settings, words):
    with pytest.raises(InputError) as refusal:
        settings_of(street, Steady, **settings)
    assert words in str(refusal.value)


def test_a_baseline_ignores_the_files_options_aloud_but_refuses_the_users(street, caplog):
    assert settings_of(street, "fixed").controller == {}
    assert "controller.rate, controller.laps is ignored" in caplog.text
    with pytest.raises(InputError, match="fixed has no options"):
        settings_of(street, "fixed", own_rate=1)


def test_a_bundled_controllers_option_is_its_released_setting():
    assert settings_of("grid:1x1", "alinea", own_occupancy=0.3).alinea_occupancy == 0.3
