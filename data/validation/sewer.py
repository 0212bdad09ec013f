"""Validates a raw case as a `SewerCase`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

from pipeopt.data.errors import Findings, listing
from pipeopt.data.network.case import Size
from pipeopt.data.network.forest import components
from pipeopt.data.network.sewer import (
    CostBand,
    Friction,
    Manhole,
    ManholeClass,
    SewerCase,
    SewerLimits,
    SewerPipe,
)
from pipeopt.data.schema import common_columns, sewer_columns, water_columns
from pipeopt.data.schema.raw_case import TABLES, RawCase
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.schema.settings import Settings, check_order, read_law, read_section
from pipeopt.data.schema.sewer_rules import MANNING_N, RULES
from pipeopt.data.validation.common import (
    check_links,
    display_units,
    index_by_id,
    link_values,
    read_prices,
    require_rows,
)
from pipeopt.data.validation.sewer_flows import check_flows, read_flow_settings
from pipeopt.data.validation.sewer_levels import check_given_levels
from pipeopt.data.validation.sewer_notes import without_notes


def read_sewer(labels: Mapping[str, Any], raw_case: RawCase) -> SewerCase:
    settings, findings = raw_case.settings, raw_case.findings
    law = read_law(settings, tuple(sewer_columns.SEWER_LAWS), findings)
    headloss = Record("", {}, valid=False)
    if law:
        headloss = read_section(settings, "headloss", sewer_columns.SEWER_LAWS[law], findings)
    cost = read_section(settings, "cost", sewer_columns.SEWER_COST, findings)
    _refuse_pressure_at(settings, findings)
    own_limits = read_section(settings, "limits", sewer_columns.SEWER_LIMITS, findings)
    if raw_case.request.parallel:
        findings.fault("--parallel", "is for water networks; a sewer gets no parallel pipes")
    roughness = sewer_columns.SEWER_ROUGHNESS[law] if law else common_columns.UNCHECKED_ROUGHNESS
    tables = sewer_columns.SEWER_TABLES | {
        "pipes": (*sewer_columns.SEWER_TABLES["pipes"], roughness)
    }
    raw_case = without_notes(raw_case, tables)
    sheets = {
        name: raw_case.sheet(name, fields)
        for name, fields in tables.items()
        if name in (*TABLES, *raw_case.tables)
    }
    nodes, pipes, catalog = sheets["nodes"], sheets["pipes"], sheets["catalog"]

    require_rows(findings, *sheets.values())
    limits = _limits(own_limits, findings)
    cost_rows = sheets["costs"].records if "costs" in sheets else []
    pipe_bands, manhole_bands = _bands(cost_rows, findings)
    priced_by_depth = any(record.values.get("item") != "manhole" for record in cost_rows)
    sizes, curve = read_prices(catalog, cost, findings, prices_optional=priced_by_depth)
    classes = _classes(sheets.get("manholes"), cost, findings)
    flow_settings = read_flow_settings(settings, sheets, findings)
    node_records = index_by_id(nodes, findings)
    index_by_id(pipes, findings)
    if check_links(pipes, node_records, findings):
        _check_layout(node_records, pipes, findings)
    check_given_levels(node_records, pipes, raw_case)
    for record in (headloss, *pipes.records) if sizes and law == "swamee" else ():
        if record.values.get("roughness", 0) >= record.values.get("diameter", sizes[0].diameter):
            findings.fault(record.where, "roughness is as large as a diameter; check its unit")
    findings.raise_faults()

    case = SewerCase(
        **labels,
        units=display_units(nodes, pipes, catalog, own_limits),
        catalog=tuple(_with_stricter_limits(size, own_limits.values) for size in sizes),
        cost_curve=curve,
        nodes=tuple(
            Manhole(
                **record.values,
                own_invert=raw_case.own_inverts.get(name),
                exists=name in raw_case.kept_nodes,
            )
            for name, record in node_records.items()
        ),
        pipes=tuple(
            SewerPipe(
                **link_values(record), own_diameter=raw_case.own_diameters.get(record.values["id"])
            )
            for record in pipes.records
        ),
        headloss=Friction(**headloss.values),
        limits=limits,
        classes=classes,
        pipe_bands=pipe_bands,
        manhole_bands=manhole_bands,
        pipe_depth=cost.values.get("pipe_depth", "mean"),
        flow_settings=flow_settings,
    )
    check_flows(case, findings)
    findings.raise_faults()
    if not (limits.min_depth or limits.min_cover is not None):
        findings.warn(
            own_limits.where, "no min_depth or min_cover, so inverts may be at ground level"
        )
    n = MANNING_N.get(rules := own_limits.values.get("rules", ""))
    if n and (law != "manning" or case.headloss.roughness != n):
        findings.warn(
            own_limits.where,
            f"{rules} states its limits for Manning's n = {n}, but the case's own friction is used",
        )
    return case


def _refuse_pressure_at(settings: Settings, findings: Findings) -> None:
    """Give the reason, in place of the message for an unknown key."""
    for section, entry in list(settings.entries):
        if section == "limits" and entry.field_in(water_columns.WATER_LIMITS) == "pressure_at":
            findings.fault(entry.where, "is for water networks; a sewer has no pressure limits")
            settings.entries.remove((section, entry))


def _limits(own: Record, findings: Findings) -> SewerLimits:
    values = dict(own.values)
    values = {**RULES.get(values.pop("rules", ""), {}), **values}
    check_order(Record(own.where, values), findings, "slope", "depth", "velocity")
    if own.valid and ("small_flow" in values) != ("small_flow_min_slope" in values):
        findings.fault(own.where, "small_flow and small_flow_min_slope must be given together")
    return SewerLimits(**values)


def _with_stricter_limits(size: Size, limits: Mapping[str, Any]) -> Size:
    """A size's own limit replaces that of a named rule set, but never one that the case states."""
    if size.max_fill is not None:
        size = replace(size, max_fill=min(size.max_fill, limits.get("max_fill", 1.0)))
    if size.min_velocity is not None:
        size = replace(size, min_velocity=max(size.min_velocity, limits.get("min_velocity", 0.0)))
    return size


def _by_depth(records: Sequence[Record], findings: Findings) -> list[dict[str, Any]]:
    seen: dict[float, Record] = {}
    for record in (record for record in records if record.valid):
        earlier = seen.setdefault(record.values.get("max_depth", inf), record)
        if earlier is not record:
            findings.fault(record.where, f"repeats the max_depth of {earlier.where}")
    return [dict(seen[depth].values) for depth in sorted(seen)]


def _bands(records: Sequence[Record], findings: Findings) -> list[tuple[CostBand, ...]]:
    """The cost bands of pipes, and the cost bands of manholes."""
    bands = []
    for item in ("pipe", "manhole"):
        rows = _by_depth([r for r in records if r.values.get("item") == item], findings)
        terms = [{key: value for key, value in row.items() if key != "item"} for row in rows]
        bands.append(tuple(CostBand(**each) for each in terms or [{}]))
    return bands


def _classes(sheet: Sheet | None, cost: Record, findings: Findings) -> tuple[ManholeClass, ...]:
    rate = cost.values.get("manhole_per", 0.0)
    if sheet is None:
        return (ManholeClass("", cost_per_depth=rate),)
    classes = []
    for row in _by_depth(sheet.records, findings):
        per_depth = row.pop("cost_per", 0.0 if "cost" in row else rate)
        classes.append(ManholeClass(**row, cost_per_depth=per_depth))
    return tuple(classes)


def _check_layout(nodes: dict[str, Record], pipes: Sheet, findings: Findings) -> None:
    leaving: dict[str, Record] = {}
    for record in pipes.records:
        earlier = leaving.setdefault(record.values["from"], record)
        if earlier is not record:
            findings.fault(
                record.where,
                f"leaves node {record.values['from']!r}, as does {earlier.where}; a sewer runs "
                "from `from` to `to`, and only one may leave a manhole",
            )
    links = ((record.values["from"], record.values["to"]) for record in pipes.records)
    for group in components(nodes, links):
        if len(group) == 1 and group[0] not in leaving:
            findings.fault(nodes[group[0]].where, "is not connected to any pipe")
        elif all(name in leaving for name in group):
            findings.fault(
                nodes[group[0]].where,
                f"nodes {listing(group)} drain in a loop, and reach no outfall",
            )
