"""The function `sweep`, which runs a sweep and writes its files."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.data.loading import load_with
from pipeopt.runners.experiments.sweep.grid import Change, Source, runs_of
from pipeopt.runners.experiments.sweep.run import warn_of
from pipeopt.runners.output.sweep_files import run_and_save

Given = Case | str | os.PathLike[str]


def sweep(
    cases: Given | Sequence[Given],
    methods: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    vary: Mapping[str, Sequence[object]] | None = None,
    *,
    catalog: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    at: str | None = None,
    default_depth: float | str | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int | None = None,
    solver_options: Mapping[str, object] | None = None,
    lp_bound: bool = False,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Run every combination of case, value, method and solver, and return one row for each.

    Without `methods`, each case uses its default method. `catalog`, `settings`, `at` and
    `default_depth` are those of `load`.
    `vary` gives lists of values for settings, such as `{"limits.min_pressure_m": [25, 30]}`, or for
    `time_limit`, `gap` and the methods' options. With `out`, runs finished there are not repeated.
    If `out` ends in `.tex`, it gets a LaTeX table, and the runs are kept in a folder beside it.
    """
    fixed = [(f"settings[{key!r}]", key, value) for key, value in (settings or {}).items()]

    def load(given: Given, changes: Sequence[Change]) -> Case:
        if not isinstance(given, Case):
            return load_with(given, [*fixed, *changes], catalog, (), (), at, None, default_depth)
        if fixed or changes or catalog or at or default_depth is not None:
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
    path = None if out is None else Path(out)
    finished = run_and_save(runs, path, jobs, scheduler, progress, lp_bound)
    warn_of(finished.failures)
    return finished.table
