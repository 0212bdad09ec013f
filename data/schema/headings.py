"""Finds the header of a table, and the field and unit of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pipeopt.data.errors import Findings
from pipeopt.data.files.table import Cell, Table, Uncalculated, as_text
from pipeopt.data.schema.fields import Field, identify, nearest_spelling, plain_name, unit_fault
from pipeopt.data.units import names_a_unit, unit_named

_ROWS_SEARCHED_FOR_HEADER = 30
_DESIGNATION = re.compile(r"([A-Za-z]+)[ -]?(\d.*)")
"""Matches a designation such as `PN10` or `DN 110`."""
_WITH_UNIT = re.compile(r"(.*?\d) *([^\W\d]\D*\d?\D*)")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    field: Field
    unit: str

    @property
    def is_alias(self) -> bool:
        return not f"{plain_name(self.heading)}_".startswith(f"{self.field.name}_")

    @property
    def is_trade_name(self) -> bool:
        strict = replace(self.field, trade_names=())
        return identify(plain_name(self.heading), [strict]) is None

    def number_text(self, cell: str) -> str:
        """The number in a cell that repeats the column's unit, as `PN10` and `10 bar` do."""
        if _implied_unit(cell, self.field) == self.unit:
            return _DESIGNATION.sub(r"\2", cell)
        typed = None if cell[-1].isdigit() and "/" not in cell else _WITH_UNIT.fullmatch(cell)
        unit = typed and unit_named(plain_name(typed[2]), self.field.kind)
        return typed[1] if typed and unit == self.unit else cell


def _implied_unit(cell: str, field: Field) -> str | None:
    found = field.trade_names and _DESIGNATION.fullmatch(cell)
    return dict(field.trade_names).get(found[1].lower()) or None if found else None


def _known_headings(cells: Sequence[Cell], fields: Sequence[Field]) -> int:
    return sum(identify(plain_name(as_text(cell)), fields) is not None for cell in cells)


def split_header(
    table: Table, fields: Sequence[Field], findings: Findings
) -> tuple[int, list[str], list[tuple[int, list[Cell]]]]:
    """Return the header's row number, the headings with any units below them, and the data rows."""
    known = [_known_headings(cells, fields) for _, cells in table.rows[:_ROWS_SEARCHED_FOR_HEADER]]
    top = known.index(max(known))
    for number, cells in table.rows[:top]:
        title = next(cell for cell in cells if cell != "")
        findings.warn(table.place(number), f"{title!r} is above the header, and is not used")
    (number, cells), body = table.rows[top], table.rows[top + 1 :]
    for formula in (cell for cell in cells if isinstance(cell, Uncalculated)):
        findings.fault(table.place(number), formula.fault)
    header = [as_text(cell) for cell in cells]
    below = [as_text(cell) for cell in body[0][1]] if body else []
    words = [plain_name(cell) for cell in below if plain_name(cell)]
    if words and all(names_a_unit(w) or unit_named(w.rpartition("per_")[2]) for w in words):
        below += [""] * len(header)
        header = [_with_unit(one, unit, fields) for one, unit in zip(header, below, strict=False)]
        body = body[1:]
    for index, heading in enumerate(header):
        if (found := identify(plain_name(heading), fields)) and found[0].units and not found[1]:
            # `Class` has no unit, but a column of `PN10` and `PN16` is in bar.
            typed = {as_text(row[index]) for _, row in body if index < len(row)} - {""}
            implied = {_implied_unit(cell, found[0]) for cell in typed}
            if len(implied) == 1 and None not in implied:
                header[index] = f"{heading} ({implied.pop()})"
    return number, header, body


def _with_unit(heading: str, unit: str, fields: Sequence[Field]) -> str:
    found = identify(plain_name(heading), fields)
    words = (plain_name(unit), plain_name(unit).rpartition("per_")[2])
    repeated = found and found[1] in (unit_named(each, found[0].kind) for each in words)
    return heading if repeated else f"{heading} {unit}".strip()


def known_columns(
    where: str, header: Sequence[str], fields: Sequence[Field], findings: Findings
) -> list[Column]:
    named, unused = [], []
    for index, heading in enumerate(header):
        if found := identify(plain_name(heading), fields):
            named.append(Column(index, heading, *found))
        elif heading:
            unused.append((heading, nearest_spelling(plain_name(heading), fields, cutoff=0.75)))
    # If several columns give one field, prefer the one with its exact name and a valid unit.
    columns: dict[str, Column] = {}
    named.sort(key=lambda c: (c.is_trade_name, bool(unit_fault(c.field, c.unit)), c.is_alias))
    for column in named:
        problem = unit_fault(column.field, column.unit)
        if problem and column.is_trade_name:
            findings.warn(where, f"column {column.heading!r} is not used, because it {problem}")
        elif (earlier := columns.setdefault(column.field.name, column)) is column:
            if problem:
                findings.fault(where, f"column {column.heading!r} {problem}")
        elif problem or column.is_alias != earlier.is_alias or column.is_trade_name:
            findings.warn(
                where, f"column {column.heading!r} is not used; {earlier.heading!r} is used instead"
            )
        else:
            findings.fault(
                where, f"columns {earlier.heading!r} and {column.heading!r} give the same quantity"
            )
    for heading, hint in unused:
        findings.warn(where, f"column {heading!r} is not known and is not used{hint}")
    for missing in (f for f in fields if f.required and f.name not in columns):
        example = f" (with its unit, as in {missing.spellings[0]})" if missing.units else ""
        findings.fault(
            where, f"the column {missing.name!r} is missing{example}; found {', '.join(header)}"
        )
    valid = (column for column in columns.values() if not unit_fault(column.field, column.unit))
    return sorted(valid, key=lambda column: column.index)
