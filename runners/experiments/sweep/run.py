"""Run a sweep, and skip the runs that an earlier sweep has finished."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeopt.data import Case, InputError
from pipeopt.data.errors import counted
from pipeopt.runners.experiments.sweep import executors
from pipeopt.runners.experiments.sweep.journal import Journal
from pipeopt.runners.experiments.sweep.task import Row, Run, has_lp_answer


def rows_of(
    runs: Sequence[Run],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
    lp_bound: bool = False,
) -> tuple[list[Row], list[str]]:
    """The rows in the order of the runs, and any failures to save them.

    A run that failed or was skipped before is tried again. One that finished without the
    `lp_bound` that is now wanted gets only that.
    """
    if jobs is not None and (scheduler or not (isinstance(jobs, int) and jobs >= 1)):
        raise InputError(
            "jobs is the number of processes on this machine; it must be 1 or more, "
            "and it cannot be used with a scheduler"
        )
    inputs = {path for run in runs if isinstance(run.case, Case) for path in run.case.inputs}
    journal = None if out is None else Journal(out, list(inputs), list(runs[0].row("", "")))
    earlier: dict[str, Any] = journal.earlier if journal else {}
    finished = {
        run.key: earlier[run.key]
        for run in runs
        if earlier.get(run.key, {}).get("status", "error") not in ("error", "skipped")
    }
    done = {key: row for key, row in finished.items() if not lp_bound or has_lp_answer(row)}
    resumed, total = len(done), counted(len(runs), "run")
    tally = Counter(row["status"] for row in done.values())

    def tell() -> None:
        parts = [f"{count:,} {status}" for status, count in tally.items()]
        parts += [f"{resumed:,} from an earlier sweep"] if resumed else []
        if progress is not None:
            progress(f"{len(done):,} of {total}" + f" ({', '.join(parts)})" * bool(parts))

    tell()
    left = [
        replace(run, lp_bound=lp_bound, finished=finished.get(run.key))
        for run in runs
        if run.key not in done
    ]
    rows = (
        executors.on_cluster(left, scheduler)
        if scheduler and left
        else executors.locally(left, jobs)
    )
    try:
        with closing(rows):
            for row in rows:
                done[row["run"]] = row
                tally[row["status"]] += 1
                if journal:
                    journal.add(row, done.values())
                tell()
    except BaseException:
        if journal and journal.is_behind:
            warn_of(journal.close(done.values()))
        raise
    ordered = [done[run.key] for run in runs]
    return ordered, journal.close(ordered) if journal else []


def warn_of(failures: Sequence[str]) -> None:
    for failure in failures:
        logging.getLogger("pipeopt").warning("%s", failure)
