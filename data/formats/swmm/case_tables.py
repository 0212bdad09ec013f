"""The tables of nodes and pipes of a SWMM model's case, with the levels that kept links fix."""

from collections.abc import Mapping
from math import inf

from pipeopt.data.errors import Findings, listing
from pipeopt.data.files.table import Cell, Table, tidied
from pipeopt.data.formats.swmm.layout import Layout, fault_at, key
from pipeopt.data.network.sewer import SewerLimits
from pipeopt.data.schema import sewer_columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.request import select
from pipeopt.data.schema.settings import apply_entries


def ground_levels(layout: Layout, raw_case: RawCase) -> dict[str, float]:
    """The ground level of each node of the case, in the model's unit."""
    conduits, default = layout.conduits.values(), raw_case.request.default_depth
    used = {end for conduit in conduits for end in (conduit.upper, conduit.lower)}
    nodes = {name: node for name, node in layout.nodes.items() if name in used}
    ground = {name: node.invert + node.depth for name, node in nodes.items() if node.depth}
    ground |= _given_ground(layout, {tidied(n.id): name for name, n in nodes.items()}, raw_case)
    deepest = SewerLimits.max_depth / layout.length_size
    if names := listing(
        n.id for name, n in nodes.items() if ground.get(name, -inf) > n.invert + deepest
    ):
        raw_case.findings.warn(
            layout.inp.path.name,
            f"nodes {names} are over {SewerLimits.max_depth:g} m deep; if their MaxDepth is a "
            f"placeholder, --set nodes.ID.ground_{layout.length_unit}=LEVEL gives the ground level",
        )

    unknown = {name: n for name, n in nodes.items() if name not in ground and n.kind != "OUTFALL"}
    for name, node in unknown.items():
        ground[name] = node.invert + (default or 0.0) / layout.length_size
        if default is None:
            message = (
                f"node {node.id!r} has a MaxDepth of 0, so its ground level is unknown; "
                "--default-depth M gives a depth to all such nodes, and "
                f"--set 'nodes.{node.id}.ground_{layout.length_unit}=LEVEL' a level to one"
            )
            fault_at(layout.inp, node.line, "no ground level", message, raw_case.findings)
    borrowed = []
    for conduit in (conduit for conduit in conduits if conduit.lower not in ground):
        ground[conduit.lower] = ground[conduit.upper]
        borrowed.append(nodes[conduit.lower].id)

    linked = {end for link in layout.links.values() for end in (link.upper, link.lower)}
    notes = {
        "nodes {} have a MaxDepth of 0, so they get the default depth": [
            node.id for node in unknown.values()
        ],
        "outfalls {} take the ground level of the manhole above them": borrowed,
        "nodes {} have no conduit, so they are left out": [
            node.id for name, node in layout.nodes.items() if name not in linked
        ],
    }
    raw_case.assumptions += [note.format(listing(ids)) for note, ids in notes.items() if ids]
    return ground


def _given_ground(layout: Layout, by_id: Mapping[str, str], raw_case: RawCase) -> dict[str, float]:
    ground = {}
    for pattern, entry in raw_case.request.edits.get("nodes", ()):
        # Errors in these are reported when the table is read.
        record = Record("", {})
        apply_entries(record, [entry], sewer_columns.SEWER_TABLES["nodes"], Findings())
        for each in select([pattern], by_id, "", Findings()) if "ground" in record.values else ():
            ground[by_id[each]] = record.values["ground"] / layout.length_size
    return ground


def fixed_levels(layout: Layout) -> tuple[dict[str, float], dict[str, float]]:
    """The invert of each node that ends a tree, and the highest where a kept link arrives."""
    starts = {conduit.upper for conduit in layout.conduits.values()}
    fixed = {
        name: node.invert
        for name, node in layout.nodes.items()
        if name not in starts and node.kind != "OUTFALL"
    }
    highest: dict[str, float] = {}
    unmoved = {layout.links[name].upper for name in layout.kept}
    for link in (link for link in layout.feeders.values() if link.lower not in unmoved):
        level = layout.level(link, link.lower)
        highest[link.lower] = min(level, highest.get(link.lower, level))
    return fixed, highest


def case_tables(
    layout: Layout,
    ground: Mapping[str, float],
    inflows: Mapping[str, float],
    flows: Mapping[str, float],
) -> dict[str, Table]:
    length, flow = layout.length_unit, layout.flow_unit
    points = {key(line.words[0]): line for line in layout.inp.rows("COORD")}
    fixed, highest = fixed_levels(layout)
    levels = (f"{name}_{length}" for name in ("ground", "invert", "max_invert"))
    nodes: list[tuple[int, list[Cell]]] = [(0, ["id", *levels, f"inflow_{flow}", "x", "y"])]
    for name, node in ((name, node) for name, node in layout.nodes.items() if name in ground):
        inflow = inflows.get(name, "") if node.kind != "OUTFALL" else ""
        try:
            point: list[Cell] = [float(points[name].word(axis)) for axis in (1, 2)]
        except (KeyError, ValueError):
            point = ["", ""]
        given = (ground[name], fixed.get(name, ""), highest.get(name, ""))
        nodes.append((node.line.number, [tidied(node.id), *given, inflow, *point]))

    sizes = (f"{name}_{length}" for name in ("length", "diameter", "invert_up", "invert_down"))
    pipes: list[tuple[int, list[Cell]]] = [
        (0, ["id", "from", "to", f"flow_{flow}", *sizes, "roughness"])
    ]
    for name, pipe in sorted(layout.conduits.items(), key=lambda item: item[1].line.number):
        ids = map(tidied, (pipe.id, layout.nodes[pipe.upper].id, layout.nodes[pipe.lower].id))
        inverts = (layout.level(pipe, end) for end in (pipe.upper, pipe.lower))
        own = (layout.height(pipe), *inverts, pipe.roughness) if name in layout.kept else [""] * 4
        pipes.append((pipe.line.number, [*ids, flows.get(name, ""), pipe.length, *own]))
    file = layout.inp.path.name
    return {"nodes": Table(file, nodes, counts="line"), "pipes": Table(file, pipes, counts="line")}
