"""Reads a SWMM model as a sewer case, in which every conduit is designed as new."""

from collections import Counter
from collections.abc import Mapping

from pipeopt.data.errors import Findings, listing
from pipeopt.data.files.table import Cell, Table, tidied
from pipeopt.data.formats.inp_text import InpFile
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.formats.swmm import design_flows
from pipeopt.data.formats.swmm.external_files import references
from pipeopt.data.formats.swmm.inflows import highest_inflows
from pipeopt.data.formats.swmm.topology import (
    USUAL_ROUGHNESS,
    Layout,
    key,
    number_or_zero,
    read_layout,
)
from pipeopt.data.schema import columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.request import Request, select
from pipeopt.data.schema.settings import Settings, apply_entries
from pipeopt.data.schema.sewer_rules import RULES


def is_swmm(file: InputFile) -> bool:
    return file.has_section("CONDUITS", "OUTFALLS", "SUBCATCHMENTS", "XSECTIONS")


def read_swmm(model: InputFile, request: Request, findings: Findings) -> RawCase:
    inp, name = InpFile(model.path, model.text), model.path.name
    if request.catalog is None:
        findings.fault(name, "a SWMM model has no prices; give --catalog FILE")
    if not request.settings_in("limits"):
        findings.fault(
            name,
            f"a SWMM model has no design limits; give --rules ({', '.join(RULES)}), "
            "or limits such as "
            "--set limits.min_cover=1 --set limits.max_fill=0.8 --max-velocity 4",
        )
    layout = read_layout(inp, findings)
    rough = [conduit for conduit in layout.conduits.values() if conduit.roughness > 0]
    roughnesses = Counter(c.roughness for c in [*filter(layout.has_own_roughness, rough)] or rough)
    commonest = max(roughnesses, key=roughnesses.__getitem__, default=USUAL_ROUGHNESS)
    headloss = {"law": "manning", "roughness": commonest}
    settings = Settings(name, {"kind": "sewer", "title": inp.title, "headloss": headloss})
    inputs = [inp.path, *(file.path for file in references(inp) if file.path)]
    raw_case = RawCase(inp.path.stem, settings, {}, findings, request, inputs, original=layout)
    ground = _ground(layout, raw_case)
    inflows = design_flows.constant_inflows(layout, findings)
    if inflows is None:
        design_flows.check_runnable(layout, findings)
    if findings.faults:
        return raw_case

    peaks: dict[str, float] = {}
    source = "the model's own inflows"
    if inflows is None:
        peaks = _peaks_of_a_run(layout, findings)
        source = "the peaks of a run of the model, with its pipes enlarged so that nothing floods"
    raw_case.assumptions.insert(0, f"design flows are {source}")
    raw_case.tables = _tables(layout, ground, inflows or {}, peaks)
    outfalls = (node for node in layout.nodes.values() if node.kind == "OUTFALL")
    raw_case.own_inverts = {tidied(node.id): node.invert * layout.length_size for node in outfalls}
    for _, entry in request.edits.get("nodes", ()) if peaks else ():
        if entry.field_in(columns.SEWER_TABLES["nodes"]) == "inflow":
            findings.fault(
                entry.where, "the flows come from a run; --set pipes.ID.flow changes one"
            )
    if len(roughnesses) > 1 and not request.settings_in("headloss"):
        findings.warn(
            name,
            f"Manning's n varies from {min(roughnesses):g} to {max(roughnesses):g}; every new pipe "
            "gets the "
            f"most common value, {commonest:g}, unless --set headloss.roughness gives another",
        )
    elif not roughnesses and not request.settings_in("headloss"):
        findings.warn(
            name,
            f"no conduit has a Manning's n of its own; every new pipe gets {commonest:g}, "
            "unless --set headloss.roughness gives another",
        )
    _warn_of_changes(layout, peaks, raw_case)
    return raw_case


def _peaks_of_a_run(layout: Layout, findings: Findings) -> dict[str, float]:
    peaks, highest = design_flows.peak_flows(layout), highest_inflows(layout)
    missed = (
        node for node, seen in peaks.manholes.items() if highest.get(node, 0) > 1.05 * abs(seen)
    )
    if names := listing(layout.nodes[node].id for node in missed):
        findings.warn(
            layout.inp.path.name,
            f"the patterns or time series of nodes {names} peak outside the model's run, so the "
            "design flows are below those peaks; change START_DATE or END_DATE to include them",
        )
    return peaks.conduits


def _ground(layout: Layout, raw_case: RawCase) -> dict[str, float]:
    """The ground level of each node that has a conduit, in the model's unit."""
    nodes, conduits = layout.nodes, layout.conduits.values()
    used = {end for conduit in conduits for end in (conduit.upper, conduit.lower)}
    ground = {name: n.invert + n.depth for name, n in nodes.items() if name in used and n.depth}
    by_id = {tidied(nodes[name].id): name for name in used}
    for pattern, entry in raw_case.request.edits.get("nodes", ()):
        # Errors in these are reported when the table is read.
        record = Record("", {})
        apply_entries(record, [entry], columns.SEWER_TABLES["nodes"], Findings())
        for each in select([pattern], by_id, "", Findings()) if "ground" in record.values else ():
            ground[by_id[each]] = record.values["ground"] / layout.length_size

    borrowed = []
    for conduit in conduits:
        upper = nodes[conduit.upper]
        if conduit.upper not in ground and upper.kind != "DIVIDER":
            raw_case.findings.fault(
                layout.inp.place(upper.line),
                f"node {upper.id!r} has a MaxDepth of 0, so its ground level is unknown; "
                f"give it one, or --set 'nodes.{upper.id}.ground_{layout.length_unit}=LEVEL'",
            )
        elif conduit.lower not in ground and nodes[conduit.lower].kind == "OUTFALL":
            ground[conduit.lower] = ground.get(conduit.upper, 0.0)
            borrowed.append(nodes[conduit.lower].id)
    if borrowed:
        raw_case.assumptions.append(
            f"outfalls {listing(borrowed)} take the ground level of the manhole above them"
        )
    if alone := listing(node.id for name, node in nodes.items() if name not in used):
        raw_case.assumptions.append(f"nodes {alone} have no conduit, so they are left out")
    return ground


def _tables(
    layout: Layout,
    ground: Mapping[str, float],
    inflows: Mapping[str, float],
    peaks: Mapping[str, float],
) -> dict[str, Table]:
    length, flow = layout.length_unit, layout.flow_unit
    points = {key(line.words[0]): line for line in layout.inp.rows("COORD")}
    nodes: list[tuple[int, list[Cell]]] = [
        (0, ["id", f"ground_{length}", f"inflow_{flow}", "x", "y"])
    ]
    for name, node in layout.nodes.items():
        if name in ground:
            inflow = inflows.get(name, "") if node.kind != "OUTFALL" else ""
            try:
                point: list[Cell] = [float(points[name].word(axis)) for axis in (1, 2)]
            except (KeyError, ValueError):
                point = ["", ""]
            nodes.append((node.line.number, [tidied(node.id), ground[name], inflow, *point]))
    pipes: list[tuple[int, list[Cell]]] = [
        (0, ["id", "from", "to", f"length_{length}", f"flow_{flow}"])
    ]
    for name, pipe in sorted(layout.conduits.items(), key=lambda item: item[1].line.number):
        ids = (pipe.id, layout.nodes[pipe.upper].id, layout.nodes[pipe.lower].id)
        pipes.append((pipe.line.number, [*map(tidied, ids), pipe.length, peaks.get(name, "")]))
    file = layout.inp.path.name
    return {"nodes": Table(file, nodes, counts="line"), "pipes": Table(file, pipes, counts="line")}


def _warn_of_changes(layout: Layout, peaks: Mapping[str, float], raw_case: RawCase) -> None:
    def warn(message: str, names: list[str]) -> None:
        if names:
            raw_case.findings.warn(layout.inp.path.name, message.format(listing(names)))

    conduits = layout.conduits
    warn(
        "conduits {} are drawn away from their outfall, and are reversed",
        [conduit.id for conduit in conduits.values() if conduit.backwards],
    )
    warn(
        "storage nodes {} are designed as manholes, which store no water",
        [node.id for node in layout.nodes.values() if node.kind == "STORAGE"],
    )
    warn(
        "conduits {} have another shape or several barrels, and each becomes one circular pipe",
        [
            line.words[0]
            for line in layout.shapes.values()
            if key(line.word(1)) != "CIRCULAR" or number_or_zero(line.word(6)) > 1
        ],
    )
    warn(
        "the design assumes uniform flow, so it leaves out the [LOSSES] of conduits {}",
        [
            row.words[0]
            for row in layout.inp.rows("LOSS")
            if any(map(number_or_zero, row.words[1:]))
        ],
    )
    warn(
        "the design flows of conduits {} are not limited to their MaxFlow",
        [
            c.id
            for name, c in conduits.items()
            if 0 < number_or_zero(c.line.word(8)) < peaks.get(name, 1e9)
        ],
    )
    warn(
        "outfalls {} have a water level that may back up into the sewer, and the design assumes "
        "that they discharge freely; --set nodes.ID.invert_m=LEVEL keeps one above it",
        [
            node.id
            for node in layout.nodes.values()
            if node.kind == "OUTFALL" and key(node.line.word(2, "FREE")) not in ("FREE", "NORMAL")
        ],
    )
    for table, entry in ((t, e) for t, edits in raw_case.request.edits.items() for _, e in edits):
        name = entry.field_in(columns.SEWER_TABLES[table])
        if name in ("inflow", "flow"):
            raw_case.findings.warn(
                entry.where, "changes the design flow, and not the model's inflows"
            )
        elif name not in (None, "ground", "invert", "min_invert", "max_invert", "name"):
            raw_case.findings.fault(entry.where, "cannot be written back; change the model itself")
    if not (
        raw_case.request.sets("cost", "manhole_per") or raw_case.request.sets("limits", "max_depth")
    ):
        raw_case.findings.warn(
            "[cost]",
            "depth costs nothing and has no limit, so the sewer may be very deep; "
            "--set cost.manhole_per_m gives it a cost, and --set limits.max_depth limits it",
        )
