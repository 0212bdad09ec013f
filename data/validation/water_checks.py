"""The errors and warnings of a water case that involve more than one cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isclose

from pipeopt.data.errors import Findings, listing
from pipeopt.data.network.forest import components, grow_forest, networks_of
from pipeopt.data.network.water import Node, WaterCase
from pipeopt.data.schema import water_columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.schema.settings import check_order
from pipeopt.data.units import Unit
from pipeopt.data.validation.common import check_reference, index_by_id


def check_nodes(nodes: Sheet, limits: Record, findings: Findings) -> None:
    for record in (record for record in nodes.records if record.valid):
        given = record.values.keys()
        has_demand = record.values.get("demand", 0.0) > 0
        is_excluded = limits.values.get("pressure_at") == "demand" and not has_demand
        inherited = {} if "head" in given or is_excluded else limits.values
        if {"min_pressure", "max_pressure"} & given:
            check_order(Record(record.where, inherited | record.values), findings, "pressure")
        if "static_head" in given and "head" not in given:
            findings.fault(record.where, "static_head is for reservoirs, and this node has no head")
        pressures = {"min_pressure", "max_pressure"}
        if "elevation" in given:
            continue
        if pressures & given or ("head" not in given and pressures & limits.values.keys()):
            findings.fault(record.where, "has a pressure limit but no elevation to measure it from")
        elif not {"head", "min_head"} & given:
            findings.fault(record.where, "a junction needs an elevation (or a min_head)")


def check_pipes(pipes: Sheet, findings: Findings) -> None:
    by_id = index_by_id(pipes, findings)
    for record in (record for record in pipes.records if record.valid):
        values = record.values
        if values.get("parallel") and values.get("check_valve"):
            findings.fault(record.where, "a pipe with a check valve cannot have a parallel pipe")
        if values.get("parallel") and "diameter" not in values:
            findings.fault(record.where, "parallel needs the diameter of the existing pipe")
        if "same_size_as" in values and "diameter" in values:
            findings.fault(
                record.where, "an existing pipe already has a diameter; remove same_size_as"
            )
        if "max_pressure" in values and "diameter" not in values:
            findings.fault(
                record.where,
                "max_pressure is for existing pipes; a new pipe takes it from the catalogue",
            )
        if values.get("same_size_as") == values["id"]:
            findings.fault(record.where, "same_size_as names the pipe itself")
        check_reference(record, "same_size_as", by_id, "pipe", findings)


def check_roughness(headloss: Record, pipes: Sheet, catalog: Sheet, findings: Findings) -> None:
    if "roughness" not in headloss.values:
        name = water_columns.ROUGHNESS[headloss.values["law"]].spellings[:2][-1]
        every_size_has_one = all("roughness" in r.values or not r.valid for r in catalog.records)
        lacking = [
            record.values["id"]
            for record in pipes.records
            if record.valid
            and "roughness" not in record.values
            and ("diameter" in record.values or not every_size_has_one)
        ]
        if lacking:
            findings.fault(
                headloss.where, f"{name} is missing, and pipes {listing(lacking)} have none"
            )


def check_roughness_unit(headloss: Record, rows: Sequence[Record], findings: Findings) -> None:
    if water_columns.ROUGHNESS[headloss.values["law"]].units:
        records = [headloss, *rows]
        smallest = min((r.values.get("diameter", 30.0) for r in records), default=30.0)
        for record in records:
            if record.values.get("roughness", 0.0) >= record.values.get("diameter", smallest):
                findings.fault(record.where, "roughness is as large as a diameter; check its unit")


def check_supply(nodes: dict[str, Record], pipes: Sheet, flow: Unit, findings: Findings) -> None:
    """Every node must reach a reservoir, and the flows of its network must be able to balance."""
    links = ((record.values["from"], record.values["to"]) for record in pipes.records)
    for group in components(nodes, links):
        if not all(nodes[name].valid for name in group):
            continue
        members = [Node(**nodes[name].values) for name in group]
        reservoirs = [node for node in members if node.head is not None]
        if len(reservoirs) == 0 and not any("head" in r.values for r in nodes.values()):
            findings.fault(nodes[group[0]].where, "no node has a head, so there is no reservoir")
            return
        if not reservoirs:
            for name in group:
                findings.fault(nodes[name].where, "is not connected to any reservoir")
        elif fault := _imbalance(members, flow):
            findings.fault(nodes[reservoirs[0].id].where, fault)


def _imbalance(network: Sequence[Node], flow: Unit) -> str | None:
    demands = [node.demand or 0.0 for node in network]
    supplied = any(node.head is not None and (node.demand or 0.0) < 0 for node in network)
    if any(node.balances for node in network) or (
        supplied and abs(sum(demands)) <= 1e-9 * sum(map(abs, demands))
    ):
        return None
    return (
        f"no reservoir balances this network (its demands add up to {flow.show(sum(demands))}); "
        "leave the demand of the source blank"
    )


def check_ground(nodes: Sheet, pipes: Sheet, catalog: Sheet, findings: Findings) -> None:
    if any("max_pressure" in record.values for record in (*catalog.records, *pipes.records)):
        for record in nodes.records:
            if record.valid and not record.values.keys() & {"elevation", "head"}:
                findings.fault(
                    record.where, "needs an elevation, because pipes have pressure classes"
                )


def check_loads(case: WaterCase, pipes: Sheet, findings: Findings) -> None:
    for record in pipes.records if case.loads else ():
        if "flow" in record.values:
            findings.fault(
                record.where,
                "a given flow cannot be used with load cases, since their demands differ",
            )
    for load in case.loads:
        for network in networks_of(replace(case, nodes=load.nodes)):
            if fault := _imbalance(network, case.units.of("flow")):
                findings.fault(f"load {load.name!r}", fault)
    findings.raise_faults()


def check_sections(case: WaterCase, catalog: Sheet, findings: Findings) -> None:
    if case.simulation and (shaped := {s.material for s in case.catalog if s.shape_factor}):
        findings.fault(
            catalog.name,
            f"materials {listing(sorted(shaped))} have a shape_factor, but EPANET verifies the "
            "designs of this model, and has only circular pipes; remove the tunnels and channels",
        )


def check_one_way(
    case: WaterCase, places: Mapping[str, str], findings: Findings, when: str
) -> None:
    """Check valves and pumps must let the water reach every demand."""
    if not any(pipe.check_valve for pipe in case.pipes):
        return
    onward: dict[str, list[str]] = {node.id: [] for node in case.nodes}
    for pipe in case.pipes:
        onward[pipe.start].append(pipe.end)
        onward[pipe.end] += [] if pipe.check_valve else [pipe.start]
    reached = [node.id for node in case.nodes if node.balances or (node.demand or 0.0) < 0]
    wet = set(reached)
    for node in reached:
        fresh = set(onward[node]) - wet
        wet |= fresh
        reached += fresh
    dry = (node.id for node in case.nodes if node.id not in wet and node.demand)
    if names := listing(dry):
        for pipe in case.pipes:
            if pipe.check_valve and pipe.end in wet and pipe.start not in wet:
                message = f"allows no reverse flow, so no water reaches nodes {names}{when}"
                findings.fault(places[pipe.id], message)


def warn_of_own_limits(case: WaterCase, raw_case: RawCase) -> None:
    for entry in raw_case.request.settings_in("limits"):
        for name in ("min_pressure", "max_pressure"):
            own = [n.id for n in case.nodes if n.head is None and getattr(n, name) is not None]
            if own and entry.field_in(water_columns.WATER_LIMITS) == name:
                raw_case.findings.warn(
                    entry.where,
                    f"nodes {listing(own)} keep their own {name}; "
                    f"--set 'nodes.*.{name}=none' removes those limits",
                )


def warn_of_likely_mistakes(case: WaterCase, raw_case: RawCase) -> None:
    findings = raw_case.findings
    listed = {size.roughness for size in case.catalog} - {None}
    overruled = [
        pipe.id
        for pipe in case.pipes
        if pipe.diameter is None
        and pipe.roughness is not None
        and any(not isclose(pipe.roughness, each or 0.0) for each in listed)
    ]
    if overruled:
        findings.warn(
            "pipes",
            f"the catalogue's roughness overrides that of new pipes {listing(overruled)}",
        )
    demands = (node.demand for each in case.load_cases.values() for node in each.nodes)
    may_flow = case.simulation and (raw_case.draws_water or case.simulation.tanks)
    if not (may_flow or any(demands) or any(pipe.flow for pipe in case.pipes)):
        findings.warn(
            "nodes", "no node has a demand, so there is no flow and any diameter is enough"
        )
    if all(pipe.flow is None for pipe in case.pipes):
        return
    branches = grow_forest(case).branches
    feeder = {branch.far: branch for branch in branches}
    undersupplied = {
        feeder[branch.near].pipe.id: None
        for branch in branches
        if branch.pipe.flow is not None
        and branch.near in feeder
        and feeder[branch.near].pipe.flow is None
        and 0 <= feeder[branch.near].flow < branch.flow
    }
    if undersupplied:
        findings.warn(
            "pipes",
            f"pipes {listing(undersupplied)} have no given flow, so they carry the demands "
            "downstream, "
            "which is less than the given flow of a pipe that they feed",
        )
