"""Small EPANET models with unusual parts and options: what is refused, and what is said."""

from contextlib import ExitStack

import pytest
from support.epanet_models import load_model

from pipeopt.data import Design, InputError, Segment
from pipeopt.data.formats.epanet.run_record import own_run
from pipeopt.data.network.own_design import own_design
from pipeopt.models.simulated.problem.sizing import SimulatedProblem
from pipeopt.runners import build, check, save, solve
from pipeopt.runners.methods.simulated.evaluation import RunEvaluator
from pipeopt.runners.results.display_tables import _run_lines
from pipeopt.runners.solvers.protocol import Budget

PRICES = "diameter_mm,cost_per_m,material\n80,14,PE\n100,20,PE\n150,37,PE\n200,57,PE\n"
ZONES = """
[JUNCTIONS]
A 10 5 day
B 10 0
C 0 8 day
[RESERVOIRS]
Works 70
[PIPES]
Trunk Works A 1000 200 130
Street B C 500 150 130
[VALVES]
V A B 150 PRV 25
[PATTERNS]
day 0.5 1 1.5
[OPTIONS]
Units LPS
"""
RUN = "[TIMES]\nDuration 2\n"


@pytest.fixture
def case_of(tmp_path):
    def read(text, settings=None, prices=PRICES, **options):
        settings = {"limits.min_pressure": 20, **(settings or {})}
        return load_model(tmp_path, text, prices, settings=settings, **options)

    return read


def test_tunnels_are_refused_when_the_model_is_loaded(case_of):
    with pytest.raises(InputError, match=r"prices\.csv: materials 'PE' .* only circular pipes"):
        case_of(ZONES, {"material.PE.shape_factor": 6.35})


def test_only_a_model_with_a_run_is_said_to_be_checked_for_one_time(case_of):
    assert _run_lines(solve(case_of(ZONES))) == ["checked in EPANET"]
    at_one = solve(case_of(ZONES + RUN, at="1:00"))
    assert _run_lines(at_one) == ["checked for the snapshot at 1:00 only"]


def test_the_refusal_of_a_new_pump_beside_a_valve_names_both(case_of):
    case = case_of(ZONES, {"pump.Lift.pipe": "Trunk", "pump.Lift.cost_per_m": 100})
    with pytest.raises(InputError, match=r"valve 'V'; epanet-search .* head of pumps 'Lift'"):
        solve(case)


@pytest.mark.parametrize("method", [None, "epanet-search"])
def test_a_model_with_a_valve_has_no_single_model_to_build(case_of, method):
    with pytest.raises(InputError, match=r"no single optimisation model, .* valve 'V'"):
        build(case_of(ZONES), method)


@pytest.mark.parametrize(
    ("setting", "row"),
    [
        ({"pipes.Street.length_m": 900}, "Street B C 900 150 130"),
        ({"pipes.Street.minor_loss": 40}, "Street B C 500 150 130 40"),
    ],
)
def test_the_own_pipes_have_the_length_and_minor_loss_that_are_set(case_of, setting, row):
    edited = own_run(case_of(ZONES.replace("Street B C 500 150 130", row))).lowest_pressure
    assert edited["C"] < own_run(case_of(ZONES)).lowest_pressure["C"] - 0.05
    assert own_run(case_of(ZONES, setting)).lowest_pressure == pytest.approx(edited)


def violation_seen_by_the_search(case):
    """The search must accept the own diameters, as the verifier does."""
    design = own_design(case)
    assert check(case, design).verified
    problem = SimulatedProblem(case)
    with ExitStack() as models:
        return RunEvaluator(problem, models).run(problem.nearest_choice(design), Budget()).violation


def test_the_pressure_at_a_reservoir_needs_no_stronger_class(case_of):
    classes = "diameter_mm,cost_per_m,max_pressure_m\n150,37,65\n200,57,65\n"
    assert violation_seen_by_the_search(case_of(ZONES, prices=classes)) == 0


@pytest.mark.parametrize("elevation", [58.1, 59.3, 60.7, 61.9, 63.2])
def test_a_tank_without_a_range_is_never_empty(case_of, elevation):
    tank = f"[TANKS]\nT {elevation} 3.3 3.3 3.3 10 0\n[PIPES]\nRiser A T 100 150 130\n"
    assert violation_seen_by_the_search(case_of(ZONES + tank + RUN)) == 0


def test_a_model_without_pipes_has_a_report(case_of, tmp_path):
    valve = "[JUNCTIONS]\nA 0 1\n[RESERVOIRS]\nR 90\n[VALVES]\nV R A 100 TCV 3\n"
    save(solve(case_of(valve)), tmp_path / "report.html")
    assert "Pumps and valves" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("tank", "pattern"), [("66 0 0 4", "0.1 1 5"), ("60 4 0 4", "5 1 0.1")])
def test_an_empty_or_a_full_tank_stays_so_until_a_snapshot(case_of, tank, pattern):
    """In the first hour, the flow in the riser is the other way."""
    text = ZONES.replace("0.5 1 1.5", pattern) + RUN
    text += f"[TANKS]\nT {tank} 10 0\n[PIPES]\nRiser A T 100 150 130\n"
    case = case_of(text, {"limits.min_pressure": -99}, at="2:00")
    flows = check(case, own_design(case)).pipes.set_index("id")["flow_m3s"]
    assert flows["Riser"] == pytest.approx(0, abs=1e-6)


def test_a_placeholder_after_the_controls_closes_with_its_pipe(case_of):
    text = ZONES + RUN + "[PIPES]\nSpare Works A 1000 100 130\n"
    text += "[CONTROLS]\nLINK Spare CLOSED AT TIME 1\n[PIPES]\nSlot Works A 1000 0.0001 130\n"
    case = case_of(text, parallel=["Spare"])
    design = Design({**own_design(case).segments, "Spare": (Segment(0.2, 1000),)})
    result = check(case, design)
    assert result.verified
    assert result.pipes.set_index("id")["flow_m3s"]["Spare"] == pytest.approx(0, abs=1e-6)
