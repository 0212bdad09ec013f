"""What `--out` writes, and what it never touches."""

import os
import shutil
from pathlib import Path

import openpyxl
import pytest
from support.epanet_models import PRICES, SMALL


@pytest.fixture
def model(tmp_path):
    (tmp_path / "net.inp").write_text(SMALL.replace(" C ", " =1+1 "))
    (tmp_path / "prices.csv").write_text(PRICES)
    return tmp_path / "net.inp", "--catalog", tmp_path / "prices.csv", "--min-pressure", 30


def test_the_workbook_keeps_text_as_text(cli, model, tmp_path):
    cost = cli("solve", *model, "--out", tmp_path / "out", "--json").json["cost"]
    book = openpyxl.load_workbook(tmp_path / "out" / "design.xlsx")
    assert book.sheetnames[:4] == ["summary", "pipes", "nodes", "bill of quantities"]
    assert dict(book["summary"].values)["cost"] == cost
    assert sum(row[-1] for row in list(book["bill of quantities"].values)[1:]) == cost
    cell = book["nodes"]["A4"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert "\n'=1+1," in (tmp_path / "out" / "nodes.csv").read_text()
    assert cli("check", *model, tmp_path / "out" / "design.csv").status == 0
    assert cli("check", *model, tmp_path / "out" / "design.xlsx", "--json").json["cost"] == cost


def test_a_workbook_of_results_is_replaced_but_not_one_that_holds_a_case(cli, model, tmp_path):
    cli("new", tmp_path / "case.xlsx")
    assert "contains a case" in cli("solve", *model, "--out", tmp_path / "case.xlsx").err
    assert [cli("solve", *model, "--out", tmp_path / "a.xlsx").status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("command", "name"), [("solve", "a.inp"), ("solve", "a.xlsx"), ("compare", "a.xlsx")]
)
def test_out_may_name_one_file(cli, model, tmp_path, command, name):
    assert cli(command, *model, "--out", tmp_path / "out" / name).status == 0
    assert [(path.name, path.is_file()) for path in (tmp_path / "out").iterdir()] == [(name, True)]


def test_an_input_is_never_replaced(cli, model, tmp_path):
    before = model[0].read_bytes()
    (tmp_path / "link.inp").symlink_to(model[0])
    shutil.copy(model[0], tmp_path / "design.inp")
    for run in (
        cli("solve", *model, "--out", model[0]),
        cli("export", *model, "--out", tmp_path / "link.inp"),
        cli("solve", tmp_path / "design.inp", *model[1:], "--out", tmp_path),
    ):
        assert (run.status, run.out) == (2, "")
        assert "is an input" in run.err
    assert model[0].read_bytes() == (tmp_path / "design.inp").read_bytes() == before


def test_an_unwritable_place_is_found_before_the_solve(cli, model, monkeypatch):
    monkeypatch.setattr("pipeopt.runners.pipeline.solve.solve", None)  # A call would fail.
    run = cli("solve", *model, "--out", model[0] / "out")
    assert (run.status, "cannot be written to" in run.err) == (2, True)


def test_output_is_whole_or_not_at_all(cli, model, tmp_path, temporary, monkeypatch):
    out = tmp_path / "out"
    cli("solve", *model, "--out", out)
    before = {path.name: path.read_bytes() for path in out.iterdir()}

    def held_open(source, target):
        if source.name == "design.xlsx":
            raise PermissionError(13, "Permission denied")
        os.rename(source, target)  # noqa: PTH104
        return Path(target)

    monkeypatch.setattr(Path, "replace", held_open)
    assert cli("solve", *model, "--method", "nlp", "--out", out).status == 2
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_tables_of_an_earlier_method_go_and_the_users_files_stay(cli, model, tmp_path):
    out = tmp_path / "out"
    cli("solve", *model, "--method", "nlp", "--out", out)
    assert (out / "multipliers.csv").exists()
    (out / "mine.csv").write_text("x")
    cli("solve", *model, "--out", out)
    assert ((out / "multipliers.csv").exists(), (out / "mine.csv").exists()) == (False, True)


@pytest.mark.parametrize(
    ("command", "name", "choices"),
    [
        ("solve", "table.tex", "one .html, .xlsx or .inp file"),
        ("solve", "pipes.CSV", "one .html, .xlsx or .inp file"),
        ("compare", "x.pdf", "one .html, .xlsx or .tex file"),
        ("sweep", "runs.xlsx", "a folder, which gets sweep.csv"),
    ],
)
def test_a_document_that_cannot_be_written_is_refused_before_the_solve(
    cli, tmp_path, monkeypatch, command, name, choices
):
    monkeypatch.delattr("pipeopt.runners.methods.spec.Method.run")
    run = cli(command, "five-link", "--out", tmp_path / name)
    assert (run.status, run.out, choices in run.err) == (2, "", True)
    assert list(tmp_path.iterdir()) == []


def test_a_new_case_is_not_a_document_either(cli, tmp_path):
    assert "name a folder or an .xlsx file" in cli("new", tmp_path / "case.csv").err


@pytest.mark.parametrize("name", ["run-1.5", "try.glpk", "exists.pdf"])
def test_a_folder_may_have_a_point_in_its_name(cli, tmp_path, name):
    (tmp_path / "exists.pdf").mkdir()
    assert cli("solve", "five-link", "--out", tmp_path / name).status == 0
    assert (tmp_path / name / "design.csv").is_file()
