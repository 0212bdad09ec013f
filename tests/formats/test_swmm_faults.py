"""SWMM models that were refused or misjudged, and written ones that the engine must run."""

import re
from functools import partial

import pytest
from support.engine import run_swmm
from support.paths import FAULTS
from support.sewers import sewer_case

from pipeopt import runners
from pipeopt.data import InputError, load
from pipeopt.runners import save

solve = partial(runners.solve, run_swmm=False)
"""These tests run the written models themselves."""

STORM = {"limits.min_cover": 1, "limits.max_fill": 0.7, "limits.max_velocity": 5}
STORM |= {"limits.min_slope": 0.001, "cost.manhole_per_m": 300}
CPHEEO = {"limits.rules": "cpheeo", "cost.manhole_per_m": 900}
NEARLY_FULL = {"limits.min_cover": 1, "limits.max_fill": 0.93, "cost.manhole_per_m": 900}


@pytest.fixture
def read(tmp_path):
    def run(fault, settings, *edits):
        text = next((FAULTS / fault).glob("*.inp")).read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "own.inp").write_text(text)
        prices = next((FAULTS / fault).glob("*.csv"))
        return load(tmp_path / "own.inp", catalog=prices, settings=settings)

    return run


@pytest.fixture
def routed(tmp_path):
    """The report of the written model, and its final flows."""

    def run(result):
        save(result, tmp_path / "written.inp")
        report, final = run_swmm(tmp_path / "written.inp")
        assert "No nodes were flooded" in report
        return report, {pipe: flow for pipe, (flow, _) in final.items()}

    return run


STREET = (("IRREGULAR T 0 0 0", "STREET S"), ("[REPORT]", "[STREETS]\nS 6 0.2 2 0.016\n[REPORT]"))
VARYING = (('A FLOW ""', "A FLOW none"), ("[REPORT]", "[TIMESERIES]\nnone 0 0\nnone 9 0\n[REPORT]"))


@pytest.mark.parametrize("edits", [(), STREET, VARYING])
def test_a_section_with_its_own_roughness_needs_none_on_its_conduit(read, routed, edits):
    case = read("irregular-roughness", STORM, *edits)
    assert case.headloss.roughness == 0.013
    result = solve(case)
    assert result.cost == pytest.approx(solve(read("false-lift-station", STORM)).cost, rel=1e-3)
    assert routed(result)[1] == pytest.approx({"P1": 40, "P2": 80, "P3": 120}, rel=0.01)


def test_a_model_of_channels_alone_says_what_roughness_its_pipes_get(read):
    edits = (("80 0.013", "80 0"), ("CIRCULAR 0.4", "IRREGULAR T"))
    assert "every new pipe gets 0.013" in read("irregular-roughness", STORM, *edits).warnings[0]
    with pytest.raises(InputError, match="'P1' needs a length and roughness above 0"):
        read("irregular-roughness", STORM, edits[0])


@pytest.mark.parametrize(("node", "invert"), [("A", 8.9), ("B", 8.6), ("OUT", 8.2)])
def test_a_fixed_invert_too_shallow_for_the_cover_is_no_place_for_a_pump(read, node, invert):
    result = solve(read("false-lift-station", STORM | {f"nodes.{node}.invert_m": invert}))
    assert result.status == "infeasible"
    assert result.violations[0].startswith(f"manhole {node!r}")
    assert "the fixed invert is too shallow for the cover" in result.violations[0]
    assert "a depth of 1.30 m for pipe" in result.violations[0]
    assert "lift station" not in " ".join(result.violations)


@pytest.mark.parametrize(
    ("nodes", "limits", "cause"),
    [
        (
            "A,10,100,\nB,10,,\nO,10,,",
            {"min_cover_m": 1, "max_depth_m": 1.25, "max_slope": 0.004},
            "that limit is too shallow for the cover",
        ),
        (
            "A,10,5,\nB,10,,8.8\nO,9,,",
            {"min_slope": 0.005},
            "the sewer arrives below it, so lower it, or make this the place for a lift station",
        ),
        (
            "A,9.7,1,\nB,10,100,8.55\nO,9.5,,",
            {"match": "crown", "min_cover_m": 0.7, "min_slope": 0.001, "max_slope": 0.004},
            "pipe '2' cannot start higher and match the pipes that arrive",
        ),
        (
            "A,10,5,\nB,1,,\nO,1,,",
            {"max_slope": 0.01},
            "pipe '1' cannot start higher and keep its cover, slope and velocity",
        ),
    ],
)
def test_each_cause_of_too_great_a_depth_is_the_one_at_work(nodes, limits, cause):
    pipes = "id,from,to,length_m\n1,A,B,100\n2,B,O,100"
    case = sewer_case(f"id,ground_m,inflow_lps,invert_m\n{nodes}", pipes, **limits)
    assert cause in solve(case).violations[0]


@pytest.mark.parametrize("offsets", ["DEPTH", "ELEVATION"])
@pytest.mark.parametrize("level", ["5", "105", "405"])
def test_a_flat_pipe_does_not_round_to_uphill(read, routed, level, offsets):
    edits = [(" 50.", f" {level}0."), ("O 47", f"O {level}0")]
    edits += [("KINWAVE", f"KINWAVE\nLINK_OFFSETS {offsets}")]
    report, flows = routed(solve(read("flat-pipe-adverse", CPHEEO, *edits)))
    assert "KINWAVE" in report
    assert flows == pytest.approx({"1": 14, "2": 0, "3": 23, "4": 39}, rel=0.01)


def test_a_line_of_flat_pipes_runs_in_a_new_model(routed):
    nodes = "id,ground_m,inflow_lps\nA,1010.37,\nB,1010.37,\nC,1010.37,9\nO,1010,"
    pipes = "id,from,to,length_m\n1,A,B,70\n2,B,C,70\n3,C,O,70"
    report, flows = routed(solve(sewer_case(nodes, pipes)))
    assert "KINWAVE" in report
    assert flows == pytest.approx({"1": 0, "2": 0, "3": 0.009}, rel=0.01)


@pytest.mark.parametrize(
    ("edits", "outflow"),
    [
        ((), 50),
        ((("KINWAVE", "STEADY\nROUTING_STEP 60\nVARIABLE_STEP 0"),), 50),
        ((("2 C B", "2 C O"),), 39),
    ],
)
def test_a_design_fuller_than_full_bore_is_routed_so_that_nothing_spills(
    read, routed, edits, outflow
):
    result = solve(read("written-back-floods", NEARLY_FULL, *edits))
    assert re.search(
        r"pipes '1', .* full-pipe capacity.*dynamic wave.*max_fill", " ".join(result.notes)
    )
    report, flows = routed(result)
    assert "DYNWAVE" in report
    assert flows["4"] == pytest.approx(outflow, rel=0.01)


@pytest.mark.parametrize("command", ["solve", "export"])
def test_the_change_of_routing_is_announced_once(cli, tmp_path, command):
    folder = FAULTS / "written-back-floods"
    flags = [word for key, value in NEARLY_FULL.items() for word in ("--set", f"{key}={value}")]
    flags += ["--catalog", folder / "scat.csv", "--out", tmp_path / "x.inp"]
    run = cli(command, folder / "sfill.inp", *flags)
    assert (run.status, run.err.count("routes by dynamic wave")) == (0, 1)
