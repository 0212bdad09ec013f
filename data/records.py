"""A table of text, read against its fields into rows of SI values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pipeopt.data.errors import Findings
from pipeopt.data.fields import (
    Field,
    identify,
    nearest_spelling,
    parse_flag,
    plain_name,
    unit_fault,
)
from pipeopt.data.numerals import decimal_mark, parse_number
from pipeopt.data.table import Table

_ROWS_SEARCHED_FOR_HEADER = 10


@dataclass(slots=True)
class Record:
    where: str
    """File, row and ID, as messages give them."""
    values: dict[str, Any]
    """Blank and faulty cells are absent."""
    sound: bool = True
    """False after a fault, so that later checks do not report its consequences."""


@dataclass
class Sheet:
    name: str
    records: list[Record] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each column that was understood; empty text where it takes none."""


@dataclass(frozen=True)
class _Column:
    index: int
    heading: str
    field: Field
    unit: str


def read_records(table: Table, fields: Sequence[Field], findings: Findings) -> Sheet:
    """The first of `fields`, if it is text, names each row in messages."""
    sheet = Sheet(table.name)
    if not table.rows:
        findings.fault(table.name, "is empty")
        return sheet
    top = _header_position(table, fields)
    for number, cells in table.rows[:top]:
        findings.warn(f"{table.name} row {number}", f"{cells[0]!r} is above the header; not used")
    (header_number, header), body = table.rows[top], table.rows[top + 1 :]
    faults_before = len(findings.faults)
    columns = _columns(f"{table.name} row {header_number}", header, fields, findings)
    header_is_sound = len(findings.faults) == faults_before
    sheet.units = {column.field.name: column.unit for column in columns}

    numeric = [column.index for column in columns if column.field.kind not in ("text", "flag")]
    mark = decimal_mark(cells[i] for _, cells in body for i in numeric if i < len(cells))
    key = next((c.index for c in columns if c.field == fields[0] and c.field.kind == "text"), None)
    unheaded = [index for index, heading in enumerate(header) if not heading]
    # A row of its own width has lost a comma or gained one, and its cells may have shifted.
    widths = Counter(len(cells) for _, cells in body)
    for number, cells in body:
        if len(cells) != len(header) and 2 * widths[len(cells)] <= len(body):
            message = f"has {len(cells)} cells under {len(header)} headings; check its columns"
            findings.warn(f"{table.name} row {number}", message)
        cells = cells + [""] * (len(header) - len(cells))
        label = f" ({fields[0].name} {cells[key]!r})" if key is not None and cells[key] else ""
        record = Record(f"{table.name} row {number}{label}", {})
        faults_before = len(findings.faults)
        if any(cells[len(header) :]):
            findings.fault(record.where, "has more cells than the header; is a comma unquoted?")
        for column in columns:
            _read_cell(record, column, cells[column.index], mark, table.delimiter, findings)
        record.sound = header_is_sound and len(findings.faults) == faults_before
        sheet.records.append(record)
    for index in unheaded:
        if any(index < len(cells) and cells[index] for _, cells in body):
            findings.warn(table.name, f"column {index + 1} has no heading and is not used")
    return sheet


def _header_position(table: Table, fields: Sequence[Field]) -> int:
    known = [
        sum(identify(plain_name(cell), fields) is not None for cell in cells)
        for _, cells in table.rows[:_ROWS_SEARCHED_FOR_HEADER]
    ]
    return known.index(max(known))


def _columns(
    where: str, header: Sequence[str], fields: Sequence[Field], findings: Findings
) -> list[_Column]:
    columns: dict[str, _Column] = {}
    faulty: list[_Column] = []
    for index, heading in enumerate(header):
        found = identify(plain_name(heading), fields)
        if found is None:
            if heading:
                hint = nearest_spelling(plain_name(heading), fields, cutoff=0.75)
                findings.warn(where, f"column {heading!r} is not known and is not used{hint}")
            continue
        column = _Column(index, heading, *found)
        if unit_fault(*found):
            faulty.append(column)
        elif (earlier := columns.setdefault(column.field.name, column)) is not column:
            findings.fault(where, f"columns {earlier.heading!r} and {heading!r} are one quantity")
    for column in faulty:
        if column.field.name in columns:
            findings.warn(where, f"column {column.heading!r} is not known and is not used")
        else:
            problem = unit_fault(column.field, column.unit)
            findings.fault(where, f"column {column.heading!r} {problem}")
    present = {column.field.name for column in (*columns.values(), *faulty)}
    for missing in (f for f in fields if f.required and f.name not in present):
        example = f" (with its unit, as in {missing.spellings[0]})" if missing.units else ""
        findings.fault(
            where, f"the column {missing.name!r} is missing{example}; found {', '.join(header)}"
        )
    return list(columns.values())


def _read_cell(
    record: Record, column: _Column, text: str, mark: str | None, delimiter: str, findings: Findings
) -> None:
    spec = column.field
    if not text:
        if spec.required:
            findings.fault(record.where, f"{column.heading} is blank")
        return
    try:
        if spec.kind == "text":
            record.values[spec.name] = spec.choice(text.lower()) if spec.choices else text
        elif spec.kind == "flag":
            record.values[spec.name] = parse_flag(text)
        else:
            record.values[spec.name] = spec.in_si(parse_number(text, mark, delimiter), column.unit)
    except ValueError as error:
        findings.fault(record.where, f"{column.heading} {text!r} {error}")
