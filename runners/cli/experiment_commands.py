"""The commands that make many runs: a sweep, and the papers' results."""

import json
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeopt.data import Case, InputError
from pipeopt.data.errors import Findings
from pipeopt.runners.cli.arguments import (
    AsJson,
    Gap,
    LpBound,
    Seed,
    SolverNames,
    SolverOptions,
    TimeLimit,
    assignments,
    solver_options_of,
    split_names,
    typed,
)
from pipeopt.runners.cli.case_flags import CaseSource, load_plugins, takes_cases
from pipeopt.runners.cli.terminal import progress_line, say, warn


@takes_cases
def sweep(
    sources: Sequence[CaseSource],
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="The methods to run (default: each case's default method)."
        ),
    ] = None,
    solvers: SolverNames = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="Run with each of these values. KEY is a setting as for --set, or seed, gap or "
            "time_limit. seed=1..10 gives ten seeds. You can repeat this flag.",
        ),
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    seed: Seed = None,
    solver_option: SolverOptions = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Save each finished run in this folder, and skip the runs that it has. "
            "NAME.tex gets a LaTeX table, and its runs are saved in the folder NAME-sweep.",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(help="The number of processes (default: one per core).")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."
        ),
    ] = None,
    as_json: AsJson = False,
    lp_bound: LpBound = False,
) -> None:
    """Run every combination of case, value, method and solver, and print one table."""
    from pipeopt.runners.cli.sweep_view import show_sweep
    from pipeopt.runners.experiments.sweep.grid import runs_of
    from pipeopt.runners.output.sweep_files import journal_folder, run_and_save

    load_plugins(sources[0].plugins)
    lists = assignments("--vary", vary)
    varied = {
        key: [value for each in split_names(text) or () for value in _varied(key, each)]
        for key, text in lists.items()
    }
    keywords: dict[str, Any] = {"time_limit": time_limit, "gap": gap, "seed": seed}
    keywords["solver_options"] = solver_options_of(solver_option)
    loaders = [(source.case_name, source.load) for source in sources]
    runs = runs_of(loaders, split_names(methods), split_names(solvers), varied, keywords)
    cases = [run.case for run in runs if isinstance(run.case, Case)]
    warn(*dict.fromkeys(f"{case.name}: {warning}" for case in cases for warning in case.warnings))
    try:
        with progress_line("sweep") as progress:
            finished = run_and_save(runs, out, jobs, scheduler, progress, lp_bound)
    except KeyboardInterrupt:
        if out is not None:
            say(
                f"stopped; the finished runs are in {journal_folder(out)}, "
                "and the same command resumes the sweep",
                sys.stderr,
            )
        raise
    failures = Findings(finished.failures)
    with failures.gathering():
        if as_json:
            say(json.dumps(finished.rows, allow_nan=False))
        else:
            show_sweep(finished.table)
    failures.raise_faults()
    if out is not None:
        tables = (journal_folder(out) / name for name in ("sweep.csv", "sweep-history.csv"))
        for path in (*tables, *finished.written):
            say(f"wrote {path}", sys.stderr)
    raise typer.Exit(0 if any(row["verified"] for row in finished.rows) else 1)


def _varied(key: str, text: str) -> Sequence[object]:
    """Parse a value of --vary. Seeds may be a range, and a time limit may be `inf`."""
    from pipeopt.runners.experiments.sweep.grid import MAX_RUNS

    if key == "seed" and ".." in text:
        ends = re.fullmatch(r"(\d{1,18})\.\.(\d{1,18})", text)
        if not (ends and 0 <= int(ends[2]) - int(ends[1]) < MAX_RUNS):
            raise InputError(
                f"--vary seed={text}: write a range as FIRST..LAST, such as 1..10, "
                f"with at most {MAX_RUNS:,} seeds"
            )
        return range(int(ends[1]), int(ends[2]) + 1)
    if key == "time_limit" and isinstance(typed(text), str):
        with suppress(ValueError):
            return [float(text)]
    return [typed(text)]


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CASE...",
            help="Cases that have a published.toml file (default: the bundled cases).",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the published results, and explain each difference."""
    from pipeopt.runners.cli import views
    from pipeopt.runners.experiments import reproduce
    from pipeopt.runners.results.result_data import records

    with progress_line("reproducing") as progress:
        table = reproduce.reproduce(names, progress=progress)
    if as_json:
        say(json.dumps(records(table), allow_nan=False))
    else:
        views.show_reproduction(table)
    raise typer.Exit(int((table["verdict"] == reproduce.FAILS).any()))
