"""The findings of a verifier, and the checks on a design that need no hydraulics.

Verifiers import nothing from `pipeopt.models`: they share no algebra with what they check.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pipeopt.data import Case, Design, Segment
from pipeopt.data.network.case import CostCurve, Size
from pipeopt.data.network.catalog_matching import SAME_DIAMETER, sizes_matching
from pipeopt.data.units import RATIO, Unit

LEVEL_TOLERANCE = 1e-3
"""The distance, in metres, by which a head or a level may exceed its limit."""
RELATIVE_TOLERANCE = 1e-6
"""The relative tolerance of every other limit."""

_DISTINGUISHING_FIELDS = ("name", "material", "max_pressure")
_SIZE_COLUMNS = ("diameter_m", "name", "material", "nominal_diameter_m", "max_pressure_m")

Row = dict[str, Any]


@dataclass
class Verification:
    """The cost, violations and tables of a design. It is feasible if it has no violations."""

    cost: float | None = None
    violations: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """`pipes`, `nodes`, `segments` and `quantities`. An incomplete design has no tables."""

    def require(
        self,
        subject: str,
        value: float,
        minimum: float | None,
        maximum: float | None,
        unit: Unit = RATIO,
    ) -> None:
        """Record a violation if the value is outside its limits by `RELATIVE_TOLERANCE`."""
        if minimum is not None and value < minimum * (1 - RELATIVE_TOLERANCE):
            self.below(subject, unit.show(value), unit.show(minimum))
        if maximum is not None and value > maximum * (1 + RELATIVE_TOLERANCE):
            self.above(subject, unit.show(value), unit.show(maximum))

    def require_level(
        self, subject: str, metres: float, minimum: float | None, maximum: float | None, unit: Unit
    ) -> None:
        """Record a violation if a depth or height is outside its limits by `LEVEL_TOLERANCE`."""
        if minimum is not None and metres < minimum - LEVEL_TOLERANCE:
            self.below(subject, unit.show(metres, ".3f"), unit.show(minimum, "g"))
        if maximum is not None and metres > maximum + LEVEL_TOLERANCE:
            self.above(subject, unit.show(metres, ".3f"), unit.show(maximum, "g"))

    def below(self, subject: str, value: str, minimum: str) -> None:
        self.violations.append(f"{subject} {value} is below the minimum of {minimum}")

    def above(self, subject: str, value: str, maximum: str) -> None:
        self.violations.append(f"{subject} {value} is above the maximum of {maximum}")


def incompleteness(
    case: Case, design: Design, optional: set[str], parallel: Collection[str] = ()
) -> list[str]:
    """The violations that prevent any analysis. The pipes in `optional` need no segment."""
    lengths, original = case.lengths, case.original
    faults = [
        f"pipe {pipe!r} {(original and original.why_absent(pipe)) or 'is not in the case'}"
        for pipe, run in design.segments.items()
        if run and pipe not in lengths
    ]
    for pipe, length in lengths.items():
        segments = design.segments.get(pipe, ())
        total = sum(segment.length for segment in segments)
        if not segments:
            faults += [] if pipe in optional else [f"pipe {pipe!r} has no diameter"]
        elif not all(segment.diameter > 0 and segment.length > 0 for segment in segments):
            faults.append(f"pipe {pipe!r} has a diameter or length that is not positive")
        elif not abs(total - length) <= max(1e-3, 1e-4 * length):
            needed, given = (case.units.of("length").show(each, ".6g") for each in (length, total))
            fault = f"pipe {pipe!r} is {needed} long, but its segments add up to {given}"
            rule = "; it exists, and can only get one parallel pipe over its whole length"
            faults.append(fault + rule * (pipe in parallel))
    return faults


def size_of(
    case: Case,
    design: Design,
    pipe: str,
    segment: Segment,
    found: Verification,
    among: tuple[Sequence[Size], CostCurve | None] | None = None,
) -> Size:
    """The catalogue row of a segment.

    If no row matches, the nearest one is returned with the segment's diameter, priced by the cost
    curve. `among` is a part of the catalogue to search instead, with the cost curve of that part.
    """
    catalog, curve = among or (case.catalog, case.cost_curve)
    subject = f"pipe {pipe!r}: {case.units.show_diameter(segment.diameter)}"
    matches = [] if design.continuous else sizes_matching(catalog, segment)
    if len(matches) > 1:
        differ = (
            key
            for key in _DISTINGUISHING_FIELDS
            if len({getattr(size, key) for size in matches}) > 1
        )
        keys = " and ".join(differ)
        found.violations.append(f"{subject} is in the catalogue more than once; give its {keys}")
    if len(matches) == 1 and segment.name not in ("", matches[0].name):
        found.warnings.append(f"{subject} is not named {segment.name!r} in the catalogue")
    if matches:
        return matches[0]
    low, high = catalog[0].diameter - SAME_DIAMETER, catalog[-1].diameter + SAME_DIAMETER
    if not design.continuous:
        found.violations.append(f"{subject} is not in the catalogue")
    elif not low <= segment.diameter <= high:
        found.violations.append(f"{subject} is outside the range of the catalogue")
    nearest = min(catalog, key=lambda size: abs(size.diameter - segment.diameter))
    price = curve(segment.diameter) if curve else nearest.cost
    return replace(nearest, diameter=segment.diameter, cost=price, name="", nominal=None)


def pipe_quantities(segments: Iterable[Mapping[str, Any]]) -> list[Row]:
    """One line of the bill of quantities per pipe size."""
    totals: dict[tuple[Any, ...], Row] = {}
    for row in segments:
        size = {key: row[key] for key in _SIZE_COLUMNS if key in row}
        first = {"item": "pipe", "name": "", **size, "length_m": 0.0, "cost_per_m": 0, "cost": 0.0}
        line = totals.setdefault(tuple(size.values()), first)
        line["length_m"] += row["length_m"]
        line["cost"] += row["cost"]
    lines = sorted(
        totals.values(), key=lambda r: (r.get("material", ""), r["diameter_m"], r["name"])
    )
    return [line | {"cost_per_m": line["cost"] / line["length_m"]} for line in lines]


def frame(rows: Sequence[Row], *columns: str) -> pd.DataFrame:
    """A table of these rows. If there are none, it is empty and has the given `columns`."""
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(columns))
