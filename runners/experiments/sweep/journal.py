"""A sweep's folder: each row is written as it finishes, so that an interruption loses none."""

import json
import logging
import os
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.errors import Findings
from pipeopt.data.files.atomic_write import (
    check_folder_name,
    check_writable,
    csv_bytes,
    keep_elsewhere,
    write_files,
)
from pipeopt.data.files.encoding import read_bytes
from pipeopt.runners.experiments.sweep.task import Row, completed
from pipeopt.runners.solvers.history import HistoryRow

FORMAT = 1
_JOURNAL, _TABLE, _HISTORY = "sweep.jsonl", "sweep.csv", "sweep-history.csv"
_RETRY_SECONDS = 5.0
"""The time between attempts to write a locked table. Each attempt builds the whole table."""


class Journal:
    """`sweep.jsonl` only grows. The two CSV files are tables of the latest sweep.

    A failed write does not stop the sweep. It is tried again, and `close` reports what is unsaved.
    """

    def __init__(self, folder: Path, inputs: Sequence[Path], header: Sequence[str]) -> None:
        choices = f"name a folder, which gets {_TABLE} and {_JOURNAL}, or a .tex file"
        check_folder_name(folder, choices)
        check_writable(folder, (_JOURNAL, _TABLE, _HISTORY), inputs)
        self.folder, self._header = folder, [name for name in header if name != "history"]
        self.earlier = _rows(folder / _JOURNAL) if (folder / _JOURNAL).exists() else {}
        self._unsaved: list[Row] = []
        self._table_is_current, self._next_rewrite = False, 0.0

    def add(self, row: Row, so_far: Collection[Row]) -> None:
        """`so_far` are the rows of the table, with this one last."""
        self._unsaved.append(row)
        try:
            self._flush()
        except InputError as error:
            if len(self._unsaved) == 1:
                logging.getLogger("pipeopt").warning("%s; the sweep continues", error)
        with suppress(InputError):  # It may be open in a spreadsheet.
            self._update_table(row, so_far)

    def close(self, rows: Collection[Row]) -> list[str]:
        """Write the whole table. Return a message for each failure, and say where the rows are."""
        failures = Findings()
        with failures.gathering():
            self._flush()
        with failures.gathering():
            write_files(self.folder, {_TABLE: self._table(rows)})
        with failures.gathering():
            write_files(self.folder, {_HISTORY: self._history(rows)})
        if not failures.faults:
            return []
        files = {_JOURNAL: _lines(rows), _TABLE: self._table(rows)}
        if kept := keep_elsewhere("sweep", lambda folder: write_files(folder, files)):
            failures.faults.append(f"the rows were kept in {kept} instead")
        elif self._unsaved:
            failures.faults.append("the rows could not be kept in the temporary folder either")
        if not self._unsaved:
            journal = self.folder / _JOURNAL
            failures.faults.append(f"{journal} has every row, so the same command repeats no run")
        return failures.faults

    @property
    def is_behind(self) -> bool:
        return bool(self._unsaved)

    def _flush(self) -> None:
        if self._unsaved:
            self._append(_JOURNAL, _lines(self._unsaved))
            self._unsaved.clear()

    def _update_table(self, row: Row, so_far: Collection[Row]) -> None:
        was_current, self._table_is_current = self._table_is_current, False
        if was_current:
            self._append(_TABLE, self._table([row]).split(b"\n", 1)[1])
        elif time.monotonic() >= self._next_rewrite:
            self._next_rewrite = time.monotonic() + _RETRY_SECONDS
            write_files(self.folder, {_TABLE: self._table(so_far)})
        else:
            return
        self._table_is_current = True

    def _table(self, rows: Iterable[Row]) -> bytes:
        cells = (["" if row.get(key) is None else row[key] for key in self._header] for row in rows)
        return csv_bytes(self._header, cells)

    def _history(self, rows: Iterable[Row]) -> bytes:
        """Each line names its run by the key, and by the columns that come before the status."""
        names = ["run", *self._header[: self._header.index("status")]]
        header = [*names, *HistoryRow._fields]
        lines = (row | point for row in rows for point in row["history"])
        cells = (["" if line[key] is None else line[key] for key in header] for line in lines)
        return csv_bytes(header, cells)

    def _append(self, name: str, content: bytes) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with (self.folder / name).open("ab") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self.folder / name}: cannot be written: {error.strerror}") from None


def read_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Every run that a sweep has ever finished in this folder."""
    return table_of(list(_rows(Path(folder) / _JOURNAL).values()))


def table_of(rows: Sequence[Row]) -> pd.DataFrame:
    if not rows:
        return pd.DataFrame()
    kinds = dict.fromkeys(("cost", "bound", "gap", "seconds", "lp_bound"), "float64")
    kinds |= dict.fromkeys(
        ("variables", "integers", "constraints", "branch_and_bound_nodes"), "Int64"
    )
    # The sweeps of one folder may vary different keys. All of those come before `method`.
    labels = dict.fromkeys(key for row in rows for key in takewhile("method".__ne__, row))
    table = pd.DataFrame(rows).astype(kinds)
    return table[[*labels, *(column for column in table if column not in labels)]]


def _rows(path: Path) -> dict[str, Row]:
    rows = {}
    for line in read_bytes(path).splitlines():
        try:
            row = json.loads(line)
        except ValueError:
            continue  # The line is incomplete, so its run is repeated.
        if not isinstance(row, dict) or row.pop("format", None) != FORMAT or "run" not in row:
            raise InputError(f"{path}: this is not a sweep that this version of pipeopt can read")
        rows[row["run"]] = completed(row)
    return rows


def _lines(rows: Iterable[Row]) -> bytes:
    """The line break comes first, so an incomplete line does not damage the next one."""
    lines = (json.dumps({"format": FORMAT, **row}, allow_nan=False, default=str) for row in rows)
    return "".join(f"\n{line}" for line in lines).encode()
