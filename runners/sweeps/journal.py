"""A sweep's folder: each row is written as it finishes, so that an interruption loses none."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.output import check_writable, csv_bytes, write_files
from pipeopt.data.text import read_bytes
from pipeopt.runners.sweeps.runs import Row

FORMAT = 1
_JOURNAL, _TABLE = "sweep.jsonl", "sweep.csv"


class Journal:
    """`sweep.jsonl` only grows. `sweep.csv` is the table of the latest sweep."""

    def __init__(self, folder: Path, inputs: Sequence[Path]) -> None:
        check_writable(folder, (_JOURNAL, _TABLE), inputs)
        self.folder = folder
        self.earlier = _rows(folder / _JOURNAL) if (folder / _JOURNAL).exists() else {}

    def add(self, row: Row) -> None:
        # The line break comes first, so a line that was cut short spoils no other.
        line = "\n" + json.dumps({"format": FORMAT, **row}, allow_nan=False, default=str)
        self._append(_JOURNAL, line.encode())
        with suppress(InputError):  # It may be open in a spreadsheet; the journal has the row.
            cells = csv_bytes(list(row), [_cells(row)]).split(b"\n", 1)[1]
            self._append(_TABLE, cells)

    def write_table(self, header: Sequence[str], rows: Sequence[Row]) -> None:
        content = csv_bytes(
            header, [_cells({name: row.get(name) for name in header}) for row in rows]
        )
        write_files(self.folder, {_TABLE: content})

    def _append(self, name: str, content: bytes) -> None:
        try:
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
    kinds = dict.fromkeys(("cost", "bound", "gap", "seconds"), "float64")
    kinds |= dict.fromkeys(("variables", "integers", "constraints"), "Int64")
    return pd.DataFrame(rows).astype(kinds) if rows else pd.DataFrame()


def _rows(path: Path) -> dict[str, Row]:
    rows = {}
    for line in read_bytes(path).splitlines():
        try:
            row = json.loads(line)
        except ValueError:
            continue  # It was cut short, and its run is done again.
        if not isinstance(row, dict) or row.pop("format", None) != FORMAT or "run" not in row:
            raise InputError(f"{path}: is not a sweep that this version of pipeopt can read")
        rows[row["run"]] = row
    return rows


def _cells(row: Row) -> list[object]:
    return ["" if value is None else value for value in row.values()]
