"""Verify a water design from its diameters alone: flows, heads, cost and every limit."""

from collections import defaultdict
from math import fsum, inf, nan

from pipeopt.data import Design, Segment
from pipeopt.data.design_file import SAME_BORE
from pipeopt.data.errors import listing
from pipeopt.data.water import Node, Pipe, WaterCase
from pipeopt.runners.verification import (
    LEVEL_TOLERANCE,
    Row,
    Verification,
    frame,
    incompleteness,
    pipe_quantities,
    size_of,
)
from pipeopt.runners.water import steady_state
from pipeopt.runners.water.physics import Conduit, divide_flow

_ROUGH_FLOW = 70
"""The wall Reynolds number above which Christensen's law holds."""


def verify(case: WaterCase, design: Design) -> Verification:
    carried = steady_state.flows(case)
    existing = {pipe.id for pipe in case.pipes if pipe.diameter is not None}
    found = Verification(violations=incompleteness(case, design, optional=existing))
    if found.violations:
        return found

    by_id = {each.pipe.id: each for each in carried}
    pipes, segments, smooth = [], [], []
    for pipe, leaf, stem, flow in (by_id[pipe.id] for pipe in case.pipes):
        ends = (stem, leaf) if flow >= 0 else (leaf, stem)
        row, laid, conduits = _analyse(case, design, pipe, abs(flow), found)
        pipes.append({"id": pipe.id, "upstream": ends[0], "downstream": ends[1], **row})
        segments += laid
        if case.headloss.law == "christensen" and flow:
            rough = all(conduit.wall_reynolds(part) > _ROUGH_FLOW for conduit, part in conduits)
            smooth += [] if rough else [pipe.id]
    heads = steady_state.heads(case, carried, {row["id"]: row["loss_m"] for row in pipes})
    taken: dict[str, float] = defaultdict(float)
    for _, leaf, stem, flow in carried:
        taken[leaf] += flow
        taken[stem] -= flow
    nodes = [_node_row(case, node, heads[node.id], taken[node.id], found) for node in case.nodes]
    _check_ties(case, design, found)

    if smooth:
        found.warnings.append(
            f"Christensen's law holds for rough flow, but pipes {listing(smooth)} have a wall "
            f"Reynolds number of {_ROUGH_FLOW} or less"
        )
    idle = [row["id"] for row in pipes if row["flow_m3s"] == 0]
    if idle and (case.limits.min_velocity or case.limits.min_gradient):
        found.warnings.append(
            f"pipes {listing(idle)} carry no flow, so no lower limit on speed or gradient applies"
        )
    found.cost = fsum(row["cost"] for row in segments)
    found.tables = {
        "pipes": frame(pipes),
        "nodes": frame(nodes),
        "segments": frame(segments, "pipe", "diameter_m", "length_m", "cost"),
        "quantities": frame(pipe_quantities(segments), "item", "diameter_m", "length_m", "cost"),
    }
    return found


def _analyse(
    case: WaterCase, design: Design, pipe: Pipe, flow: float, found: Verification
) -> tuple[Row, list[Row], list[tuple[Conduit, float]]]:
    """The pipe's row, the rows of its new segments, and every conduit with its flow."""
    segments = _new_segments(design, pipe, found)
    sizes = [size_of(case, design, pipe.id, segment, found) for segment in segments]
    new = [
        Conduit(
            case.headloss,
            size.diameter,
            case.new_roughness(pipe, size),
            segment.length,
            pipe.minor_loss * segment.length / pipe.length,
        )
        for segment, size in zip(segments, sizes, strict=True)
    ]
    if pipe.diameter is None:
        conduits = [(conduit, flow) for conduit in new]
        loss = fsum(conduit.loss(flow) for conduit in new)
    else:
        wall = case.existing_roughness(pipe)
        old = Conduit(case.headloss, pipe.diameter, wall, pipe.length, pipe.minor_loss)
        in_old = divide_flow(flow, old, new[0]) if new else flow
        conduits = [*((conduit, flow - in_old) for conduit in new), (old, in_old)]
        loss = old.loss(in_old)

    limits = case.limits
    speeds = [conduit.velocity(part) for conduit, part in conduits]
    gradients = [conduit.gradient(part) for conduit, part in conduits]
    for speed, gradient in zip(speeds, gradients, strict=True) if flow else ():
        subject = f"pipe {pipe.id!r}:"
        found.require(f"{subject} speed", speed, limits.min_velocity, limits.max_velocity, " m/s")
        found.require(f"{subject} gradient", gradient, limits.min_gradient, limits.max_gradient)
    laid: list[Row] = [
        {
            "pipe": pipe.id,
            "diameter_m": size.diameter,
            "length_m": conduit.length,
            "name": size.name,
            "flow_m3s": part,
            "speed_ms": conduit.velocity(part),
            "loss_m": conduit.loss(part),
            "cost": size.cost * conduit.length,
        }
        for size, (conduit, part) in zip(sizes, conduits, strict=False)
    ]
    row = {
        "length_m": pipe.length,
        "flow_m3s": flow,
        "existing_diameter_m": pipe.diameter or nan,
        "diameter_m": new[0].diameter if new else nan,
        "end_diameter_m": new[-1].diameter if new else nan,
        "speed_ms": max(speeds),
        "gradient": max(gradients),
        "loss_m": loss,
        "cost": fsum(each["cost"] for each in laid),
    }
    return row, laid, conduits


def _new_segments(design: Design, pipe: Pipe, found: Verification) -> tuple[Segment, ...]:
    segments = tuple(design.segments.get(pipe.id, ()))
    if pipe.diameter is None or not segments:
        return segments
    if pipe.parallel and len(segments) == 1:
        return segments
    if pipe.parallel:
        found.violations.append(f"pipe {pipe.id!r} may be doubled by one size only")
    elif any(abs(segment.diameter - pipe.diameter) > SAME_BORE for segment in segments):
        found.violations.append(f"pipe {pipe.id!r} exists, and may not be changed or doubled")
    return ()


def _node_row(case: WaterCase, node: Node, head: float, taken: float, found: Verification) -> Row:
    low, high = steady_state.lowest_head(case, node), steady_state.highest_head(case, node)
    if not head >= low - LEVEL_TOLERANCE:
        found.violations.append(f"node {node.id!r} is {low - head:.3f} m short of head")
    if head > high + LEVEL_TOLERANCE:
        found.violations.append(f"node {node.id!r} is {head - high:.3f} m above its highest head")
    # A supply's spare head is what its valve throttles; anywhere else, what is above the least.
    supplies = node.head is not None and (node.demand or 0.0) < 0
    spare = high - head if supplies else head - low
    return {
        "id": node.id,
        "name": node.name,
        "elevation_m": nan if node.elevation is None else node.elevation,
        "demand_m3s": taken if node.balances else (node.demand or 0.0) * case.limits.peak_factor,
        "head_m": head,
        "pressure_m": nan if node.elevation is None else head - node.elevation,
        "spare_head_m": nan if node.balances or spare == inf else spare,
        "throttled_head_m": nan if node.head is None or node.balances else abs(head - node.head),
    }


def _check_ties(case: WaterCase, design: Design, found: Verification) -> None:
    pipes = {pipe.id: pipe for pipe in case.pipes}

    def share_up_to(pipe: Pipe, bore: float) -> float:
        run = [Segment(pipe.diameter, pipe.length)] if pipe.diameter else design.segments[pipe.id]
        return sum(s.length for s in run if s.diameter <= bore + SAME_BORE) / pipe.length

    for pipe in case.pipes:
        if pipe.same_size_as is None:
            continue
        other = pipes[pipe.same_size_as]
        run = (*design.segments[pipe.id], *design.segments.get(other.id, ()))
        bores = [segment.diameter for segment in run] + [other.diameter or inf]
        if any(abs(share_up_to(pipe, bore) - share_up_to(other, bore)) > 1e-4 for bore in bores):
            found.violations.append(f"pipe {pipe.id!r} must be the same size as {other.id!r}")
