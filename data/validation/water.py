"""Validates a raw case as a `WaterCase`."""

from collections.abc import Mapping
from typing import Any

from pipeopt.data.network.water import HeadLoss, Limits, Node, Pipe, WaterCase
from pipeopt.data.schema import common_columns, water_columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.schema.request import select
from pipeopt.data.schema.settings import check_order, read_law, read_section
from pipeopt.data.units import UNITS, DisplayUnits
from pipeopt.data.validation import water_checks
from pipeopt.data.validation.common import (
    check_links,
    display_units,
    given_curve,
    index_by_id,
    link_values,
    read_prices,
    require_rows,
)
from pipeopt.data.validation.load_cases import nodes_with_demand, read_loads, with_loads
from pipeopt.data.validation.materials import apply_materials, families_of, limit_materials
from pipeopt.data.validation.pressure_at import with_pressure_at
from pipeopt.data.validation.pumps_valves import read_devices, with_devices


def read_water(labels: Mapping[str, Any], raw_case: RawCase) -> WaterCase:
    settings, findings = raw_case.settings, raw_case.findings
    law = read_law(settings, water_columns.WATER_LAWS, findings)
    roughness = water_columns.ROUGHNESS[law] if law else common_columns.UNCHECKED_ROUGHNESS
    headloss = Record("", {}, valid=False)
    if law:
        law_keys = (common_columns.LAW, roughness, *water_columns.LAW_KEYS.get(law, ()))
        headloss = read_section(settings, "headloss", law_keys, findings)
        headloss.values["law"] = law
    cost = read_section(settings, "cost", common_columns.COST_CURVE, findings)
    limits = read_section(settings, "limits", water_columns.WATER_LIMITS, findings)
    nodes = raw_case.sheet("nodes", water_columns.WATER_NODES)
    pipes = raw_case.sheet("pipes", (*water_columns.WATER_PIPES, roughness))
    catalog = raw_case.sheet("catalog", (*water_columns.WATER_CATALOG, roughness))
    _apply_keep_and_parallel(pipes, raw_case)
    pipes.records += raw_case.devices

    require_rows(findings, nodes, pipes, catalog)
    check_order(limits, findings, "pressure", "velocity", "gradient")
    curves = apply_materials(raw_case, catalog, roughness)
    sizes, curve = read_prices(catalog, cost, findings)
    limit_materials(pipes, catalog, findings)
    node_records = index_by_id(nodes, findings)
    water_checks.check_nodes(nodes, limits, findings)
    water_checks.check_pipes(pipes, findings)
    if law != "power" and headloss.valid:
        water_checks.check_roughness(headloss, pipes, catalog, findings)
        # Where EPANET does the hydraulics, any roughness that it accepts in a pipe can be used.
        judged = [] if raw_case.simulation else pipes.records
        water_checks.check_roughness_unit(headloss, [*judged, *catalog.records], findings)
    if check_links(pipes, node_records, findings):
        flow = DisplayUnits(flow=nodes.units.get("demand", "m3s")).of("flow")
        water_checks.check_supply(node_records, pipes, flow, findings)
    water_checks.check_ground(nodes, pipes, catalog, findings)
    loads = read_loads(raw_case, node_records)
    devices = read_devices(raw_case, node_records, index_by_id(pipes, findings))
    findings.raise_faults()

    case = WaterCase(
        **labels,
        units=display_units(nodes, pipes, catalog, limits),
        catalog=sizes,
        cost_curve=curve,
        families=families_of(sizes, curves, given_curve(cost, findings)),
        nodes=tuple(Node(**record.values) for record in nodes.records),
        pipes=tuple(Pipe(**link_values(record)) for record in pipes.records),
        headloss=_headloss(headloss.values),
        limits=Limits(**limits.values),
        simulation=raw_case.simulation,
    )
    case = with_pressure_at(case, {*raw_case.draws_water, *nodes_with_demand(loads)}, findings)
    case = with_loads(case, loads, findings)
    water_checks.check_loads(case, pipes, findings)
    water_checks.check_sections(case, catalog, findings)
    water_checks.warn_of_likely_mistakes(case, raw_case)
    water_checks.warn_of_own_limits(case, raw_case)
    case = with_devices(case, devices, findings)
    places = {record.values["id"]: record.where for record in (*pipes.records, *devices)}
    for name, loaded in case.load_cases.items():
        water_checks.check_one_way(loaded, places, findings, case.under(name))
        findings.raise_faults()
    return case


def _apply_keep_and_parallel(pipes: Sheet, raw_case: RawCase) -> None:
    by_id = {record.values.get("id", ""): record for record in pipes.records if pipes.units}
    for flag, names in (
        ("--keep", raw_case.request.keep),
        ("--parallel", raw_case.request.parallel),
    ):
        for name in sorted(select(names, by_id, flag, raw_case.findings)) if by_id else ():
            record = by_id[name]
            if "diameter" not in record.values and record.valid:
                raw_case.findings.fault(record.where, f"is named in {flag}, but has no diameter")
            elif flag == "--parallel":
                record.values["parallel"] = True


def _headloss(keys: dict[str, Any]) -> HeadLoss:
    if keys["law"] != "power":
        return HeadLoss(**keys)
    flow_power, diameter_power = keys["flow_exponent"], keys["diameter_exponent"]
    coefficient = (
        keys["coefficient"]
        * UNITS["length"][keys.get("diameter_unit", "m")] ** diameter_power
        / UNITS["flow"][keys.get("flow_unit", "m3s")] ** flow_power
    )
    return HeadLoss("power", keys.get("roughness", 1.0), coefficient, flow_power, diameter_power)
