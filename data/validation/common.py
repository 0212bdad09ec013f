"""The validation that water and sewer cases share: IDs, links, prices and units."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from pipeopt.data.errors import MOST_FAULTS_SHOWN, Findings, suggestion
from pipeopt.data.files.number_parsing import known_id
from pipeopt.data.network.case import CostCurve, Size
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.units import DisplayUnits

_IDENTITY = ("diameter", "name", "material", "max_pressure")
"""Two rows of a catalogue must differ in one of these."""
_LIMITS_OF = {
    "pressure": ("min_pressure", "max_pressure"),
    "velocity": ("max_velocity", "min_velocity"),
    "stress": ("min_shear",),
}


def index_by_id(sheet: Sheet, findings: Findings) -> dict[str, Record]:
    by_id: dict[str, Record] = {}
    for record in sheet.records:
        if "id" in record.values:
            earlier = by_id.setdefault(record.values["id"], record)
            if earlier is not record:
                findings.fault(record.where, f"repeats the ID of {earlier.where}")
    return by_id


def require_rows(findings: Findings, *sheets: Sheet) -> None:
    for sheet in sheets:
        if sheet.units and not sheet.records:
            findings.fault(sheet.name, "has a header but no rows")


def check_reference(
    record: Record, column: str, known: dict[str, Record], what: str, findings: Findings
) -> bool:
    """Whether the ID in `column`, if there is one, is among the `known`."""
    if column not in record.values:
        return True
    name = record.values[column] = known_id(record.values[column], known)
    if name in known:
        return True
    # The search for a similar ID is slow, so it is made only for the errors that are shown.
    hint = suggestion(name, known, 0.75) if len(findings.faults) < MOST_FAULTS_SHOWN else ""
    findings.fault(record.where, f"{column} names the unknown {what} {name!r}{hint}")
    return False


def check_links(pipes: Sheet, nodes: dict[str, Record], findings: Findings) -> bool:
    """Whether every pipe joins two known nodes, so that the layout can be examined."""
    complete = bool(nodes and pipes.records)
    for record in pipes.records if nodes else ():
        for end in ("from", "to"):
            complete &= check_reference(record, end, nodes, "node", findings)
            complete &= end in record.values
        if "from" in record.values and record.values["from"] == record.values.get("to"):
            findings.fault(record.where, f"starts and ends at node {record.values['from']!r}")
    return complete


def link_values(record: Record) -> dict[str, Any]:
    """A pipe's values, with `from` and `to` renamed to `start` and `end`."""
    names = {"from": "start", "to": "end"}
    return {names.get(key, key): value for key, value in record.values.items()}


def read_prices(
    catalog: Sheet, cost: Record, findings: Findings, prices_optional: bool = False
) -> tuple[tuple[Size, ...], CostCurve | None]:
    """The catalogue with every size priced, and the cost curve, given or fitted."""
    curve = given_curve(cost, findings)
    unpriced = prices_optional and not any("cost_per" in r.values for r in catalog.records)
    sizes = []
    seen: dict[tuple[object, ...], Record] = {}
    for record in (record for record in catalog.records if record.valid):
        values = dict(record.values)
        price = values.pop("cost_per", curve(values["diameter"]) if curve else None)
        price = 0.0 if price is None and unpriced else price
        earlier = seen.setdefault(tuple(values.get(key) for key in _IDENTITY), record)
        if earlier is not record:
            findings.fault(
                record.where, f"repeats the diameter of {earlier.where}; give each its own name"
            )
        elif price is not None:
            sizes.append(Size(cost=price, **values))
        elif cost.valid and not cost.values.keys() & {"coefficient", "exponent"}:
            findings.fault(record.where, "has no price: give cost_per_m, or a [cost] curve")
    sizes.sort(key=lambda size: (size.diameter, size.cost, size.name))
    return tuple(sizes), curve or fitted_curve(sizes)


def given_curve(record: Record, findings: Findings) -> CostCurve | None:
    terms = [record.values[key] for key in ("coefficient", "exponent") if key in record.values]
    if len(terms) == 1 and record.valid:
        findings.fault(record.where, "a cost curve needs both coefficient and exponent")
    return CostCurve(*terms) if len(terms) == 2 else None


def fitted_curve(sizes: Sequence[Size]) -> CostCurve | None:
    priced = [size for size in sizes if size.cost > 0]
    if len({size.diameter for size in priced}) < 2:
        return None
    slope, intercept = statistics.linear_regression(
        [math.log(size.diameter) for size in priced], [math.log(size.cost) for size in priced]
    )
    return CostCurve(math.exp(intercept), slope) if abs(slope) < 20 else None


def display_units(nodes: Sheet, pipes: Sheet, catalog: Sheet, limits: Record) -> DisplayUnits:
    """The units in which the user wrote the case."""

    def first(*names: str, default: str) -> str:
        given = nodes.units | pipes.units
        return next((given[name] for name in names if name in given), default)

    level = first("elevation", "head", "ground", default="m")
    is_built_up = first("population", "area", default="none") != "none"
    flow = ("cfs" if level == "ft" else "lps") if is_built_up else "m3s"
    pressure = nodes.units.get("min_pressure") or nodes.units.get("max_pressure")
    pressure = pressure or ("ft" if level == "ft" else "m")
    stated = [nodes.units, limits.units, *(row.units for row in nodes.records)]
    of_limits = {
        measure: unit
        for measure, keys in _LIMITS_OF.items()
        if (unit := next(filter(None, (units.get(key) for units in stated for key in keys)), ""))
    }
    if "pressure" in of_limits and "max_pressure" not in pipes.units | catalog.units:
        of_limits["rating"] = of_limits["pressure"]
    return DisplayUnits(
        diameter=catalog.units["diameter"],
        length=pipes.units["length"],
        level=level,
        pressure=pressure,
        rating=(pipes.units | catalog.units).get("max_pressure", pressure),
        flow=first("demand", "inflow", "flow", "initial_flow", default=flow),
        area=first("area", default="ha"),
        intensity="inh" if level == "ft" else "mmh",
        velocity="fps" if level == "ft" else "ms",
        of_limits=tuple(of_limits.items()),
    )
