"""Run a sweep, going on from what an earlier one has finished."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.data.loading import load_with
from pipeopt.runners.sweeps import executors
from pipeopt.runners.sweeps.grid import Change, Source, runs_of
from pipeopt.runners.sweeps.journal import Journal, table_of
from pipeopt.runners.sweeps.runs import Row, Run

Given = Case | str | os.PathLike[str]


def sweep(
    cases: Given | Sequence[Given],
    methods: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    vary: Mapping[str, Sequence[object]] | None = None,
    *,
    catalog: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int | None = None,
    solver_options: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """A row for each case, value, method and solver; by default, each case's default method.

    `vary` gives lists of values for settings, such as `{"limits.min_pressure_m": [25, 30]}`, or for
    `time_limit`, `gap` and the methods' options. With `out`, runs finished there are not repeated.
    """
    fixed = [(f"settings[{key!r}]", key, value) for key, value in (settings or {}).items()]

    def load(given: Given, changes: Sequence[Change]) -> Case:
        if not isinstance(given, Case):
            return load_with(given, [*fixed, *changes], catalog, (), (), None, None)
        if fixed or changes or catalog:
            raise InputError("to change a case's settings, give its name or path and not a Case")
        return given

    listed = [cases] if isinstance(cases, Case | str | os.PathLike) else list(cases)
    if not listed:
        raise InputError("name at least one case")
    sources: list[Source] = [
        (f"{each.name} ({n})" if isinstance(each, Case) else str(each), partial(load, each))
        for n, each in enumerate(listed, start=1)
    ]
    vary = {key: v.tolist() if hasattr(v, "tolist") else v for key, v in (vary or {}).items()}
    keywords = {
        "time_limit": time_limit,
        "gap": gap,
        "seed": seed,
        "solver_options": solver_options,
    }
    runs = runs_of(sources, methods, solvers, vary, keywords)
    return table_of(rows_of(runs, None if out is None else Path(out), jobs, scheduler, progress))


def rows_of(
    runs: Sequence[Run],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> list[Row]:
    """In the order of the runs. One that failed or was skipped before is tried again."""
    if jobs is not None and (scheduler or not (isinstance(jobs, int) and jobs >= 1)):
        raise InputError(
            "jobs is a number of processes on this machine: 1 or more, without a scheduler"
        )
    inputs = {path for run in runs if isinstance(run.case, Case) for path in run.case.inputs}
    journal = None if out is None else Journal(out, list(inputs))
    earlier: dict[str, Any] = journal.earlier if journal else {}
    done = {
        run.key: earlier[run.key]
        for run in runs
        if earlier.get(run.key, {}).get("status", "error") not in ("error", "skipped")
    }
    resumed, header = len(done), list(runs[0].row("", ""))
    tally = Counter(row["status"] for row in done.values())

    def tell() -> None:
        parts = [f"{count:,} {status}" for status, count in tally.items()]
        parts += [f"{resumed:,} from before"] if resumed else []
        if progress is not None:
            progress(
                f"{len(done):,} of {len(runs):,} runs" + f" ({', '.join(parts)})" * bool(parts)
            )

    tell()
    left = [run for run in runs if run.key not in done]
    rows = (
        executors.on_cluster(left, scheduler)
        if scheduler and left
        else executors.locally(left, jobs)
    )
    with closing(rows):
        for row in rows:
            if journal and len(done) == resumed:  # Not sooner: a sweep may fail to start.
                journal.write_table(header, list(done.values()))
            done[row["run"]] = row
            tally[row["status"]] += 1
            if journal:
                journal.add(row)
            tell()
    ordered = [done[run.key] for run in runs]
    if journal:
        journal.write_table(header, ordered)
    return ordered
