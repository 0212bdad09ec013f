"""New pumps and valves. Each becomes a link of its own, from a node to an outlet beside it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pipeopt.data.errors import Findings, unknown_name
from pipeopt.data.files.number_parsing import known_id
from pipeopt.data.network.devices import NewPump, NewValve
from pipeopt.data.network.forest import grow_forest
from pipeopt.data.network.spanning_tree import pipes_on_loops
from pipeopt.data.network.water import Node, Pipe, Pump, WaterCase
from pipeopt.data.schema import water_columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.settings_lists import read_items
from pipeopt.data.validation.common import check_reference

_ENERGY = ("tariff_per_kwh", "hours_per_day", "life_years", "discount_rate")
_LIFE_CYCLE_KEYS = ("capital_cost_per_kw", *_ENERGY, "inflation_rate", "load")


def read_devices(
    raw_case: RawCase, nodes: dict[str, Record], pipes: dict[str, Record]
) -> list[Record]:
    """The new pumps and valves, in the order of flow: pumps at sources, boosters, then valves."""
    findings = raw_case.findings

    def default_id(kind: str, record: Record) -> str:
        if "node" in record.values:
            return f"pump-{known_id(record.values['node'], nodes)}"
        return f"{kind}-{known_id(record.values.get('pipe', ''), pipes)}"

    pumps = read_items(raw_case, "pump", water_columns.PUMP, partial(default_id, "booster"))
    valves = read_items(raw_case, "valve", water_columns.VALVE, partial(default_id, "valve"))
    for pump in (pump for pump in pumps if pump.valid):
        _check_price(pump, findings)
    devices = [*sorted(pumps, key=lambda pump: "pipe" in pump.values), *valves]
    names, places = dict(pipes), dict[object, Record]()
    for record in (record for record in devices if record.valid and nodes and pipes):
        values, kind = record.values, "valve" if "drop" in record.values else "pump"
        if (earlier := names.setdefault(values["id"], record)) is not record:
            findings.fault(record.where, f"repeats the ID of {earlier.where}")
        if ("node" in values) == ("pipe" in values):
            findings.fault(record.where, "needs either a node (a reservoir) or a pipe (a booster)")
            continue
        at, known = ("node", nodes) if "node" in values else ("pipe", pipes)
        if not check_reference(record, at, known, at, findings):
            continue
        if (earlier := places.setdefault((kind, at, values[at]), record)) is not record:
            findings.fault(record.where, f"that {at} already has the {kind} of {earlier.where}")
        place = known[values[at]]
        if at == "pipe" and "device" in place.values:
            findings.fault(record.where, f"{values[at]!r} is a pump or a valve, not a pipe")
        supplies = "head" in place.values and place.values.get("demand", -1) < 0
        if at == "node" and place.valid and not supplies:
            message = "is not a reservoir that supplies water; for a booster, give its pipe"
            findings.fault(record.where, f"node {values[at]!r} {message}")
    return devices


def _check_price(pump: Record, findings: Findings) -> None:
    given = pump.values.keys()
    life_cycle = [key for key in _LIFE_CYCLE_KEYS if key in given]
    needed = ["efficiency", *(_ENERGY if life_cycle != ["capital_cost_per_kw"] else ())]
    if "cost_per" in given:
        if life_cycle:
            findings.fault(
                pump.where, f"cost_per_m is the total price; remove it, or remove {life_cycle[0]}"
            )
    elif not life_cycle:
        keys = ", ".join(("efficiency", "capital_cost_per_kw", *_ENERGY))
        findings.fault(pump.where, f"has no price: give cost_per_m of lift, or {keys}")
    elif missing := [key for key in needed if key not in given]:
        findings.fault(pump.where, f"its price also needs {', '.join(missing)}")
    if "life_years" in given:
        if pump.values["life_years"] % 1:
            findings.fault(pump.where, "life_years must be an integer")
        pump.values["life_years"] = int(pump.values["life_years"])


def with_devices(case: WaterCase, devices: Sequence[Record], findings: Findings) -> WaterCase:
    """Add a link and an outlet node for each device, and move the pipes that it feeds."""
    if not devices:
        return case
    inlets, loads = _inlet_ends(case), [*case.load_cases]
    pipes, nodes = {pipe.id: pipe for pipe in case.pipes}, {node.id: node for node in case.nodes}
    pumps, outlets, pumped = [], [], {}
    for record in devices:
        values = dict(record.values)
        name, reservoir, on = values["id"], values.pop("node", None), values.pop("pipe", None)
        inlet = nodes[reservoir or getattr(pipes[on], inlets[on])]
        outlet = _outlet(f"{name} outlet", inlet, nodes)
        nodes[outlet.id] = outlet
        outlets.append(outlet)
        if reservoir:
            pumped[reservoir] = outlet.id
        for pipe in [pipes[on]] if on else list(pipes.values()):
            ends = {end: outlet.id for end in ("start", "end") if getattr(pipe, end) == inlet.id}
            pipes[pipe.id] = replace(pipe, **ends) if ends else pipe  # type: ignore[arg-type]
        # A pump's head is -0.0, as in the text by which a sweep recognises its stored runs.
        new_type = NewValve if "drop" in values else NewPump
        device = new_type(head=-values.get("drop", 0.0), node=reservoir, pipe=on)
        pipes[name] = Pipe.of_device(name, inlet.id, outlet.id, device)
        if isinstance(device, NewPump):
            pumps.append(Pump(**values))
            if pumps[-1].load not in loads:
                findings.fault(record.where, unknown_name("load", pumps[-1].load, loads))
    return replace(
        case,
        pipes=tuple(pipes.values()),
        pumps=tuple(pumps),
        nodes=_with_outlets(case.nodes, outlets, pumped),
        loads=tuple(
            replace(load, nodes=_with_outlets(load.nodes, outlets, pumped)) for load in case.loads
        ),
    )


def _inlet_ends(case: WaterCase) -> dict[str, str]:
    """The end at which water enters each pipe. On a loop, it is the `from` end."""
    looped = pipes_on_loops(case)
    branches = [b for each in case.load_cases.values() for b in grow_forest(each).branches]
    ends = dict.fromkeys(looped, "start")
    for branch in sorted(branches, key=lambda branch: not branch.flow):
        ends.setdefault(branch.pipe.id, "start" if branch.upstream == branch.pipe.start else "end")
    return ends


def _outlet(name: str, inlet: Node, nodes: dict[str, Node]) -> Node:
    while name in nodes:
        name += "'"
    ground = next(at for at in (inlet.elevation, inlet.head, inlet.min_head) if at is not None)
    return Node(name, elevation=ground, x=inlet.x, y=inlet.y, outlet_at=inlet.outlet_at or inlet.id)


def _with_outlets(
    nodes: Sequence[Node], outlets: Sequence[Node], pumped: dict[str, str]
) -> tuple[Node, ...]:
    """Add the outlets. The limits of a reservoir with a pump move to the pump's outlet."""
    by_id = {node.id: node for node in (*nodes, *outlets)}
    for reservoir, outlet in pumped.items():
        keys = ("min_pressure", "max_pressure", "min_head")
        by_id[outlet] = replace(by_id[outlet], **{k: getattr(by_id[reservoir], k) for k in keys})
        by_id[reservoir] = replace(
            by_id[reservoir], min_pressure=None, max_pressure=None, min_head=None
        )
    return tuple(by_id.values())
