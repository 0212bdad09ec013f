"""SWMM models as sewer cases, and designs written back into them."""

import re
from dataclasses import replace

import pytest
from support.engine import run_swmm

from pipeopt.data import Design, InputError, load
from pipeopt.runners import check, save, solve

PRICES = "diameter_mm,cost_per_m\n200,30\n300,50\n450,90\n600,140\n900,260\n"
LIMITS = {"limits.min_cover": 1, "limits.max_fill": 0.7, "limits.max_velocity": 5}
LIMITS |= {"limits.min_slope": 0.001, "cost.manhole_per_m": 300}
SMALL = """\
[TITLE]
Two branches
[OPTIONS]
FLOW_UNITS   LPS
FLOW_ROUTING KINWAVE
START_DATE   01/01/2020
END_DATE     01/01/2020
END_TIME     03:00:00
WET_STEP     0:01:00
ROUTING_STEP 10
[JUNCTIONS]
A  12  2  ;top
B  11  3
C  10  2.5
[OUTFALLS]
Out  8  FREE
[CONDUITS]
1  A  C    200  0.013  0  0
2  B  C    150  0.013  0  0
3  c  OUT  300  0.013  0  0
[XSECTIONS]
1  CIRCULAR  0.1  0  0  0  1
2  CIRCULAR  0.1  0  0  0  1
3  CIRCULAR  0.1  0  0  0  1
[COORDINATES]
A  0  50
B  0  -50
C  100  0
Out  200  0
"""
STEADY = '[DWF]\nA FLOW 20\nB FLOW 15\n[INFLOWS]\nB FLOW "" FLOW 1 1 30\n'
# 36 mm/h on two paved hectares is 200 L/s.
STORM = """\
[RAINGAGES]
G INTENSITY 1:00 1 {}
[SUBCATCHMENTS]
S G A 2 100 400 2 0
[SUBAREAS]
S 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
S 3 0.5 4 7 0
[TIMESERIES]
rain 0:00 36
"""


@pytest.fixture
def read(tmp_path):
    folder = tmp_path / "Données"
    folder.mkdir()
    (folder / "prices.csv").write_text(PRICES)

    def run(*edits, add=STEADY, encoding="utf-8", settings=LIMITS):
        text = SMALL + add
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (folder / "réseau.inp").write_bytes(text.encode(encoding))
        return load(folder / "réseau.inp", catalog=folder / "prices.csv", settings=settings)

    return run


def litres(case):
    return [1000 * case.flows[pipe.id] for pipe in case.pipes]


def written_back(case, folder, design=None):
    result = solve(case, run_swmm=False) if design is None else check(case, design)
    save(result, folder / "out")
    report, final = run_swmm(folder / "out" / "design.inp")
    assert "No nodes were flooded" in report
    return result, (folder / "out" / "design.inp").read_text(errors="replace"), final


def assert_flows_as_designed(result, final):
    rows = result.segments
    flows, depths = map(sorted, zip(*final.values(), strict=True))
    assert flows == pytest.approx(sorted(1000 * rows["flow_m3s"]), rel=0.01)
    assert depths == pytest.approx(sorted(rows["fill"] * rows["diameter_m"]), rel=0.02)


def test_constant_inflows_are_the_design_flows(read, tmp_path):
    case = read()
    assert litres(case) == pytest.approx([20, 45, 65])
    assert case.ground == {"A": 14, "B": 14, "C": 12.5, "Out": 12.5}
    assert "'Out' take the ground level of the manhole above" in case.assumptions[1]
    result, text, final = written_back(case, tmp_path)
    assert_flows_as_designed(result, final)
    assert ";top" in text
    assert text.endswith(STEADY)


def test_a_storm_that_floods_gives_its_whole_peak(read, tmp_path):
    case = read(add=STORM.format("TIMESERIES rain"))
    assert litres(case) == pytest.approx([200, 0, 200], rel=0.03)
    assert "peaks of a run" in case.assumptions[0]
    written_back(case, tmp_path)


def test_a_pattern_gives_its_peak(read):
    pattern = "[DWF]\nA FLOW 20 day\n[PATTERNS]\nday HOURLY 1 3 " + "1 " * 22
    assert litres(read(add=pattern)) == pytest.approx([60, 0, 60], rel=0.05)


def test_a_peak_before_the_report_starts_counts(read):
    late = ("ROUTING_STEP", "REPORT_START_DATE 01/01/2020\nREPORT_START_TIME 02:30\nROUTING_STEP")
    case = read(late, add=STORM.format("TIMESERIES rain"))
    assert litres(case)[0] == pytest.approx(200, rel=0.03)


@pytest.mark.parametrize(
    "add",
    [
        "[DWF]\nA FLOW 20 day\n[PATTERNS]\nday HOURLY " + "1 " * 23 + "\nday {}",
        "[INFLOWS]\nA FLOW s FLOW 1 2\n[TIMESERIES]\ns 01/01/2020 0:00 9 5:00 9\ns 9:00 {}e1",
    ],
)
def test_a_peak_outside_the_run_is_pointed_out(read, add):
    assert "nodes 'A' peak outside the model's run" in read(add=add.format(3)).warnings[0]
    assert not read(add=add.format(0.5)).warnings


def test_a_water_level_at_the_outfall_is_pointed_out(read):
    assert "outfalls 'Out' have a water level" in read(("FREE", "FIXED 11")).warnings[0]


def test_a_rain_file_is_found_and_goes_with_the_design(read, tmp_path):
    storm = STORM.format('FILE "C:\\pluie\\Été.dat" G MM')
    with pytest.raises(InputError, match=r"line 31: the rain file .*Été.dat' is missing"):
        read(add=storm)
    (tmp_path / "Données" / "été.dat").write_text("G 2020 1 1 0 0 36\nG 2020 1 1 1 0 0\n")
    case = read(add=storm)
    assert litres(case)[0] == pytest.approx(200, rel=0.03)
    written_back(case, tmp_path)


def test_offsets_may_be_elevations_below_the_sea(read, tmp_path):
    case = read(
        ("ROUTING_STEP", "LINK_OFFSETS ELEVATION\nROUTING_STEP"),
        *(("A  12", "A  -8"), ("B  11", "B  -9"), ("C  10 ", "C  -10 "), ("Out  8", "Out  -12")),
        ("0.013  0  0", "0.013  *  *"),
    )
    assert case.ground["C"] == -7.5
    result, text, final = written_back(case, tmp_path)
    assert_flows_as_designed(result, final)
    assert re.search(r"1  A  C    200  0.013  -7\.\d+  -\d", text)


def test_feet_and_split_pipes(read, tmp_path):
    case = read(("LPS", "GPM"), ("FLOW 20", "FLOW 3000"))
    assert (case.ground["B"], case.pipes[0].length) == pytest.approx((14 * 0.3048, 60.96))
    segments = dict(solve(case).design.segments)
    (whole,) = segments["3"]
    half, joint = replace(whole, length=whole.length / 2), (whole.invert_up + whole.invert_down) / 2
    segments["3"] = (replace(half, invert_down=joint), replace(half, invert_up=joint, diameter=0.6))
    _, text, final = written_back(case, tmp_path, Design(segments))
    assert final["3_2"][0] == pytest.approx(3045, rel=0.01)
    assert "3_2  3_joint  Out  150  0.013" in text
    assert "3_2  CIRCULAR  1.968503937" in text
    assert "3_joint  150  0" in text


def test_a_conduit_drawn_backwards_is_turned(read, tmp_path):
    case = read(("1  A  C", "1  C  A"), add=STEADY + "[VERTICES]\n1 90 1\n1 10 49\n")
    assert (case.pipes[0].start, litres(case)[2]) == ("A", pytest.approx(65))
    assert "'1' are drawn away from their outfall" in case.warnings[0]
    result, text, final = written_back(case, tmp_path)
    assert_flows_as_designed(result, final)
    assert text.endswith("1 10 49\n1 90 1\n")


def test_text_that_is_not_utf8(read):
    case = read(
        ("A  ", "Château  "),
        ("S G A", "S G Château"),
        add=STORM.format("TIMESERIES rain"),
        encoding="cp1252",
    )
    assert (case.pipes[0].start, litres(case)[0]) == ("Château", pytest.approx(200, rel=0.03))


def test_several_outfalls(read, tmp_path):
    case = read(("2  B  C ", "2  B  Sea "), ("Out  8  FREE", "Out  8  FREE\nSea 9 FREE"))
    assert (case.ground["Sea"], litres(case)) == (14, pytest.approx([20, 45, 20]))
    written_back(case, tmp_path)


def test_storage_nodes_are_manholes(read):
    case = read(
        ("B  11  3\n", ""), ("[OUTFALLS]", "[STORAGE]\nB 11 3 0 FUNCTIONAL 0 0 1\n[OUTFALLS]")
    )
    assert case.ground["B"] == 14
    assert "storage nodes 'B'" in case.warnings[0]


def test_a_missing_ground_level_is_named_and_can_be_given(read):
    with pytest.raises(InputError, match="line 14: node 'C' has a MaxDepth of 0"):
        read(("10  2.5", "10  0"))
    case = read(("10  2.5", "10  0"), settings=LIMITS | {"nodes.C.ground_m": 13})
    assert (case.ground["C"], case.ground["Out"]) == (13, 13)


def test_a_design_below_the_outfall_is_pointed_out(read):
    assert "lowers the invert of outfall 'Out'" in solve(read(("Out  8", "Out  12"))).notes[0]


@pytest.mark.parametrize(
    ("add", "message"),
    [
        ("[PUMPS]\nP W A * ON", "line 36: pump 'P' ends at no node: 'W'"),
        ("[WEIRS]\nW A B TRANSVERSE 1 3", "SWMM cannot run it: ERROR 143: Regulator W"),
        ("[JUNCTIONS]\nD x 2\nE y 2\nF z 2", r"'D' 'x' is not .* \(the same for 'E', 'F'\)"),
        ("[PUMPS]\nP A C *\nQ B C *\nR C Out *", r"no gravity sewer.*the flow \(3\), pump \(3\)"),
        ("[JUNCTIONS]\nD 1 2\nE 1 2\n[CONDUITS]\n4 D E 9 0.01 0 0", "'D', 'E' reach no outfall"),
        ("[CONDUITS]\n4 A Z 50 0.013 0 0", "ends at no node: 'Z'"),
        ("[JUNCTIONS]\nD 1,5 2", "'1,5' is not a number"),
        ("[JUNCTIONS]\na 1 2", "'a' is also on line 12"),
        (STORM.format("TIMESERIES nowhere"), "SWMM cannot run it: ERROR 209.*nowhere.*line 36"),
    ],
)
def test_a_refusal_has_its_true_cause_and_no_other(read, add, message):
    with pytest.raises(InputError, match=message) as caught:
        read(add=STEADY + add)
    assert len(caught.value.faults) == 1


def test_prices_and_limits_are_asked_for(cli, tmp_path):
    (tmp_path / "m.inp").write_text(SMALL + STEADY)
    run = cli("solve", tmp_path / "m.inp")
    assert (run.status, "--catalog" in run.err, "--rules" in run.err) == (2, True, True)
    (tmp_path / "p.csv").write_text(PRICES)
    flags = ("--catalog", tmp_path / "p.csv", "--rules", "cpheeo", "--json")
    assert cli("solve", tmp_path / "m.inp", *flags).json["verified"]


@pytest.mark.parametrize("name", ["epa_example1", "user1", "bellinge_small", "state_plane"])
def test_public_models_are_designed_and_run(external, tmp_path, name):
    folder = external / "files" / "swmm"
    case = load(folder / f"{name}.inp", catalog=folder / "storm-catalog.csv", settings=LIMITS)
    result, _, _ = written_back(case, tmp_path)
    assert result.verified
    if name == "user1":
        # Its own pipes hold the peak back to 13 m³/s.
        assert 13 < max(case.flows.values()) < 17


def test_a_public_model_that_is_no_tree(external):
    folder = external / "files" / "swmm"
    model = folder / "real" / "Pump_Control_Model.inp"
    result = solve(load(model, catalog=folder / "storm-catalog.csv", settings=LIMITS))
    assert result.verified
    assert list(result.kept["reason"]) == ["splits the flow", "pump"]
    assert list(result.swmm_runs["flooded_m3"]) == [0, 0]
    assert list(result.swmm_runs["surcharged_conduits"]) == [0, 0]
