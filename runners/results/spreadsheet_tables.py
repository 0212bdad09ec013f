"""Results as rows of cells in the case's own units, for CSV files and workbooks."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pipeopt.data.files.workbook import workbook_bytes
from pipeopt.data.formats.design_csv import design_rows
from pipeopt.data.units import DisplayUnits
from pipeopt.runners.results import comparison_tables
from pipeopt.runners.results.result_data import ResultData

Rows = list[Sequence[object]]
"""The rows of a table. The first row is the header."""
_SHEETS = {"quantities": "bill of quantities"}


def in_units(table: pd.DataFrame, units: DisplayUnits) -> pd.DataFrame:
    columns = {}
    for column in table.columns:
        heading, scale = units.convert(column)
        columns[heading] = table[column] if scale == 1 else table[column] / scale
    return pd.DataFrame(columns)


def _rows_of(table: pd.DataFrame) -> Rows:
    return [list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy().tolist()]


def design_tables(result: ResultData) -> dict[str, Rows]:
    assert result.design is not None
    tables = {
        name: _rows_of(in_units(table, result.case.units))
        for name, table in {**result.tables, **result.details}.items()
    }
    return tables | {"design": design_rows(result.case, result.design)} | history_table(result)


def history_table(result: ResultData) -> dict[str, Rows]:
    return {"history": _rows_of(result.history)}


def design_workbook(result: ResultData, tables: Mapping[str, Rows]) -> bytes:
    """A workbook with a summary and the `design_tables`, except the method's own tables."""
    first = [name for name in ("pipes", "nodes", "quantities") if name in result.tables]
    names = (*first, *result.tables, "design", "history")
    chosen = {_SHEETS.get(name, name): tables[name] for name in names}
    return workbook_bytes({"summary": _summary(result), **chosen})


def comparison_sheets(results: Sequence[ResultData]) -> dict[str, Rows]:
    units, pumping = results[0].case.units, comparison_tables.pumping(results)
    return {
        "comparison": _rows_of(comparison_tables.summary(results)),
        f"diameters_{units.diameter}": _rows_of(comparison_tables.diameters(results)),
        **({"lifts": _rows_of(in_units(pumping, units))} if len(pumping) else {}),
        "history": _rows_of(comparison_tables.histories(results)),
    }


def _summary(result: ResultData) -> Rows:
    case = result.case
    facts = {
        "case": case.name,
        "title": case.title,
        "method": result.method,
        "solver": result.solver,
        "status": result.status,
        "meaning": result.meaning,
        "verified": result.verified,
        "cost": result.cost,
        **{
            f"of which {part}": cost
            for part, cost in result.costs.items()
            if cost != result.cost and cost
        },
        "energy_kwh": result.energy_kwh,
        "own_energy_kwh": result.own_energy_kwh,
        "currency": case.currency,
        "lower bound": result.bound,
        "gap": result.gap,
        "LP bound": result.lp_bound,
        "branch-and-bound nodes": result.branch_and_bound_nodes,
        "seconds": round(result.seconds, 2),
        "reason": result.reason,
    }
    remarks = {
        "violation": result.violations,
        "note": (*case.assumptions, *result.notes),
        "warning": case.warnings,
    }
    return [
        ("item", "value"),
        *((item, value) for item, value in facts.items() if value not in (None, "")),
        *((kind, text) for kind, texts in remarks.items() for text in texts),
    ]
