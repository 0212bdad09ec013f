"""The manual's examples run, and it names all that a user can write."""

import re
import shlex
from pathlib import Path

import pytest

from pipeopt.data import schema
from pipeopt.data.fields import Field
from pipeopt.data.units import UNITS
from pipeopt.runners.registry import METHODS

ROOT = Path(__file__).parent.parent
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(page, capsys):
    for code in blocks(page, "python"):
        exec(code, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_commands(page, cli, tmp_path, monkeypatch):
    """A block that names a file is written to it, and one marked `output` must be printed."""
    monkeypatch.chdir(tmp_path)
    statuses, printed = set(), []
    for language, mark, body in re.findall(r"```(\w+) ?(.*)\n((?s:.*?))```", PAGES[page]):
        if language == "sh":
            lines = (line for line in body.splitlines() if line.startswith("pipeopt"))
            runs = [cli(*shlex.split(line, comments=True)[1:]) for line in lines]
            statuses |= {run.status for run in runs}
            printed = [" ".join(line.split()) for run in runs for line in run.out.splitlines()]
        elif mark == "output":
            for line in body.splitlines():
                assert any(each.startswith(" ".join(line.split())) for each in printed), line
        elif mark:
            with Path(mark).open("a" if language == "toml" else "w", encoding="utf-8") as file:
                file.write(body)
    assert statuses == {0}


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
    names = {*fields_in(vars(schema)), *(unit for units in UNITS.values() for unit in units)}
    assert not undocumented(names, "case-format.md", "pumps-and-loads.md", "materials.md")
    assert not undocumented(METHODS, "water.md", "loops.md", "sewers.md")
    assert not undocumented(cli("solve", "five-link", "--json").json, "commands.md")
