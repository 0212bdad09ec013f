"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import json
import logging
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeopt.data import InputError, bundled_cases, load
from pipeopt.data.errors import MOST_FAULTS_SHOWN, abridged
from pipeopt.runners.cli.terminal import print_table, progress_line, say, warn

app = typer.Typer(
    help="Least-cost design of pipe networks, verified by independent hydraulics.",
    epilog="Exit status: 0 a verified design, 1 no such design, 2 bad input or usage.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case folder, or a name from `pipeopt cases`.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop a run then, with its best design.")
]
Gap = Annotated[
    float | None, typer.Option(help="Relative gap that counts as optimal (default 1e-6).")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the design and tables here.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]


def _print_version(asked: bool) -> None:
    if asked:
        say(f"pipeopt {version('pipeopt')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    return None


@app.command()
def solve(
    case_name: CaseName,
    method: Annotated[
        str | None, typer.Option(help="From `pipeopt methods` (default: best for one size a pipe).")
    ] = None,
    solver: Annotated[str | None, typer.Option(help="From `pipeopt solvers`.")] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    out: Out = None,
    as_json: AsJson = False,
    round_last: Annotated[
        bool, typer.Option("--round-last", help="flow-path: go on from unrounded diameters.")
    ] = False,
    nearest: Annotated[
        int | None,
        typer.Option(metavar="K", help="merge: only the K sizes nearest the continuous optimum."),
    ] = None,
    show_lists: Annotated[
        bool, typer.Option("--show-lists", help="merge: show the merge lists.")
    ] = False,
) -> None:
    """Design a network at least cost."""
    from pipeopt.runners import saving, solving
    from pipeopt.runners.cli import views

    case = load(case_name)
    warn(*case.warnings)
    if out is not None:
        saving.check_destination(out)
    given = {"round_last": round_last or None, "nearest": nearest, "show_lists": show_lists or None}
    options = {name: value for name, value in given.items() if value is not None}
    with progress_line(f"designing {case.name}") as progress:
        result = solving.solve(
            case, method, solver, time_limit=time_limit, gap=gap, progress=progress, **options
        )
    if out is not None and result.verified:
        saving.save_result(result, out)
    views.show_result(result, as_json)
    _finish(result.verified, out)


@app.command()
def compare(
    case_name: CaseName,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Default: all for this kind of case.")
    ] = None,
    solvers: Annotated[
        str | None, typer.Option(metavar="A,B", help="Default: each method's best.")
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Design one network by several methods and solvers, side by side."""
    from pipeopt.runners import comparison, saving
    from pipeopt.runners.cli import views

    case = load(case_name)
    warn(*case.warnings)
    if out is not None:
        saving.check_destination(out)
    with progress_line(f"comparing on {case.name}") as progress:
        results = comparison.solve_each(
            case, _split(methods), _split(solvers), time_limit, gap, progress
        )
    designed = any(result.verified for result in results)
    if out is not None and designed:
        saving.save_comparison(results, out)
    views.show_comparison(results, as_json)
    if all(result.status == "skipped" for result in results):
        raise InputError("every run was skipped")
    _finish(designed, out)


@app.command()
def check(
    case_name: CaseName,
    design_file: Annotated[
        Path,
        typer.Argument(
            metavar="DESIGN.csv", help="Columns: pipe, diameter_mm and, if split, length_m."
        ),
    ],
    as_json: AsJson = False,
) -> None:
    """Verify and price a design made elsewhere."""
    from pipeopt.data.design_file import read_design_noting
    from pipeopt.data.errors import Findings
    from pipeopt.runners import solving
    from pipeopt.runners.cli import views

    case = load(case_name)
    findings = Findings()
    design = read_design_noting(case, design_file, findings)
    warn(*case.warnings, *findings.warnings)
    result = solving.check(case, design)
    views.show_result(result, as_json)
    _finish(result.verified, None)


@app.command()
def cases(as_json: AsJson = False) -> None:
    """List the bundled cases."""
    from pipeopt.data.loading import CASES

    rows = [
        {
            "name": c.name,
            "kind": c.kind,
            "pipes": len(c.lengths),
            "title": c.title,
            "source": c.source,
        }
        for c in (load(CASES / name) for name in bundled_cases())
    ]
    _list(rows, as_json)


@app.command()
def methods(as_json: AsJson = False) -> None:
    """List the methods, and what the cost of each means."""
    from pipeopt.runners.registry import METHODS

    rows = [
        {
            "name": method.name,
            "kind": method.kind,
            "meaning": method.meaning,
            "sizes": method.sizes,
            "solvers": list(method.solvers),
            "summary": method.summary,
        }
        for method in METHODS.values()
    ]
    _list(rows, as_json)


@app.command()
def solvers(as_json: AsJson = False) -> None:
    """List the solvers that are found, and how to get the rest."""
    from pipeopt.runners.solvers import SOLVERS

    rows = []
    for solver in SOLVERS.values():
        release, place = solver.find() or (None, None)
        rows.append(
            {
                "name": solver.name,
                "models": list(solver.classes),
                "found": place is not None,
                "version": release,
                "where": place or f"not installed: {solver.how_to_get}",
            }
        )
    _list(rows, as_json)


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the case.")],
    copy: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Copy this bundled case instead.")
    ] = None,
) -> None:
    """Write a small case to edit."""
    from pipeopt.data.loading import write_new_case

    written = write_new_case(folder, "water", copy)
    say(f"Wrote {', '.join(path.name for path in written)} in {folder}")
    say(f"Edit them, then run: pipeopt solve {folder}")


def _split(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]


def _list(rows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        say(json.dumps(rows))
    else:
        print_table(list(rows[0]), [list(row.values()) for row in rows], wrap=True)


def _finish(verified: bool, out: Path | None) -> None:
    if out is not None:
        outcome = "wrote the results in" if verified else "no design, so nothing was written in"
        say(f"{outcome} {out}", sys.stderr)
    raise typer.Exit(0 if verified else 1)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal's code page lacks must not end the run.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    # Pyomo logs to standard output, and so into --json, unless logging has been set up.
    logging.basicConfig(stream=sys.stderr, format="%(name)s: %(message)s")
    try:
        app()
    except InputError as error:
        for fault in abridged(error.faults, MOST_FAULTS_SHOWN):
            say(f"error: {fault}", sys.stderr)
        sys.exit(2)
