"""`pipeopt new --from BENCHMARK --network FILE` makes the published problem, or says why not."""

import re

import pytest

from pipeopt.data import InputError, bundled_cases, load
from pipeopt.data.examples.standard_benchmarks import StandardBenchmark
from pipeopt.data.loading import benchmark_names


def figures(case):
    nodes = {
        ("node", n.id): (n.head,)
        if n.balances
        else (n.elevation, n.demand or 0, *(each or 0 for each in case.pressure_limits(n)))
        for n in case.nodes
    }
    pipes = {
        (p.id, p.start, p.end, p.parallel): (p.length, p.diameter or 0, case.existing_roughness(p))
        for p in case.pipes
    }
    sizes = {("size", k): (size.diameter, size.cost) for k, size in enumerate(case.catalog)}
    return nodes | pipes | sizes | {case.headloss.law: (case.limits.max_velocity or 0,)}


@pytest.mark.parametrize("name", benchmark_names())
def test_the_case_is_the_published_problem(cli, external, tmp_path, name):
    place = tmp_path / ("case.xlsx" if name == "new-york" else "case")
    run = cli("new", place, "--from", name, "--network", external / "files/epanet" / f"{name}.inp")
    assert run.status == 0, run.err
    case, twin = load(place), load(external / "benchmarks" / name)
    ours, theirs = figures(case), figures(twin)
    assert (ours.keys(), case.currency, case.warnings) == (theirs.keys(), twin.currency, ())
    for key, values in ours.items():
        assert values == pytest.approx(theirs[key], rel=2e-5), key
    assert f"{StandardBenchmark.named(name).record:,}" in case.note


def edited_hanoi(external, tmp_path, *edits):
    text = re.sub(r"[ \t]+", " ", (external / "files/epanet/hanoi.inp").read_text())
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (path := tmp_path / "HAN.inp").write_text(text)
    return path


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ([(" 2 3 1350 ", " 2 3 1351 ")], "pipe lengths, in m, add up to 39,421, not 39,420"),
        ([(" 2 0 890 ", " 2 0 850 "), (" 3 0 850 ", " 3 0 890 ")], "demands, .* some of them"),
        ([(" 2 0 890 ", " 2 0.1 890 ")], "elevations"),
        ([(" 1 100.0 ", " 1 100.1 ")], "reservoir heads"),
        ([("Multiplier 1.0", "Multiplier 1.01")], "demands"),
        ([(" 3 3 4 900 ", " 3 2 4 900 ")], "join other nodes"),
        ([("1350 0.0001 130 0 ", "1350 0.0001 120 0 ")], "another roughness in pipe '2'"),
        ([("1350 0.0001 130 0 ", "1350 0.0001 130 5 ")], "a minor loss in pipe '2'"),
        ([("[EMITTERS]", "[EMITTERS]\n 2 1")], "emitter"),
    ],
)
def test_a_changed_network_is_refused(external, tmp_path, edits, cause):
    with pytest.raises(InputError, match=f"is not the network of hanoi: .*{cause}"):
        StandardBenchmark.named("hanoi").case_files(edited_hanoi(external, tmp_path, *edits))


def test_a_design_and_the_direction_of_a_pipe_do_not_matter(external, tmp_path):
    network = edited_hanoi(external, tmp_path, (" 2 2 3 1350 0.0001 ", " 2 3 2 1350 1016 "))
    assert b"\n2,3,2,1350\n" in StandardBenchmark.named("hanoi").case_files(network)["pipes.csv"]


def test_wrong_requests_name_the_remedy_and_write_nothing(cli, tmp_path):
    other, place = tmp_path / "other.inp", tmp_path / "case"
    other.write_text("[RESERVOIRS]\nR 9\n[JUNCTIONS]\nA 0 1\n[PIPES]\n1 R A 10 100 130\n")
    (tmp_path / "text.inp").write_text("some text")
    for flags, message in {
        ("--from", "hanoi"): "with --network; it is docs/static/benchmarks/network-hanoi/HAN.inp",
        ("--from", "new-york", "--network", other): "it has 1 junctions, not 19",
        ("--from", "hanoi", "--network", tmp_path / "text.inp"): "it is not an EPANET model",
        ("--from", "hanoi", "--network", tmp_path / "none.inp"): "no such file",
        ("--from", "two-loop", "--network", other): "--network needs --from with one of balerma",
        ("--from", "hanoy"): "'hanoi'",
    }.items():
        run = cli("new", place, *flags)
        assert (run.status, message in " ".join(run.err.split())) == (2, True), run.err
    assert not place.exists()
    with pytest.raises(InputError, match="--from modena --network"):
        load("modena")


def test_cases_lists_the_benchmarks_but_json_keeps_to_what_loads(cli):
    listed = cli("cases").out
    assert all(word in listed for word in ("new-york", "38,643,816", "NYT.inp", "github.com"))
    assert [row["name"] for row in cli("cases", "--json").json] == bundled_cases()
    rows = {row["name"]: row for row in cli("cases", "--benchmarks", "--json").json}
    assert (len(rows), rows["hanoi"]["record"]) == (6, 6_081_151)
