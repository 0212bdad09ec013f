"""The commands that design a network, or check a design."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeopt.data import Case, InputError
from pipeopt.data.errors import Findings
from pipeopt.runners.cli.arguments import (
    AsJson,
    Gap,
    LpBound,
    MethodName,
    Out,
    Seed,
    SolverName,
    SolverNames,
    SolverOptions,
    TimeLimit,
    solver_options_of,
    split_names,
)
from pipeopt.runners.cli.case_flags import CaseSource, open_design, takes_case
from pipeopt.runners.cli.terminal import progress_line, say
from pipeopt.runners.runtime.startup import import_pyomo

if TYPE_CHECKING:
    from pipeopt.runners.results.result import Result

_EXIT_SECONDS = 1.0
"""The approximate time that Python takes to start and to exit."""


@takes_case
def solve(
    source: CaseSource,
    method: MethodName = None,
    solver: SolverName = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    solver_option: SolverOptions = None,
    out: Out = None,
    as_json: AsJson = False,
    round_last: Annotated[
        bool,
        typer.Option(
            "--round-last", help="For flow-path: round the diameters only after the last stage."
        ),
    ] = False,
    nearest: Annotated[
        int | None,
        typer.Option(
            metavar="K",
            help="For merge: use only the K diameters nearest to the continuous optimum.",
        ),
    ] = None,
    from_merge: Annotated[
        bool, typer.Option("--from-merge", help="For milp: start from the design that merge finds.")
    ] = False,
    show_lists: Annotated[
        bool,
        typer.Option(
            "--show-lists", help="For merge: show the lists of non-dominated heads and costs."
        ),
    ] = False,
    seed: Seed = None,
    start_without: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="For tree-search: start from the tree without these pipes."
        ),
    ] = None,
    lp_bound: LpBound = False,
) -> None:
    """Design a network at least cost."""
    started = time.monotonic()
    from pipeopt.runners.cli import views
    from pipeopt.runners.output import save
    from pipeopt.runners.pipeline.solve import overrun, solve

    case = source.open()
    if out is not None:
        save.check_destination(case, out)
    given = {
        "round_last": round_last or None,
        "nearest": nearest,
        "from_merge": from_merge or None,
        "show_lists": show_lists or None,
        "seed": seed,
        "lp_bound": lp_bound,
        "start_without": split_names(start_without),
        "solver_options": solver_options_of(solver_option),
    }
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    seconds = _time_limit_for_method(case, method, solver, time_limit, started)
    with progress_line(f"designing {case.name}") as progress:
        result = solve(
            case, method, solver, time_limit=seconds, gap=gap, progress=progress, **options
        )
    if seconds != time_limit:  # An overrun is measured against the limit that the user gave.
        notes = [n for n in result.notes if n not in overrun(result.seconds, seconds)]
        result = replace(result, notes=(*notes, *overrun(result.seconds, time_limit)))
    failures = Findings()
    if out is not None and result.has_answer:
        with failures.gathering():
            save.save_or_keep(partial(save.save, result), out, [result])
    with failures.gathering():
        views.show_result(result, as_json)
    failures.raise_faults()
    _finish([result], out)


@takes_case
def compare(
    source: CaseSource,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="The methods to compare (default: all that suit the case)."
        ),
    ] = None,
    solvers: SolverNames = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write the results to this folder, or to one .html, .xlsx or .tex file.",
        ),
    ] = None,
    as_json: AsJson = False,
    seed: Seed = None,
    solver_option: SolverOptions = None,
    lp_bound: LpBound = False,
) -> None:
    """Design one network with several methods and solvers, and compare the results."""
    from pipeopt.runners.cli import views
    from pipeopt.runners.experiments.compare import solve_each
    from pipeopt.runners.methods.selection import is_only_for_trees, method_named
    from pipeopt.runners.output import save

    case = source.open()
    if out is not None:
        save.check_destination(case, out, comparing=True)
    with progress_line(f"comparing methods on {case.name}") as progress:
        results = solve_each(
            case,
            split_names(methods),
            split_names(solvers),
            time_limit,
            gap,
            progress,
            seed,
            solver_options_of(solver_option),
            lp_bound,
        )
    hidden = [r for r in results if not methods and is_only_for_trees(method_named(r.method), case)]
    failures = Findings()
    if out is not None and any(result.has_answer for result in results):
        with failures.gathering():
            save.save_or_keep(partial(save.save_comparison, results, hidden=hidden), out, results)
    with failures.gathering():
        views.show_comparison(results, as_json, hidden)
    failures.raise_faults()
    if all(result.status == "skipped" for result in results):
        raise InputError("every run was skipped")
    _finish(results, out)


@takes_case
def check(
    source: CaseSource,
    design_file: Annotated[
        Path,
        typer.Argument(
            metavar="DESIGN.csv",
            help="A design file, such as `solve --out` writes. It needs at least the columns pipe "
            "and diameter_mm.",
        ),
    ],
    as_json: AsJson = False,
) -> None:
    """Verify a given design, and compute its cost."""
    from pipeopt.runners.cli import views
    from pipeopt.runners.pipeline.solve import check

    case = source.open()
    design = open_design(case, design_file)
    with progress_line(f"checking {design_file}") as progress:
        result = check(case, design, progress=progress)
    views.show_result(result, as_json)
    _finish([result], None)


def _time_limit_for_method(
    case: Case, method: str | None, solver: str | None, time_limit: float | None, started: float
) -> float | None:
    """A looped search uses all its time, so subtract the start-up time from its limit."""
    from pipeopt.runners.methods.selection import default_method, method_named

    chosen = default_method(case, solver) if method is None else method_named(method)
    if time_limit is None or not time_limit > 0 or chosen.topology == "branched":
        return time_limit
    import_pyomo()
    chosen.load()
    return max(time_limit - (time.monotonic() - started) - _EXIT_SECONDS, time_limit / 2)


def _finish(results: "Sequence[Result]", out: Path | None) -> None:
    if out is not None:
        answered = any(result.has_answer for result in results)
        outcome = "wrote the results in" if answered else "no design, so nothing was written in"
        say(f"{outcome} {out}", sys.stderr)
    raise typer.Exit(0 if any(result.verified for result in results) else 1)
