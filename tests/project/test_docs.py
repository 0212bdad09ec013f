"""The manual's examples run, and it names all that a user can write."""

import ast
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from support.paths import ROOT

import pipeopt
from pipeopt import data, models, runners
from pipeopt.data.schema import common_columns, sewer_columns, water_columns
from pipeopt.data.schema.fields import Field
from pipeopt.data.units import UNITS
from pipeopt.runners import figures
from pipeopt.runners.cli.main import app
from pipeopt.runners.methods.registry import METHODS

PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
        printed = capsys.readouterr().out
        assert printed and "infeasible" not in printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_commands(page, cli, tmp_path, monkeypatch):
    """A block that names a file is written to it, and one marked `output` must be printed.

    Each command must succeed, unless its comment gives another exit status.
    """
    monkeypatch.chdir(tmp_path)
    commands, printed = 0, []
    for language, mark, body in re.findall(r"```(\w+) ?(.*)\n((?s:.*?))```", PAGES[page]):
        if language == "sh":
            lines = [line for line in body.splitlines() if line.startswith("pipeopt")]
            runs = [cli(*shlex.split(line, comments=True)[1:]) for line in lines]
            for line, run in zip(lines, runs, strict=True):
                assert run.status == int(line.partition("# exit status ")[2] or 0), line
            commands += len(runs)
            printed = [" ".join(line.split()) for run in runs for line in run.out.splitlines()]
        elif mark == "output":
            for line in body.splitlines():
                assert any(each.startswith(" ".join(line.split())) for each in printed), line
        elif mark:
            with Path(mark).open("a" if language == "toml" else "w", encoding="utf-8") as file:
                file.write(body)
    assert commands


def test_the_tutorial_shows_the_files_that_new_writes(cli, tmp_path):
    cli("new", str(tmp_path / "village"))
    written = {path.name: path.read_text("utf-8") for path in (tmp_path / "village").iterdir()}
    tables = [written[name] for name in ("nodes.csv", "pipes.csv", "catalog.csv")]
    assert blocks("tutorial.md", "csv") == tables
    assert tomllib.loads(*blocks("tutorial.md", "toml")) == tomllib.loads(written["case.toml"])


def test_the_readme_lists_every_page():
    assert {page for page in PAGES if f"](docs/{page})" not in PAGES["README.md"]} == {"README.md"}


def test_the_readme_shows_the_real_comparison(cli):
    printed = [line.split()[:4] for line in cli("compare", "ahmedabad").out.splitlines()]
    for line in blocks("README.md", "text")[0].splitlines():
        assert line.split()[:4] in printed


def fields_in(value):
    if isinstance(value, Field):
        yield value.name
    elif isinstance(value, dict | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from fields_in(part)


def undocumented(names, *pages):
    return {name for name in names if not any(f"`{name}" in PAGES[page] for page in pages)}


def test_every_column_unit_method_and_json_key_is_documented(cli):
    columns = tuple(map(vars, (common_columns, water_columns, sewer_columns)))
    names = {*fields_in(columns), *(unit for units in UNITS.values() for unit in units)}
    assert not undocumented(names, "case-format.md", "pumps-and-loads.md", "materials.md")
    assert not undocumented(METHODS, "water.md", "loops.md", "sewers.md")
    assert not undocumented(cli("solve", "five-link", "--json").json, "commands.md")


def method_tables():
    """Each method's row, by heading, from the tables that have the column Approach."""
    rows = {}
    for page in ("water.md", "loops.md", "sewers.md"):
        table = re.search(r"^\| Method \|.*\| Approach \|.*\n(\|.*\n)+", PAGES[page], re.M)[0]
        headings, _, *body = ([c.strip() for c in line.split("|")] for line in table.splitlines())
        rows |= {cells[1].split("`")[1]: dict(zip(headings, cells, strict=True)) for cells in body}
    return rows


def test_the_method_tables_give_each_declared_approach_and_link_to_the_code():
    rows = method_tables()
    declared = {name: method.approach for name, method in METHODS.items() if not method.is_plugin}
    assert {name: row["Approach"] for name, row in rows.items()} == declared
    for name, approach in declared.items():
        assert f"\n| {approach} |" in PAGES["water.md"]
        assert ("](../models/" in rows[name]["Code"]) or "algorithm" in approach, name
        assert ("](../runners/methods/" in rows[name]["Code"]) or approach == "model", name
        if approach == "exact algorithm":
            tested = rf"`{name}` (is tested )?against `{METHODS[name].model_of}`"
            assert re.search(tested, PAGES["water.md"])


def test_the_mathematics_page_is_that_of_the_source():
    writer = runpy.run_path(str(ROOT / "docs" / "mathematics.py"))
    assert PAGES["mathematics.md"] == writer["page"](), "run python docs/mathematics.py"
    listed = writer["files"]()
    for path in (ROOT / "models").rglob("*.py"):
        rules = writer["components"](ast.parse(path.read_text(encoding="utf-8")))
        assert path in listed or not rules
        assert [each.name for each in rules if not each.text] == []


def test_every_public_name_and_command_is_documented():
    for package in (pipeopt, data, models, runners, figures):
        assert not undocumented(package.__all__, "python.md", "report.md")
    assert not undocumented(
        [each.callback.__name__ for each in app.registered_commands], "commands.md"
    )


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\((\S+?)\)", text)
        ):
            path = (ROOT if page == "README.md" else ROOT / "docs") / (target or page)
            assert path.exists(), (page, target)
            titles = re.findall(r"^#+ (.*)", PAGES.get(path.name, ""), re.M)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ]


AUTHOR = r"[A-Z][\w-]+"
OTHER_AUTHORS = rf"(?:, {AUTHOR})* and {AUTHOR}| et al\."
CITATION = re.compile(rf"({AUTHOR})(?:{OTHER_AUTHORS})?\**(?:, | \()((?:19|20)\d\d)[),;.]")


def citations(text):
    """The first author and the year of each work, so that "et al." matches the full list."""
    return set(CITATION.findall(" ".join(text.split())))


def test_citations_are_found_in_each_form():
    text = """Li and Matthew (1990), (Gupta, Rao and
    Jayakumar, 2017), (Samani et al., 1995, eq. 4), **Reca and Martínez** (2006; 454 pipes)"""
    assert citations(text) == {
        ("Li", "1990"),
        ("Gupta", "2017"),
        ("Samani", "1995"),
        ("Reca", "2006"),
    }


def test_every_cited_work_has_a_reference():
    entries = citations(" ".join(re.findall(r"^\| (.*?) \|", PAGES["references.md"], re.M)))
    sources = [
        *(
            path
            for layer in ("data", "models", "runners")
            for path in ROOT.glob(f"{layer}/**/*.py")
        ),
        *ROOT.glob("data/cases/*/case.toml"),
        *ROOT.glob("notebooks/*.ipynb"),
    ]
    texts = PAGES | {str(path): path.read_text(encoding="utf-8") for path in sources}
    missing = {name: citations(text) - entries for name, text in texts.items()}
    assert not {name: works for name, works in missing.items() if works}
