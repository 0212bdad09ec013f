"""Reads a SWMM model as a sewer case: the gravity trees between the links that stay as they are."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from pipeopt.data.errors import Findings, InputError, counted, listing
from pipeopt.data.files.table import tidied
from pipeopt.data.formats.inp_text import InpFile
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.formats.swmm import design_flows
from pipeopt.data.formats.swmm.case_tables import case_tables, fixed_levels, ground_levels
from pipeopt.data.formats.swmm.engine import Run, check_runnable
from pipeopt.data.formats.swmm.external_files import references
from pipeopt.data.formats.swmm.inflows import constant_inflows, highest_inflows
from pipeopt.data.formats.swmm.layout import (
    USUAL_ROUGHNESS,
    Layout,
    key,
    number_or_zero,
    read_layout,
)
from pipeopt.data.formats.swmm.topology import divide, tally
from pipeopt.data.network.sewer import VERY_DEEP
from pipeopt.data.schema import sewer_columns
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.request import Request, select
from pipeopt.data.schema.settings import Settings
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
    layout.time_limit = request.swmm_time_limit
    divide(layout, request.keep, findings)
    headloss = {"law": "manning", "roughness": _roughness(layout, request, findings)}
    settings = Settings(name, {"kind": "sewer", "title": inp.title, "headloss": headloss})
    inputs = [inp.path, *(file.path for file in references(inp) if file.path)]
    raw_case = RawCase(inp.path.stem, settings, {}, findings, request, inputs, original=layout)
    ground = ground_levels(layout, raw_case)
    inflows = constant_inflows(layout, findings)
    if inflows is None or layout.outside:
        check_runnable(inp, "its flows come from a run, which", findings)
        for line in (line for line in inp.rows("FILE") if key(line.word(1)) == "HOTSTART"):
            if key(line.words[0]) == "USE":
                findings.warn(inp.place(line), "the run for design flows has no hot start")
    if findings.faults:
        return raw_case

    flows = _design_flows(layout, inflows, raw_case)
    if not any((flows or inflows or {}).values()):
        findings.warn(name, "no inflow or runoff of the model reaches the conduits to be designed")
    raw_case.tables = case_tables(layout, ground, {} if flows else inflows or {}, flows)
    outfalls = (node for node in layout.nodes.values() if node.kind == "OUTFALL")
    raw_case.own_inverts = {tidied(node.id): node.invert * layout.length_size for node in outfalls}
    raw_case.kept_nodes = {tidied(layout.nodes[name].id) for name in fixed_levels(layout)[0]}
    if layout.kept:
        raw_case.assumptions.append(
            f"{counted(len(layout.kept), 'link')} of {len(layout.links):,} will stay as in the "
            f"model: {tally(layout.kept.values())}"
        )
    if not request.sets("limits", "max_depth"):
        raw_case.assumptions.append(
            f"no max_depth is set, so a new manhole is at most {VERY_DEEP:g} m deep if possible"
        )
    _warn_of_changes(layout, flows, raw_case.findings)
    _refuse_moved_nodes(layout, raw_case)
    _check_request(raw_case, has_given_flows=bool(flows))
    return raw_case


def _roughness(layout: Layout, request: Request, findings: Findings) -> float:
    """Manning's n of new pipes, which is the most common one of the conduits that they replace."""
    replaced = [c for name, c in layout.conduits.items() if name not in layout.kept]
    rough = [conduit for conduit in replaced if conduit.roughness > 0]
    roughnesses = Counter(c.roughness for c in [*filter(layout.has_own_roughness, rough)] or rough)
    commonest = max(roughnesses, key=roughnesses.__getitem__, default=USUAL_ROUGHNESS)
    if replaced and len(roughnesses) != 1 and not request.settings_in("headloss"):
        choice = "no conduit has a Manning's n of its own; every new pipe gets"
        if roughnesses:
            choice = (
                f"Manning's n varies from {min(roughnesses):g} to {max(roughnesses):g}; "
                "every new pipe gets the most common value,"
            )
        findings.warn(
            layout.inp.path.name,
            f"{choice} {commonest:g}, unless --set headloss.roughness gives another",
        )
    return commonest


def _design_flows(
    layout: Layout, inflows: Mapping[str, float] | None, raw_case: RawCase
) -> dict[str, float]:
    """By conduit, in the model's unit. It is empty where the nodes' inflows say all."""
    if inflows is None:
        own = design_flows.peaks_of_trees(layout)
        _warn_of_missed_peaks(layout, own.manholes, raw_case.findings)
        source = "the peaks of a run of the model, with its pipes enlarged so that nothing floods"
    else:
        entering = {c.upper: inflows.get(c.upper, 0.0) for c in layout.conduits.values()}
        own = design_flows.Peaks(design_flows.accumulated(layout, inflows), entering)
        source = "the model's own inflows"
    flows = own.conduits if inflows is None or layout.outside else {}
    if layout.is_fed_by_structures:
        flows, enlarged = design_flows.with_structures(layout, own)
        source += ", plus the peak that each kept link discharges in a run"
        _keep_sizes_under_backwater(layout, flows, enlarged, raw_case)
    elif layout.has_backwater and (layout.outside or layout.drowned_outfalls):
        # The flows do not need this run. If it fails, the run of the design will say why.
        with suppress(InputError):
            enlarged = design_flows.run_enlarged(layout, own.conduits)
            _keep_sizes_under_backwater(layout, own.conduits, enlarged, raw_case)
    raw_case.assumptions.insert(0, f"design flows are {source}")
    return flows


def _keep_sizes_under_backwater(
    layout: Layout, flows: Mapping[str, float], enlarged: Run, raw_case: RawCase
) -> None:
    raw_case.own_diameters = {
        tidied(conduit.id): layout.equivalent_diameter(conduit) * layout.length_size
        for conduit in design_flows.under_backwater(layout, flows, enlarged)
    }
    if names := listing(raw_case.own_diameters):
        raw_case.assumptions.append(
            f"water backs up into conduits {names}, so none becomes smaller"
        )


def _warn_of_missed_peaks(layout: Layout, seen: Mapping[str, float], findings: Findings) -> None:
    highest = highest_inflows(layout)
    missed = (node for node, peak in seen.items() if highest.get(node, 0) > 1.05 * abs(peak))
    if names := listing(layout.nodes[node].id for node in missed):
        findings.warn(
            layout.inp.path.name,
            f"the patterns or time series of nodes {names} peak outside the model's run, so the "
            "design flows are below those peaks; change START_DATE or END_DATE to include them",
        )


def _warn_of_changes(layout: Layout, peaks: Mapping[str, float], findings: Findings) -> None:
    def warn(message: str, names: list[str]) -> None:
        if names:
            findings.warn(layout.inp.path.name, message.format(listing(names)))

    conduits = {name: c for name, c in layout.conduits.items() if name not in layout.kept}
    starts = {conduit.upper for conduit in conduits.values()}
    warn(
        "conduits {} are drawn away from their outfall, and are reversed",
        [conduit.id for conduit in conduits.values() if conduit.backwards],
    )
    warn(
        "storage nodes {} are as small as manholes, and are designed as manholes",
        [n.id for name, n in layout.nodes.items() if n.kind == "STORAGE" and name in starts],
    )
    warn(
        "conduits {} have another shape or several barrels, and each becomes one circular pipe; "
        "--keep keeps them",
        [
            c.id
            for name, c in conduits.items()
            if name in layout.shapes and not layout.is_one_circular_pipe(c)
        ],
    )
    warn(
        "the design assumes uniform flow, so it leaves out the [LOSSES] of conduits {}",
        [
            row.words[0]
            for row in layout.inp.rows("LOSS")
            if key(row.words[0]) in conduits and any(map(number_or_zero, row.words[1:]))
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
        [node.id for node in layout.drowned_outfalls],
    )


def _refuse_moved_nodes(layout: Layout, raw_case: RawCase) -> None:
    unmoved = {*(layout.links[name].upper for name in layout.kept), *layout.tanks}
    ids = sorted(tidied(layout.nodes[name].id) for name in unmoved)
    for pattern, entry in raw_case.request.edits.get("nodes", ()):
        moves = entry.field_in(sewer_columns.SEWER_TABLES["nodes"]) == "invert"
        if moves and (names := listing(sorted(select([pattern], ids, "", Findings())))):
            raw_case.findings.fault(
                entry.where, f"nodes {names} stay at their levels; change the model itself"
            )


def _check_request(raw_case: RawCase, has_given_flows: bool) -> None:
    for table, entry in ((t, e) for t, edits in raw_case.request.edits.items() for _, e in edits):
        name = entry.field_in(sewer_columns.SEWER_TABLES[table])
        if name == "inflow" and has_given_flows:
            raw_case.findings.fault(
                entry.where, "the flows come from a run; --set pipes.ID.flow changes one"
            )
        elif name in ("inflow", "flow"):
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
