"""Verify a sewer design from its diameters and inverts alone.

1. Check that the design is complete.
2. Build up the final and the initial flow of each pipe (`flows.py`).
3. Compute the normal depth in each segment, and check the limits of each pipe (`pipes.py`).
4. Check the depth, the drops and the crown levels at each manhole (`manholes.py`).
5. Check the capacity of each existing pipe. Its other faults are warnings (`existing.py`).
6. Add up the cost (`costs.py`).
"""

from collections.abc import Sequence
from math import fsum, isfinite

from pipeopt.data import Design
from pipeopt.data.errors import abridged, named
from pipeopt.data.formats.swmm.routing import surcharge_warning
from pipeopt.data.network.sewer import SewerCase
from pipeopt.runners.verify.common import (
    LEVEL_TOLERANCE,
    Row,
    Verification,
    frame,
    incompleteness,
    pipe_quantities,
)
from pipeopt.runners.verify.sewer.costs import manhole_quantities
from pipeopt.runners.verify.sewer.existing import (
    check_capacity,
    one_line_per_kind,
    with_existing_pipes,
)
from pipeopt.runners.verify.sewer.flows import flow_columns, flow_warnings, pipe_flows
from pipeopt.runners.verify.sewer.manholes import check_manhole
from pipeopt.runners.verify.sewer.pipes import check_pipe, check_segments


def verify(case: SewerCase, design: Design) -> Verification:
    existing = {pipe.id for pipe in case.pipes if pipe.exists}
    found = Verification(violations=incompleteness(case, design, optional=existing))
    design, excused = with_existing_pipes(case, design, found), Verification()
    for pipe, run in design.segments.items():
        levels = [level for segment in run for level in (segment.invert_up, segment.invert_down)]
        if not all(level is not None and isfinite(level) for level in levels):
            found.violations.append(f"pipe {pipe!r} needs an invert level at both ends")
    if found.violations:
        return found

    flows = pipe_flows(case, design)
    verdict = {pipe.id: excused if pipe.exists else found for pipe in case.pipes}
    by_pipe = {
        p.id: check_segments(case, design, p, flows[p.id], verdict[p.id]) for p in case.pipes
    }
    pipes = [check_pipe(case, pipe, by_pipe[pipe.id], verdict[pipe.id]) for pipe in case.pipes]
    pipes = [a | b for a, b in zip(pipes, flow_columns(case, design, flows), strict=True)]
    nodes = [check_manhole(case, node, by_pipe, found, excused) for node in case.nodes]
    check_capacity(case, flows, found)
    segments = [row for p, rows in by_pipe.items() for row in rows if p not in existing]
    manholes = [row for row in nodes if row["id"] not in case.existing_manholes]

    found.warnings += one_line_per_kind(excused.violations)
    found.warnings += _warnings(case, pipes, nodes) + flow_warnings(case, flows)
    if case.original and (warning := surcharge_warning(segments)):
        found.warnings.append(warning)
    found.cost = fsum(row["cost"] for row in (*segments, *nodes))
    found.tables = {
        "pipes": frame(pipes),
        "nodes": frame(nodes),
        "segments": frame(segments, *by_pipe[case.pipes[0].id][0]),
        "quantities": frame(
            pipe_quantities(segments) + manhole_quantities(manholes), "item", "cost"
        ),
    }
    return found


def _lowered_outfalls(case: SewerCase, nodes: Sequence[Row]) -> list[str]:
    lowered = [
        f"{node.id!r} by {case.units.of('level').brief(node.own_invert - row['invert_m'])}"
        for node, row in zip(case.nodes, nodes, strict=True)
        if node.own_invert is not None and row["invert_m"] < node.own_invert - LEVEL_TOLERANCE
    ]
    warning = (
        f"the design lowers the invert of outfall {', '.join(abridged(lowered, 8))} below its "
        "level in the model, so check that it can still discharge; an outfall is designed only as "
        "low as it must be, unless --set nodes.ID.min_invert_m=LEVEL gives its lowest level"
    )
    return [warning] if lowered else []


def _warnings(case: SewerCase, pipes: Sequence[Row], nodes: Sequence[Row]) -> list[str]:
    """Results that violate no limit, but suggest that the case lacks one."""
    warnings = _lowered_outfalls(case, nodes)
    above_ground = {row["id"] for row in pipes if row["cover_m"] < -LEVEL_TOLERANCE}
    for exists, advice in (False, "set min_cover"), (True, "check the inverts in the case"):
        if exposed := [p.id for p in case.pipes if p.id in above_ground and p.exists == exists]:
            warnings.append(f"the crown of {named('pipe', exposed)} is above the ground; {advice}")
    if dry := [pipe["id"] for pipe in pipes if pipe["flow_m3s"] == 0]:
        warnings.append(
            f"there is no flow in {named('pipe', dry)}, "
            "so the minimum velocity and shear stress do not apply there"
        )
    for noun, rows in (("pipe", pipes), ("manhole", nodes)):
        if negative := [row["id"] for row in rows if row["cost"] < 0]:
            warnings.append(f"the cost of {named(noun, negative)} is negative; check costs.csv")
    return warnings
