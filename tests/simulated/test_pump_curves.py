"""The models and the verifier give a pump the head that EPANET gives it."""

import numpy as np
import pytest
from support.paths import FAULTS

from pipeopt.data import Design, Segment, load
from pipeopt.data.formats.epanet.toolkit import opened
from pipeopt.data.network.forest import grow_forest
from pipeopt.data.units import FOOT
from pipeopt.models.looped.problem.evaluation import SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.water.problem import devices
from pipeopt.runners import check
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.water.design import analyse, verify

CURVES = {
    "one point": "c 500 200",
    "three points": "c 0 260\nc 500 200\nc 900 90",
    "from zero flow": "c 0 240\nc 500 200\nc 700 150\nc 900 90",
    "from 200 gpm": "c 200 240\nc 500 200\nc 700 150\nc 900 90",
    "constant power": "",
}
AS_IT_IS = Design({})


@pytest.fixture
def station(tmp_path):
    """A pump that supplies a town, and a reservoir at `level` feet if that is given."""

    def run(curve, demand, level=None, speed=1.0):
        top = "" if level is None else f"[RESERVOIRS]\nTop {level}\n"
        riser = "" if level is None else "Riser Town Top 5000 8 130\n"
        text = (
            f"[JUNCTIONS]\nOut 0 0\nTown 0 {demand}\n[RESERVOIRS]\nSump 0\n{top}"
            f"[PIPES]\nMain Out Town 5000 12 130\n{riser}"
            f"[PUMPS]\nP Sump Out {'HEAD c' if CURVES[curve] else 'POWER 30'} SPEED {speed}\n"
            f"[CURVES]\n{CURVES[curve]}\n[OPTIONS]\nUnits GPM\nAccuracy 1e-6\n"
        )
        (tmp_path / "net.inp").write_text(text)
        catalog = FAULTS / "power-pump-capped" / "cat.csv"
        with opened(text) as project:
            next(project.time_steps())
            head = FOOT * project.node_value(1, "HEAD")
        return load(tmp_path / "net.inp", catalog=catalog, keep="*", at=0), head

    return run


def outlet_heads(case):
    """The head after the pump: in the verifier, in the looped models, and in the branched ones."""
    yield analyse(case, AS_IT_IS, Verification()).loads["base"].heads["Out"]
    problem = LoopedProblem(case)
    state = SteadyEvaluator(problem).run(np.ones(len(case.pipes)), np.zeros(0))
    yield problem.base.by_id(state.loads[0].head)["Out"]
    if not (forest := grow_forest(case)).chords:
        yield from (-devices.loss_on(b) for b in forest.branches if b.pipe.is_pump)


@pytest.mark.parametrize("speed", [1.0, 0.8])
@pytest.mark.parametrize("curve", CURVES)
def test_a_pump_has_the_engine_s_head_from_no_flow_to_beyond_its_curve(station, curve, speed):
    alone = [(demand, None) for demand in (0, 5, 600, 1500)]
    against_a_reservoir = [(10, level * speed**2) for level in (-300, 150, 245, 20_000)]
    for demand, level in alone + against_a_reservoir:
        case, expected = station(curve, demand, level, speed)
        for head in outlet_heads(case):
            assert head == pytest.approx(expected, rel=1e-4, abs=5e-3), (demand, level)


@pytest.mark.parametrize("level", [None, 239.5])
def test_a_flow_below_the_first_point_is_warned_of(station, level):
    case, _ = station("from 200 gpm", 10, level)
    assert "below the flow of the first point" in " ".join(verify(case, AS_IT_IS).warnings)
    case, _ = station("from 200 gpm", 600, level)
    assert "first point" not in " ".join(verify(case, AS_IT_IS).warnings)


def test_a_trickle_that_epanet_does_not_pump_is_a_violation(station):
    case, engine_head = station("constant power", 0.5)
    assert engine_head < 0
    assert "too little flow for its constant power" in " ".join(verify(case, AS_IT_IS).violations)


def test_a_constant_power_pump_stays_on_its_curve_above_1000_m():
    folder = FAULTS / "power-pump-capped"
    case = load(folder / "net.inp", catalog=folder / "cat.csv", at=0)
    design = Design({pipe: (Segment(0.05, length),) for pipe, length in case.lengths.items()})
    assert check(case, design).pumps["head_gain_m"][0] == pytest.approx(1691.26, abs=0.05)
