"""Results as files in a folder, in the case's own units."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.design_file import design_csv
from pipeopt.data.output import check_writable, csv_bytes, write_files
from pipeopt.data.units import DisplayUnits
from pipeopt.runners import comparison
from pipeopt.runners.result import Result


def in_units(table: pd.DataFrame, units: DisplayUnits) -> pd.DataFrame:
    columns = {}
    for column in table.columns:
        heading, scale = units.convert(column)
        columns[heading] = table[column] if scale == 1 else table[column] / scale
    return pd.DataFrame(columns)


def check_destination(folder: Path) -> None:
    check_writable(folder)
    if (folder / "case.toml").exists():
        raise InputError(f"{folder}: holds a case, whose tables the results would replace")


def save_result(result: Result, folder: Path) -> list[Path]:
    check_destination(folder)
    return write_files(folder, _result_files(result))


def save_comparison(results: Sequence[Result], folder: Path) -> list[Path]:
    """The two tables, and a folder for each design."""
    designs = {folder / comparison.label(r, results): r for r in results if r.design is not None}
    for destination in (folder, *designs):
        check_destination(destination)
    tables = {
        "comparison.csv": _csv(comparison.summary(results)),
        f"diameters_{results[0].case.units.diameter}.csv": _csv(comparison.diameters(results)),
    }
    written = write_files(folder, tables | _drawings(list(designs.values())))
    return written + [path for place, r in designs.items() for path in save_result(r, place)]


def _result_files(result: Result) -> dict[str, bytes]:
    assert result.design is not None
    tables = {**result.tables, **result.details}
    return {
        "design.csv": design_csv(result.case, result.design),
        **{f"{name}.csv": _csv(in_units(t, result.case.units)) for name, t in tables.items()},
        "result.json": json.dumps(result.to_dict(), allow_nan=False).encode(),
        **_drawings([result]),
    }


def _drawings(results: Sequence[Result]) -> dict[str, bytes]:
    if results[0].case.kind != "sewer":
        return {}
    from pipeopt.runners.sewer.profile import picture, profile

    cheapest_buildable_first = sorted(results, key=lambda r: ("one size" not in r.meaning, r.cost))
    return {"profile.png": picture(profile(cheapest_buildable_first))}


def _csv(table: pd.DataFrame) -> bytes:
    cells = table.astype(object).where(table.notna(), "")
    return csv_bytes(list(table.columns), cells.to_numpy().tolist())
