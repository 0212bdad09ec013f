"""Load cases: each is the base case with other demands, levels and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from pipeopt.data.errors import Findings, unknown_name
from pipeopt.data.network.water import BASE_LOAD, Limits, Load, Node, WaterCase
from pipeopt.data.schema import water_columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.request import select
from pipeopt.data.schema.settings import Entry, apply_entries, check_order
from pipeopt.data.schema.settings_lists import listed_records, names_in, read_items, require
from pipeopt.data.validation.common import check_reference

_PRESSURES = ("min_pressure", "max_pressure")
_RESERVED = f"{BASE_LOAD!r} is the load case that the nodes and [limits] define; change it there"


class GivenLoad(NamedTuple):
    """A load case as the user gave it: only its differences from the base load."""

    limits: Record
    changes: dict[str, Record]
    """By the ID of a node."""
    fire_flow: float
    fires: list[str]
    """The nodes at which the fire flow is drawn, each in a load case of its own."""


def read_loads(raw_case: RawCase, nodes: dict[str, Record]) -> dict[str, GivenLoad]:
    findings, loads = raw_case.findings, {}
    rows = raw_case.sheet("load_nodes", water_columns.LOAD_NODE).records
    items = read_items(raw_case, "load", water_columns.LOAD, nested="node")
    for item in (item for item in items if "name" in item.values):
        name = item.values.pop("name")
        own = [spec for spec in water_columns.LOAD_NODE if spec.name != "load"]
        where, listed = f"{item.where} [[load.node]]", item.values.pop("node", [])
        for row in listed_records(where, listed, own, findings):
            rows.append(replace(row, values=row.values | {"load": name}))
        if name == BASE_LOAD:
            findings.fault(item.where, _RESERVED)
        loads[name] = GivenLoad(item, {}, *_fires(item, nodes, findings))
    require(rows, water_columns.LOAD_NODE, findings)
    for row in (row for row in rows if row.valid and nodes):
        name = row.values.pop("load")
        if name == BASE_LOAD:
            findings.fault(row.where, _RESERVED)
        elif name not in loads:
            listed_only = f"the load {name!r} needs a [[load]], or a row in the loads table"
            findings.fault(row.where, unknown_name("load", name, loads) if loads else listed_only)
        elif check_reference(row, "id", nodes, "node", findings):
            earlier = loads[name].changes.setdefault(row.values.pop("id"), row)
            if earlier is not row:
                findings.fault(row.where, f"repeats the node of {earlier.where}")
    for section, entry in raw_case.settings.entries if nodes else ():
        if section.startswith("load."):
            pattern, _, at = section.removeprefix("load.").partition(".node.")
            for name in (name for name in loads if _is_named(name, pattern)):
                _apply(
                    entry,
                    loads[name],
                    select([at] if at else [], nodes, entry.where, findings),
                    findings,
                )
    return loads


def _is_named(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern) if "*" in pattern else name.casefold() == pattern.casefold()


def _apply(entry: Entry, load: GivenLoad, at: set[str], findings: Findings) -> None:
    """Change the nodes `at`. Without nodes, keep a removed limit from being inherited."""
    for node in sorted(at):
        row = load.changes.setdefault(node, Record(entry.where, {}))
        apply_entries(row, [entry], water_columns.LOAD_NODE[2:], findings)
    for spec in water_columns.WATER_LIMITS if not at else ():
        if entry.field_in(water_columns.LOAD) == spec.name and entry.unsets(spec):
            load.limits.values[spec.name] = getattr(Limits(), spec.name)


def _fires(item: Record, nodes: dict[str, Record], findings: Findings) -> tuple[float, list[str]]:
    flow, at = item.values.pop("fire_flow", 0.0), names_in(item.values.pop("fire_at", ""), nodes)
    if item.valid and bool(flow) != bool(at):
        findings.fault(item.where, "a fire needs both fire_flow and fire_at")
    chosen = select(at, nodes, item.where, findings) if nodes else set()
    reservoirs = {name for name in chosen if "head" in nodes[name].values}
    for name in (name for name in at if name in reservoirs):
        findings.fault(item.where, f"fire_at names the reservoir {name!r}")
    if chosen and chosen == reservoirs:
        findings.fault(item.where, "fire_at names no junction")
    return flow, [name for name in nodes if name in chosen and name not in reservoirs]


def nodes_with_demand(loads: Mapping[str, GivenLoad]) -> set[str]:
    """The nodes to which a load case gives a demand or a fire."""
    return {node for load in loads.values() for node in load.fires} | {
        node
        for load in loads.values()
        for node, row in load.changes.items()
        if row.values.get("demand", 0.0) + row.values.get("extra_demand", 0.0) > 0
    }


def with_loads(case: WaterCase, given: Mapping[str, GivenLoad], findings: Findings) -> WaterCase:
    loads: list[Load] = []
    for name, load in given.items():
        if not (load.limits.values or load.changes or load.fires):
            findings.warn(load.limits.where, "changes nothing, so it repeats the base load")
        limits = replace(case.limits, **load.limits.values)
        check_order(Record(load.limits.where, asdict(limits)), findings, "velocity", "gradient")
        nodes = tuple(_loaded(node, load, limits, findings) for node in case.nodes)
        limits = replace(limits, peak_factor=1.0)  # The demands now include the peak factor.
        loads += [
            Load(f"{name} at {at}", _with_fire(nodes, at, load.fire_flow), limits)
            for at in load.fires
        ] or [Load(name, nodes, limits)]
    names = [load.name for load in loads]
    for name in {name for name in given if names.count(name) > 1}:
        findings.fault(
            given[name].limits.where, "has the same name as a load case that is made for a fire"
        )
    return replace(case, loads=tuple(loads))


def _loaded(node: Node, load: GivenLoad, limits: Limits, findings: Findings) -> Node:
    """The node as it is in this load case."""
    values: dict[str, Any] = {"demand": node.demand and node.demand * limits.peak_factor}
    if node.head is None and node.elevation is not None:
        is_excluded = node.min_pressure_without_demand is not None
        keys = (key for key in _PRESSURES if not is_excluded or getattr(node, key) is not None)
        values |= {key: load.limits.values[key] for key in keys if key in load.limits.values}
    row = load.changes.get(node.id, Record(f"{load.limits.where}, node {node.id!r}", {}))
    given = row.values.keys()
    if "head" in given and node.head is None:
        findings.fault(row.where, "is a junction, so it has no head to change")
    if node.balances and given & {"demand", "extra_demand"}:
        findings.fault(row.where, "balances the network, so it has no demand to change")
    if node.elevation is None and given & {*_PRESSURES}:
        findings.fault(row.where, "has a pressure limit but no elevation to measure it from")
    values |= row.values
    if extra := values.pop("extra_demand", 0.0):
        values["demand"] = (values["demand"] or 0.0) + extra
    node = replace(node, **values)
    applicable = dict(zip(_PRESSURES, limits.pressures_of(node), strict=True))
    check_order(Record(row.where, applicable), findings, "pressure")
    return node


def _with_fire(nodes: Sequence[Node], at: str, flow: float) -> tuple[Node, ...]:
    return tuple(
        replace(node, demand=(node.demand or 0.0) + flow) if node.id == at else node
        for node in nodes
    )
