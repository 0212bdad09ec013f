"""SWMM models with structures: what stays, what is designed, and the run of the written model."""

import itertools
import random
import re

import pytest
from support.paths import FAULTS

from pipeopt.data import InputError, load, read_design
from pipeopt.data.errors import Findings
from pipeopt.data.formats.inp_text import InpFile
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.formats.swmm import engine
from pipeopt.data.formats.swmm.keeping import NO_ROOM, with_kept
from pipeopt.data.formats.swmm.layout import read_layout
from pipeopt.data.formats.swmm.topology import divide
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds
from pipeopt.models.sewer.problem.sizing import SewerProblem
from pipeopt.runners import check, solve
from pipeopt.runners.methods.sewer.fewest_kept import designable
from pipeopt.runners.output.swmm import swmm_model

PRICES = FAULTS / "detention-lost" / "cat.csv"
STORM = {"limits.min_cover": 1, "limits.max_fill": 0.7, "limits.max_velocity": 5}
STORM |= {"limits.min_slope": 0.001, "cost.manhole_per_m": 300}
FLAGS = ["--catalog", PRICES, *(f"--set={key}={value}" for key, value in STORM.items())]
LINE = """\
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 01:00:00
ROUTING_STEP 5
[JUNCTIONS]
A 10 3
B 9.00 3
C 8 3
D 7 3
[OUTFALLS]
Out 5 FREE
[CONDUITS]
1 A B 100 0.013 0 0
2 B C 100 0.013 0 0
3 C D 100 0.013 0 0
4 D Out 100 0.013 0 0
[XSECTIONS]
1 CIRCULAR 0.5 0 0 0
2 CIRCULAR 0.5 0 0 0
3 CIRCULAR 0.5 0 0 0
4 CIRCULAR 0.5 0 0 0
[DWF]
A FLOW 40
C FLOW 10
"""
WITHOUT_2 = (("2 B C 100 0.013 0 0\n", ""), ("2 CIRCULAR 0.5 0 0 0\n", ""))
PUMP = (*WITHOUT_2, "[PUMPS]\n2 B C * ON")
FORCE_MAIN = ("2 CIRCULAR 0.5 0", "2 FORCE_MAIN 0.5 120")


@pytest.fixture
def written(tmp_path):
    def write(*edits):
        """A pair replaces text, and a text is added."""
        text = LINE
        for edit in edits:
            old, new = ("[DWF]", f"{edit}\n[DWF]") if isinstance(edit, str) else edit
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "line.inp").write_text(text)
        return tmp_path / "line.inp"

    return write


@pytest.fixture
def read(written):
    def run(*edits, settings=(), **flags):
        return load(written(*edits), catalog=PRICES, settings=STORM | dict(settings), **flags)

    return run


def tank(shape):
    return ("B 9.00 3\n", ""), f"[STORAGE]\nB 9 3 0 {shape}"


def lines_of(result):
    return swmm_model(result).content.decode().splitlines()


@pytest.mark.parametrize(
    ("edits", "kept"),
    [
        (PUMP, {"2": "pump"}),
        ((*PUMP, ("D 7 3", "D 8.5 3")), {"2": "pump", "3": "pumped uphill"}),
        (
            (*PUMP, ("D 7 3", "D 7 3 0 50"), ("Out 5", "Out 9")),
            {"2": "pump", "3": "pumped uphill", "4": "pumped uphill"},
        ),
        ((*WITHOUT_2, "[ORIFICES]\n2 B C SIDE 0 0.6"), {"2": "orifice"}),
        ((*WITHOUT_2, "[OUTLETS]\n2 B C 0 FUNCTIONAL/DEPTH 9 1"), {"2": "outlet"}),
        (("[WEIRS]\nW B D TRANSVERSE 1 2",), {"2": "splits the flow", "W": "weir"}),
        (("[CONDUITS]\n5 B D 9 0.01 0 0",), dict.fromkeys("25", "splits the flow")),
        (
            ("[OUTFALLS]\nSea 5 FREE\n[CONDUITS]\n5 Sea B 9 0.01 0 0",),
            dict.fromkeys("25", "splits the flow"),
        ),
        ((("B 9.00 3\n", ""), "[DIVIDERS]\nB 9 2 CUTOFF 5 3"), {"2": "outlet of a divider"}),
        ((FORCE_MAIN,), {"2": "force main"}),
        ((("2 CIRCULAR", "2 DUMMY"),), {"2": "dummy conduit"}),
        (("[INLET_USAGE]\n2 grate D",), {"2": "has a street inlet"}),
        (
            ("[CONTROLS]\nRULE r\nIF NODE a DEPTH > 1\nTHEN CONDUIT 3 STATUS = CLOSED",),
            dict.fromkeys("13", "used by a control rule"),
        ),
        (tank("FUNCTIONAL 0 0 1.2"), {}),
        (tank("CYLINDRICAL 2 2 0"), {}),
        (tank("FUNCTIONAL 4 1 0"), {"2": "outlet of a tank"}),
        (tank("PYRAMIDAL 2 2 1"), {"2": "outlet of a tank"}),
        (tank("TABULAR c\n[CURVES]\nc STORAGE 0 1 1 1\nc 2 90"), {"2": "outlet of a tank"}),
        ((("3 CIRCULAR", "3 RECT_OPEN"), ("4 CIRCULAR", "4 EGG")), {}),
        ((*tank("FUNCTIONAL 0 0 90"), ("CIRCULAR", "RECT_OPEN")), {"2": "outlet of a tank"}),
        (
            (
                *PUMP,
                ("3 CIRCULAR", "3 RECT_OPEN"),
                ("4 CIRCULAR 0.5 0 0 0", "4 CIRCULAR 0.5 0 0 0 1 4"),
            ),
            {"2": "pump", "3": "open channel", "4": "culvert"},
        ),
        (
            (
                *PUMP,
                ("D 100 0.013 0 0", "D 100 0.013 0 0 0 30"),
                ("B 100 0.013 0 0", "B 100 0.013 0 0 0 1e9"),
            ),
            {"2": "pump", "3": "limited by MaxFlow"},
        ),
        (
            ("[JUNCTIONS]\nE 9 1\nF 8 1\n[PUMPS]\nP A E *\n[CONDUITS]\n5 E F 9 0.01 0 0",),
            {"1": "splits the flow", "P": "pump", "5": "reaches no outfall"},
        ),
    ],
)
def test_what_stays_and_why(written, edits, kept):
    path, findings = written(*edits), Findings()
    layout = read_layout(InpFile(path, InputFile(path, None, findings).text), findings)
    divide(layout, (), findings)
    assert (layout.kept, findings.faults) == (kept, [])
    assert layout.conduits.keys() == layout.links.keys() - kept.keys()


def test_a_tank_and_its_throttle_stay(cli, tmp_path):
    model = FAULTS / "detention-lost" / "tank.inp"
    run = cli("solve", model, *FLAGS, "--out", tmp_path, "--json")
    assert [(row["id"], row["reason"]) for row in run.json["kept"]] == [
        ("P2", "outlet of a tank"),
        ("B", "tank"),
    ]
    flows = {pipe["id"]: 1000 * pipe["flow_m3s"] for pipe in run.json["pipes"]}
    assert flows == pytest.approx({"P1": 400, "P3": 18}, rel=0.05)
    (outfall,) = run.json["outfalls"]
    assert outfall["peak_flow_m3s"] == pytest.approx(0.018, rel=0.05)
    assert outfall["own_peak_flow_m3s"] == pytest.approx(0.018, rel=0.05)
    assert next(node["cost"] for node in run.json["nodes"] if node["id"] == "B") == 0
    design = (tmp_path / "design.inp").read_text()
    assert "B 7.5 2.2 0 FUNCTIONAL 0 0 800 0 0\n" in design
    assert "P2 CIRCULAR 0.15 0 0 0\n" in design
    assert "outlet of a tank" in (tmp_path / "kept.csv").read_text()
    assert "Outfalls in SWMM" in (tmp_path / "report.html").read_text()


def test_an_earlier_design_of_a_throttle_opens_and_is_rejected(read, tmp_path):
    (tmp_path / "design.csv").write_text("pipe,diameter_mm,invert_up_m,invert_down_m\n4,600,7,6")
    case = read(("DYNWAVE", "KINWAVE"), ("D 7 3\n", ""), "[STORAGE]\nD 7 3 0 FUNCTIONAL 0 0 90")
    result = check(case, read_design(case, tmp_path / "design.csv"))
    assert result.violations[0] == (
        "pipe '4' stays as it is in the model (outlet of a tank), so a design cannot change it"
    )


def test_a_pump_feeds_the_tree_below_it(read):
    fixed_rate = "[PUMPS]\n2 B C rate ON\n[CURVES]\nrate PUMP2 9 25"
    case = read(*WITHOUT_2, *tank("FUNCTIONAL 0 0 300"), fixed_rate)
    assert case.flows == pytest.approx({"1": 0.04, "3": 0.035, "4": 0.035}, rel=1e-3)
    assert [(n.invert, n.max_invert) for n in case.nodes if n.id in "CB"] == [(None, 8), (9, None)]
    methods = ("sewer-dp", "sewer-milp")
    dp, milp = (solve(case, method, run_swmm=False) for method in methods)
    assert (dp.status, milp.status, milp.cost) == ("optimal", "optimal", pytest.approx(dp.cost))


def test_the_discharge_of_a_rising_main_counts_although_swmm_turns_it_round(read):
    case = read(("B 9.00 3", "B 7.5 4.5"), FORCE_MAIN)
    assert case.flows["3"] == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize(
    ("offsets", "given", "expected"),
    [("DEPTH", "0 0.1", "0 0.6"), ("ELEVATION", "* *", "* 8"), ("ELEVATION", "9 8.10", "9 8.10")],
)
def test_a_kept_conduit_stays_at_its_level_when_its_node_moves(read, offsets, given, expected):
    edits = (("2 B C 100 0.013 0 0", f"2 B C 100 0.013 {given}"), ("C 8 3", "C 8 3 0.2"))
    options = ("ROUTING_STEP", f"LINK_OFFSETS {offsets}\nROUTING_STEP")
    case = read(*edits, options, keep=["2"], settings={"nodes.C.invert_m": 7.5})
    lines = lines_of(solve(case, run_swmm=False))
    assert {f"2 B C 100 0.013 {expected}", "B 9.00 3", "C 7.5 3.5 0.7"} <= set(lines)


def test_keep_makes_an_existing_pipe_and_checks_its_capacity(read):
    case = read(("2 B C 100 0.013 0 0", "2 B C 100 0.02 0.2 0.1"), keep=["2-3"])
    own = [(p.diameter, p.invert_up, p.invert_down, p.roughness) for p in case.pipes if p.exists]
    assert own == [(0.5, 9.2, 8.1, 0.02), (0.5, 8, 7, 0.013)]
    result = solve(case, run_swmm=False)
    assert result.design.segments.keys() == {"1", "4"}
    assert list(result.kept["reason"]) == ["named in --keep"] * 2
    small = solve(read(("2 CIRCULAR 0.5", "2 CIRCULAR 0.1"), keep=["2"]))
    assert (small.status, "'2'" in small.reason) == ("infeasible", True)
    with pytest.raises(InputError, match="--keep: no ID matches 'x'"):
        read(keep=["x"])
    with pytest.raises(InputError, match="nodes 'B' stay at their levels"):
        read(keep=["2"], settings={"nodes.B.invert_m": 8})


def test_the_fewest_conduits_stay_where_fixed_levels_leave_no_design(read):
    # A has too little cover, and a new pipe from it would arrive below the levels after it.
    levels = (("A 10 3", "A 7.5 0.6"), ("B 9.00 3", "B 7.3 3"), ("C 8 3", "C 7.15 3"))
    case = read(*levels, ("4 CIRCULAR 0.5 0", "4 FORCE_MAIN 0.5 120"), ("A FLOW 40", "A FLOW 4"))
    result = solve(case, run_swmm=False)
    assert (result.status, list(result.kept["id"])) == ("optimal", ["1", "4"])
    assert re.search("leaves out conduit '1', because the levels", " ".join(result.notes))
    assert "1 A B 100 0.013 0 0" in lines_of(result)
    assert check(case, result.design).cost == pytest.approx(result.cost)
    limited = read(*levels, FORCE_MAIN, settings={"nodes.A.invert_m": 7.4})
    assert solve(limited).status == "infeasible"


@pytest.mark.parametrize("seed", range(6))
def test_no_smaller_set_of_kept_conduits_gives_a_design(read, seed):
    rng = random.Random(seed)
    levels = [
        (f"{node} {old} 3", f"{node} {invert} {rng.choice([0.6, 1.4, 3])}")
        for node, old, invert in (("A", 10, 7.6), ("B", "9.00", 7.5), ("C", 8, 7.3))
    ]
    branch = "[JUNCTIONS]\nE 7.7 {}\n[CONDUITS]\n5 E B 90 0.013 0 0\n6 F D 9 0.013 0 0\n"
    branch = branch.format(rng.choice([0.6, 3])) + "[JUNCTIONS]\nF 9 3"
    case = read(*levels, branch, ("DYNWAVE", "KINWAVE"), ("4 CIRCULAR", "4 DUMMY"))

    def has_design(kept):
        problem = SewerProblem.of(with_kept(case, dict.fromkeys(kept, NO_ROOM)))
        return not DepthBounds.of(problem).is_infeasible

    subsets = (kept for count in range(5) for kept in itertools.combinations("1235", count))
    fewest = next(filter(has_design, subsets))
    assert len(designable(case).pipes) == len(case.pipes) - len(fewest)


def test_a_conduit_stays_where_max_drop_would_pull_its_tree_down(read):
    limits = {"limits.max_drop": 0.1, "limits.max_slope": 0.011, "limits.max_depth": 4}
    edits = (("DYNWAVE", "KINWAVE"), ("D 7 3", "D 2 8"), ("D 100 0.013 0 0", "D 100 0.013 0 5"))
    result = solve(read(*edits, ("4 CIRCULAR", "4 DUMMY"), settings=limits), run_swmm=False)
    assert (result.verified, list(result.kept["id"])) == (True, ["3", "4"])


def test_a_flow_too_large_for_the_catalogue_is_named(read):
    case = read(("3 CIRCULAR", "3 EGG"), keep=["3"], settings={"pipes.2.flow_m3s": 90})
    result = solve(case, run_swmm=False)
    assert result.design.segments.keys() == {"1", "4"}
    assert "leaves out conduit '2', because no size of the catalogue" in " ".join(result.notes)


def test_a_conduit_under_backwater_does_not_become_smaller(read):
    case = read(("Out 5 FREE", "Out 5 FIXED 7.9"), "[INFLOWS]\nB FLOW s\n[TIMESERIES]\ns 0 0 9 0")
    result = solve(case, run_swmm=False)
    assert list(result.pipes["diameter_m"]) == pytest.approx([0.3, 0.3, 0.525, 0.525])


def test_a_conduit_that_stores_water_behind_a_throttle_keeps_its_volume(read):
    throttle = (
        ("4 D Out 100 0.013 0 0", "[ORIFICES]\n4 D Out SIDE 0 0.6"),
        ("4 CIRCULAR 0.5", "4 CIRCULAR 0.05"),
    )
    result = solve(read(*throttle, ("3 CIRCULAR 0.5", "3 CIRCULAR 1.5"), ("FLOW 40", "FLOW 30")))
    assert list(result.pipes["diameter_m"]) == pytest.approx([0.3, 0.525, 1.5])
    assert list(result.tables["swmm_runs"]["flooded_m3"]) == [0, 0]


def test_constant_inflows_also_meet_the_backwater_of_an_outfall(read):
    case = read(("Out 5 FREE", "Out 5 FIXED 7.9"))
    assert [pipe.own_diameter for pipe in case.pipes] == [None, None, 0.5, 0.5]


def test_backwater_is_named_where_only_smaller_pipes_would_fit(read):
    shallow = {"limits.max_depth": 1.5, "limits.min_cover": 1, "nodes.Out.ground_m": 9}
    assert solve(read(settings=shallow), run_swmm=False).verified
    result = solve(read(("Out 5 FREE", "Out 5 FIXED 7.9"), settings=shallow))
    assert result.status == "infeasible"
    assert "water backs up into conduits '3', '4'" in result.reason


def test_a_time_limit_ends_a_run_with_its_cause(read):
    centuries = ("END_DATE 01/01/2020", "END_DATE 01/01/2400")
    result = solve(read(centuries, swmm_time_limit=0.01))
    assert result.verified and "raise --swmm-time-limit" in " ".join(result.notes)
    assert "was not run in SWMM" in " ".join(solve(read(centuries, swmm_time_limit=0)).notes)
    with pytest.raises(InputError, match=r"of a run at the time limit of 0\.01 s"):
        read(centuries, *PUMP, swmm_time_limit=0.01)
    with pytest.raises(InputError, match="0 seconds or more"):
        read(swmm_time_limit=-1)


def test_a_placeholder_depth_and_a_dry_model_are_named(read):
    assert "nodes 'D' are over 100 m deep" in " ".join(read(("D 7 3", "D 7 999")).warnings)
    with pytest.raises(InputError, match="nothing flows") as error:
        read(("FLOW 40", "FLOW 0"), ("FLOW 10", "FLOW 0"))
    assert "no inflow or runoff of the model" in " ".join(error.value.warnings)


def test_depth_that_a_steep_hill_forces_is_not_blamed_on_flat_ground(read):
    case = read(("A 10 3", "A 60 3"), settings={"limits.max_slope": 0.05})
    notes = " ".join(solve(case, run_swmm=False).notes)
    assert "falls faster than max_velocity" in notes and "lift station" not in notes


@pytest.mark.parametrize(("ridge", "limit"), [(3, 15), (19, 18)])
def test_a_sewer_on_a_hill_is_no_deeper_than_it_must_be(read, ridge, limit):
    hill = (
        ("B 9.00 3", f"B 9 {ridge}"),
        ("Out 5", "Out -90"),
        (" 100 ", " 900 "),
        ("W 40", "W 500"),
    )
    cases = (read(*hill), read(*hill, settings={"limits.max_depth": 99}))
    shallow, free = (solve(case, run_swmm=False) for case in cases)
    assert shallow.nodes["depth_m"][:4].max() <= limit + 1e-6
    assert free.nodes["depth_m"][:4].max() > 20 and free.cost < shallow.cost
    assert check(cases[0], free.design, run_swmm=False).verified


def test_one_flag_gives_every_node_a_ground_level():
    model = FAULTS / "maxdepth-zero" / "mm0.inp"
    with pytest.raises(InputError, match=r"'A' has a MaxDepth of 0.*--default-depth.*'C'") as error:
        load(model, catalog=PRICES, settings=STORM)
    assert len(error.value.faults) == 1
    case = load(model, catalog=PRICES, settings=STORM, default_depth="10ft")
    assert case.ground == pytest.approx({"A": 11.048, "B": 9.7, "C": 10.048, "OUT": 10.048})
    with pytest.raises(InputError, match="--default-depth: depth '-1'"):
        load(model, catalog=PRICES, settings=STORM, default_depth=-1)
    with pytest.raises(InputError, match="--default-depth: is for SWMM models"):
        load("sewer-line", default_depth=3)


def test_a_verified_design_that_floods_in_the_engine_says_so(read):
    case = read(("A FLOW 40", "A FLOW 350"), settings={"pipes.*.flow_lps": 5})
    result = solve(case)
    notes = " ".join(result.notes)
    assert result.verified
    assert re.search(r"floods more than the model as it was: \d\d\.\d+% .* against 0.00%", notes)
    assert "the design surcharges conduits" in notes
    design, own = result.swmm_runs.to_dict("records")
    # 360 L/s for an hour.
    assert (design["inflow_m3"], own["flooded_m3"]) == (pytest.approx(1296, rel=0.01), 0)
    assert design["lost_m3"] == pytest.approx(result.flooding["flooded_m3"].sum(), rel=0.01)
    assert result.surcharge["surcharged_h"].max() == pytest.approx(1, abs=0.05)


def test_export_says_that_an_outfall_gets_more(cli, written, tmp_path):
    model = written(("1 CIRCULAR 0.5", "1 CIRCULAR 0.1"))
    run = cli("export", model, *FLAGS, "--out", tmp_path / "x.inp")
    assert re.search(r"raises the peak flow at outfall 'Out': it is 5\d", run.err)


def test_a_model_that_could_not_be_run_says_why(read, monkeypatch):
    result = solve(read("[TIMESERIES]\ntide FILE tide.dat"))
    assert (result.verified, len(result.swmm_runs)) == (True, 0)
    assert re.search("could not be run.*'tide.dat' is missing", " ".join(result.notes))
    monkeypatch.setattr(engine, "find_spec", lambda name: None)
    assert "pip install 'pipeopt[swmm]'" in " ".join(solve(read()).notes)
