"""A design as a CSV file: one row for each segment of new pipe, upstream first."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeopt.data.errors import Findings, InputError
from pipeopt.data.files.atomic_write import FORMULA_STARTS
from pipeopt.data.files.number_parsing import known_id
from pipeopt.data.formats.case_folder import read_table
from pipeopt.data.network.case import Case
from pipeopt.data.network.catalog_matching import SAME_DIAMETER, is_of_kind, sizes_matching
from pipeopt.data.network.design import Design, Segment
from pipeopt.data.schema.kinds import SCHEMAS
from pipeopt.data.schema.records import read_records


def read_design(case: Case, path: str | os.PathLike[str]) -> Design:
    """Read a design for `case`. Raises `InputError` with every error in the file."""
    return read_design_noting(case, Path(path), Findings())


def read_design_noting(case: Case, path: Path, findings: Findings) -> Design:
    """As `read_design`, and add any warnings to `findings`."""
    table = read_table(path, "design", findings)
    sheet = read_records(table, SCHEMAS[case.kind].design_columns, findings)
    lengths = case.lengths | (case.original.kept_lengths() if case.original else {})
    pumps = {pump.id for pump in case.pumps}
    known = {*lengths, *pumps}
    records = [record for record in sheet.records if record.valid]
    for record in records:
        for key in {"pipe", "name", "material"} & record.values.keys():
            text = record.values[key]
            if text[0] == "'" and text[1:].startswith(FORMULA_STARTS) and text not in known:
                record.values[key] = text[1:]
        record.values["pipe"] = known_id(record.values["pipe"], known)
    rows_of = Counter(record.values["pipe"] for record in records)

    segments: dict[str, tuple[Segment, ...]] = {}
    flags, left_out, lifts = set(), [], {}
    for record in records:
        values = dict(record.values)
        pipe = values.pop("pipe")
        flags.add(values.pop("continuous", None))
        if pipe in pumps:
            lifts[pipe] = values.get("lift", 0.0)
            if rows_of[pipe] > 1 or values.keys() != {"lift"}:
                findings.fault(record.where, "a pump has one row, with its lift and nothing else")
        elif pipe not in lengths or "lift" in values:
            what = "pump" if "lift" in values else "pipe"
            fault = f"case {case.name!r} has no such {what}"
            if reason := case.original and case.original.why_absent(pipe):
                fault = f"{pipe!r} {reason}, so it is not part of the design"
            findings.fault(record.where, fault)
        elif values.pop("left_out", False):
            left_out.append(pipe)
            if rows_of[pipe] > 1 or "diameter" in values:
                findings.fault(record.where, "a pipe that is left out has one row, and no diameter")
        elif not values.keys() & {"diameter", "nominal"}:
            findings.fault(
                record.where, "has no diameter (a pipe that is not built needs left_out)"
            )
        elif "length" not in values and rows_of[pipe] > 1:
            findings.fault(record.where, "a pipe of several segments needs the length of each")
        else:
            with findings.gathering():
                segment = _segment(case, {"length": lengths[pipe], **values}, record.where)
                segments[pipe] = (*segments.get(pipe, ()), segment)
    if {True, False} <= flags:
        findings.fault(sheet.name, "continuous must be the same on every row")
    findings.raise_faults()
    installed = [segment for run in segments.values() for segment in run]
    continuous = True in flags if flags - {None} else _looks_continuous(case, installed)
    return Design(segments, continuous, tuple(left_out), lifts)


def _segment(case: Case, values: dict[str, Any], where: str) -> Segment:
    """A row as a segment. A nominal size selects the catalogue row, and so gives the diameter."""
    if (nominal := values.pop("nominal", None)) is None:
        return Segment(**values)
    stated = Segment(**{"diameter": 0.0, **values})
    sizes = [
        size
        for size in case.catalog
        if abs((size.nominal or 0.0) - nominal) <= SAME_DIAMETER
        and is_of_kind(size, stated)
        and stated.name in ("", size.name)
        and (not stated.diameter or abs(size.diameter - stated.diameter) <= SAME_DIAMETER)
    ]
    if len(sizes) != 1:
        fault = "several rows of the catalogue; give its material and max_pressure"
        size = case.units.show_diameter(nominal)
        raise InputError(f"{where}: the nominal {size} fits {fault if sizes else 'no such row'}")
    return sizes[0].segment(stated.length)


def _looks_continuous(case: Case, segments: Sequence[Segment]) -> bool:
    """Whether most diameters, and more than one, are not in the catalogue.

    The smallest and the largest size are not counted, since continuous optima often lie there.
    """
    low, high = case.catalog[0].diameter + SAME_DIAMETER, case.catalog[-1].diameter - SAME_DIAMETER
    inner = [segment for segment in segments if low < segment.diameter < high]
    odd = sum(not sizes_matching(case.catalog, segment) for segment in inner)
    return odd > 1 and 2 * odd > len(inner)


def design_rows(case: Case, design: Design) -> list[Sequence[object]]:
    """The rows of a design file. The first is the header."""
    quantities = SCHEMAS[case.kind].segment_quantities
    rows: list[dict[str, Any]] = [
        {
            "pipe": pipe,
            **{f"{quantity}_m": getattr(segment, quantity) for quantity in quantities},
            "name": segment.name or None,
            "material": segment.material or None,
            "max_pressure_m": segment.max_pressure,
            "continuous": design.continuous or None,
        }
        for pipe in case.lengths
        for segment in design.segments.get(pipe, ())
    ]
    rows += [{"pipe": pipe, "left_out": True} for pipe in design.left_out]
    rows += [{"pipe": pump, "lift_m": lift} for pump, lift in design.lifts.items()]
    optional = ("name", "material", "max_pressure_m", "continuous", "left_out", "lift_m")
    columns = ["pipe", *(f"{quantity}_m" for quantity in quantities)]
    columns += [name for name in optional if any(row.get(name) is not None for row in rows)]
    headings, scales = zip(*map(case.units.convert, columns), strict=True)

    def cell(value: Any, scale: float) -> object:
        return "" if value is None else value if scale == 1 else value / scale

    return [list(headings), *([*map(cell, map(row.get, columns), scales)] for row in rows)]
