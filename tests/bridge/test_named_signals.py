"""The setting `signals` drives some signals, and leaves the others their own programs."""

import audit
import pytest
from drivers import Restless
from nets import flows, network, program, scenario

from noir_sumo.networks import InputError
from noir_sumo.tools import inspect, run

LIGHT = 'type="traffic_light"'
STEPS = (("Gr", 25), ("yr", 3), ("rG", 25), ("ry", 3))


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """From W to E through the signals A and B, each of which a side street crosses."""
    nodes = {"W": (-150, 0), "A": (0, 0, LIGHT), "B": (150, 0, LIGHT), "E": (300, 0)}
    nodes |= {"N": (0, 150), "S": (0, -150), "P": (150, 150), "Q": (150, -150)}
    ways = [("WA", "AB"), ("AB", "BE"), ("NA", "AS"), ("PB", "BQ")]
    net = network(
        tmp_path_factory.mktemp("street"),
        nodes,
        sorted({edge for way in ways for edge in way}),
        connections="".join(f'<connection from="{source}" to="{target}"/>' for source, target in ways),
        programs=program(*STEPS, signal="A") + program(*STEPS, signal="B"),
    )
    return scenario(net, flows("WA BE", "NA AS", "PB BQ"), end=112)


@pytest.mark.parametrize("controller", ["mpc", "max-pressure", "paper", "actuated", Restless])
def test_only_the_named_signal_is_driven(street, tmp_path, controller):
    summary = run(street, out=tmp_path, controller=controller, settings={"signals": "B"})
    shown = audit.timelines(tmp_path)
    assert shown["A"] == [*STEPS, *STEPS] != shown["B"] and audit.faults(STEPS, shown["B"]) == []
    assert [left.signal for left in summary.left_to_sumo] == ["A"] and summary.warnings == ()


def test_automatic_meters_keep_off_the_other_signals(street):
    found = inspect(street, settings={"signals": "B", "meters": "auto"})
    assert [(meter.id, meter.signal) for meter in found.meters] == [("PB", 0), ("AB", 0)]
    assert {link.signal for link in found.links} == {-1, 0}


def test_a_name_that_will_not_do_is_refused(street, tmp_path):
    with pytest.raises(InputError, match=r"names 'b', which is no signal of this scenario\. Did you mean 'B'"):
        inspect(street, settings={"signals": "A,b"})
    pointer = tmp_path / "metered.toml"
    pointer.write_text(f'format_version = 1\nsumocfg = "{street}"\nmeters = ["NA"]\n')
    with pytest.raises(InputError, match=r"(?s)'NA', which is a meter.*uses lights of the signal 'A'"):
        inspect(pointer, settings={"signals": "B,NA"})
    with pytest.raises(InputError, match="model back end cannot leave signals"):
        run("grid:1x1", out=tmp_path / "run", backend="model", settings={"signals": "A"})
