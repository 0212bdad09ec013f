"""Finds the columns of a sewer's tables that are the user's notes, though their names are known.

A column `area` may hold the name of a district, and `dia` the size on an old drawing. If the case
makes no use of such a column, a cell that cannot be read gives a warning in place of an error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pipeopt.data.errors import Findings
from pipeopt.data.files.table import Table
from pipeopt.data.schema.fields import Field, identify, plain_name, unit_fault
from pipeopt.data.schema.headings import split_header
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import read_records
from pipeopt.data.validation.sewer_flows import CATCHMENT
from pipeopt.data.validation.sewer_levels import OF_EXISTING

_ALWAYS_USED = {"nodes": (), "pipes": ("roughness", "inflow")}
"""These need no other input, so such a column is a note only if none of its cells can be read."""


def without_notes(raw_case: RawCase, fields: Mapping[str, Sequence[Field]]) -> RawCase:
    """The raw case without the unreadable columns that it has no use for."""
    if raw_case.original is not None:
        return raw_case
    tables = {
        name: _without_notes(raw_case, name, fields[name])
        for name in _ALWAYS_USED
        if name in raw_case.tables and raw_case.tables[name].rows
    }
    return replace(raw_case, tables=raw_case.tables | tables)


def _without_notes(raw_case: RawCase, name: str, fields: Sequence[Field]) -> Table:
    table = raw_case.tables[name]
    top, header, body = split_header(table, fields, Findings())
    known = {i: found for i, h in enumerate(header) if (found := identify(plain_name(h), fields))}
    unused = _unused(raw_case, {f.name for f, unit in known.values() if not unit_fault(f, unit)})
    notes = set()
    for index, (field, _) in known.items():
        if field.name not in (*unused, *_ALWAYS_USED[name]):
            continue
        rows = [(number, cells[index : index + 1]) for number, cells in body]
        column, checked = replace(table, rows=[(top, [header[index]]), *rows]), Findings()
        records = read_records(column, [field], checked, raw_case.tables.values()).records
        if checked.faults and (field.name in unused or not any(each.values for each in records)):
            notes.add(index)
            raw_case.findings.warnings.append(
                f"{checked.faults[0]}; so the column {header[index]!r} is not used"
            )
    rows = [
        (number, [cell for i, cell in enumerate(cells) if i not in notes or number < top])
        for number, cells in table.rows
    ]
    return replace(table, rows=rows)


def _unused(raw_case: RawCase, columns: set[str]) -> tuple[str, ...]:
    """The fields that have no effect, because the case lacks what they need."""
    settings = raw_case.settings
    sections = {*settings.values, *(section for section, _ in settings.entries)}
    builds_up_flows = "flows" in sections or "rainfall" in raw_case.tables
    return (
        *(() if builds_up_flows else ("population", *CATCHMENT)),
        *(() if columns.issuperset(OF_EXISTING) else OF_EXISTING),
    )
