"""The files that are made from a finished sweep: its LaTeX table, summary and figures."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.data.errors import Findings
from pipeopt.data.files.atomic_write import check_writable, csv_bytes, write_files
from pipeopt.runners.experiments.sweep.journal import table_of
from pipeopt.runners.experiments.sweep.outcomes import (
    Outcome,
    has_seeds,
    label_columns,
    outcomes_of,
)
from pipeopt.runners.experiments.sweep.profiles import Measure, profile_of
from pipeopt.runners.experiments.sweep.run import rows_of
from pipeopt.runners.experiments.sweep.summaries import summary_of
from pipeopt.runners.experiments.sweep.task import Row, Run
from pipeopt.runners.output.latex import sweep_table
from pipeopt.runners.results.result_data import records

_MEASURES: tuple[Measure, ...] = ("time", "cost")


@dataclass(frozen=True)
class FinishedSweep:
    rows: list[Row]
    table: pd.DataFrame
    written: list[Path]
    """The files other than the journal and its table."""
    failures: list[str]
    """Why a file could not be saved. An exception would lose the table."""


def journal_folder(out: Path) -> Path:
    """The folder of the runs. Beside `table.tex` it is `table-sweep`, so that no run is lost."""
    names_a_table = out.suffix.lower() == ".tex" and not os.path.isdir(out)  # noqa: PTH112
    return out.with_name(f"{out.stem}-sweep") if names_a_table else out


def run_and_save(
    runs: Sequence[Run],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
    lp_bound: bool,
) -> FinishedSweep:
    cases = [run.case for run in runs if isinstance(run.case, Case)]
    inputs = list({path for case in cases for path in case.inputs})
    folder = out and journal_folder(out)
    if out and out != folder:
        check_writable(out.parent, [out.name], inputs)
    rows, unsaved = rows_of(runs, folder, jobs, scheduler, progress, lp_bound)
    table, failures, written = table_of(rows), Findings(unsaved), []
    currencies = {case.currency for case in cases}
    table.attrs["currency"] = currency = currencies.pop() if len(currencies) == 1 else ""
    if out and folder:
        outcomes = outcomes_of(table)
        latex = sweep_table(outcomes, label_columns(table), currency)
        if out != folder:
            with failures.gathering():
                written += write_files(out.parent, {out.name: latex}, inputs)
        with failures.gathering():
            written += write_files(folder, {"sweep.tex": latex} | _summaries(outcomes), inputs)
        with failures.gathering():
            written += write_files(folder, {"sweep-convergence.png": _convergence(table)}, inputs)
    return FinishedSweep(rows, table, written, failures.faults)


def _summaries(outcomes: Sequence[Outcome]) -> dict[str, bytes | None]:
    """None removes a file that only an earlier sweep in this folder had."""
    files = {"sweep-summary.csv": _csv(summary_of(outcomes, "")) if has_seeds(outcomes) else None}
    for by in _MEASURES:
        steps = profile_of(outcomes, by)
        compares = steps["method"].nunique() > 1
        files[f"sweep-profile-{by}.csv"] = _csv(steps) if compares else None
        files[f"sweep-profile-{by}.png"] = _picture(steps, by) if compares else None
    return files


def _convergence(table: pd.DataFrame) -> bytes | None:
    if not any(len(history) > 1 for history in table["history"]):
        return None
    from pipeopt.runners.figures import canvas, convergence

    return canvas.picture(convergence(table))


def _csv(table: pd.DataFrame) -> bytes:
    return csv_bytes(list(table.columns), (list(row.values()) for row in records(table)))


def _picture(steps: pd.DataFrame, by: Measure) -> bytes | None:
    from pipeopt.runners.figures.canvas import picture
    from pipeopt.runners.figures.performance_profiles import draw_profile

    try:
        return picture(draw_profile(steps, by))
    except InputError as error:
        logging.getLogger("pipeopt").warning("the profile by %s is not drawn: %s", by, error)
        return None
