"""The materials of a catalogue: the values that its rows inherit, and where each is allowed."""

import math
from collections.abc import Mapping, Sequence

from pipeopt.data.errors import Findings, listing, unknown_name
from pipeopt.data.network.case import CostCurve, Size
from pipeopt.data.network.water import Family
from pipeopt.data.schema import water_columns
from pipeopt.data.schema.fields import Field
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.schema.settings_lists import names_in, read_items
from pipeopt.data.validation.common import fitted_curve, given_curve

_CIRCLE = 4 ** (10 / 3) / math.pi**2
"""The shape factor of a circle."""
_INHERITED = ("roughness", "max_pressure", "shape_factor", "area_factor")


def apply_materials(raw_case: RawCase, catalog: Sheet, roughness: Field) -> dict[str, CostCurve]:
    """Fill the blank cells of each row from its material. Return the materials' cost curves."""
    findings, spelling = raw_case.findings, _materials(catalog)
    for row in (row for row in catalog.records if "material" in row.values):
        row.values["material"] = spelling[row.values["material"].casefold()]
    curves, described = {}, dict[str, Record]()
    for item in read_items(raw_case, "material", (*water_columns.MATERIAL, roughness)):
        name = spelling.get(item.values.get("name", "").casefold())
        if name is None:
            if item.valid and catalog.records:
                findings.fault(item.where, _unknown(item.values["name"], spelling))
            continue
        if (earlier := described.setdefault(name, item)) is not item:
            findings.fault(item.where, f"repeats the material of {earlier.where}")
        if curve := given_curve(item, findings):
            curves[name] = curve
        given = {key: item.values[key] for key in _INHERITED if key in item.values}
        for row in catalog.records:
            if row.valid and row.values.get("material") == name:
                price = {"cost_per": curve(row.values["diameter"])} if curve else {}
                row.values = given | price | row.values
                row.valid = item.valid
    if described and (
        undescribed := listing(name for name in spelling.values() if name not in described)
    ):
        findings.warn(
            catalog.name, f"materials {undescribed} have no [[material]], though others do"
        )
    for row in (row for row in catalog.records if row.valid):
        if shape := row.values.get("shape_factor"):
            # The default is the area of the circle with the same capacity, by Manning's law.
            row.values.setdefault("area_factor", math.pi / 4 * (_CIRCLE / shape) ** (3 / 8))
        elif "area_factor" in row.values:
            findings.fault(row.where, "an area_factor needs a shape_factor")
    return curves


def limit_materials(pipes: Sheet, catalog: Sheet, findings: Findings) -> None:
    """Check and parse the list of allowed materials of each pipe."""
    spelling = _materials(catalog)
    for pipe in (pipe for pipe in pipes.records if "materials" in pipe.values):
        names = names_in(pipe.values.pop("materials"), spelling.values())
        if "diameter" in pipe.values and not pipe.values.get("parallel"):
            message = "materials applies to new pipes, so it is not used for an existing pipe"
            findings.warn(pipes.name, message)
            continue
        for name in (name for name in names if name.casefold() not in spelling and catalog.records):
            findings.fault(pipe.where, _unknown(name, spelling))
        pipe.values["materials"] = tuple(spelling.get(name.casefold(), name) for name in names)


def families_of(
    sizes: Sequence[Size], curves: Mapping[str, CostCurve], general: CostCurve | None
) -> tuple[Family, ...]:
    """Group sizes by material and class. A given cost curve is used only if it covers one group."""
    groups: dict[tuple[str, float | None], list[Size]] = {}
    for size in sizes:
        groups.setdefault((size.material, size.max_pressure), []).append(size)
    materials, families = [material for material, _ in groups], []
    for (material, _), group in groups.items():
        curve = curves.get(material) if materials.count(material) == 1 else None
        curve = curve or (general if len(groups) == 1 else None) or fitted_curve(group)
        if curve is None and len(groups) > 1 and len(group) == 1:
            curve = CostCurve(group[0].cost / group[0].diameter, 1.0)
        families.append(Family(tuple(group), curve))
    return tuple(families)


def _materials(catalog: Sheet) -> dict[str, str]:
    """Map each material's name in lower case to its first spelling in the catalogue."""
    names = [row.values["material"] for row in catalog.records if "material" in row.values]
    spelling: dict[str, str] = {}
    for name in names:
        spelling.setdefault(name.casefold(), name)
    return spelling


def _unknown(name: str, spelling: Mapping[str, str]) -> str:
    if spelling:
        return unknown_name("material", name, spelling.values())
    return f"names the material {name!r}, but no row of the catalogue has a material"
