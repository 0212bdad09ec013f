"""The checks on a manhole: its depth, its drops, and the pipes that meet in it."""

from collections.abc import Mapping, Sequence
from math import inf, nan

from pipeopt.data.network.sewer import BAND_TOLERANCE, Manhole, SewerCase
from pipeopt.runners.verify.common import LEVEL_TOLERANCE, Row, Verification
from pipeopt.runners.verify.sewer.costs import band_cost
from pipeopt.runners.verify.sewer.pipes import check_telescoping

DROP_MANHOLE = 0.6
"""The drop, in metres, above which a manhole needs a drop pipe (CPHEEO, 2013)."""


def check_manhole(
    case: SewerCase,
    node: Manhole,
    segments: Mapping[str, Sequence[Row]],
    found: Verification,
    excused: Verification,
) -> Row:
    """Check a manhole and return its row. `segments` has the rows of each pipe, upstream first.

    The outgoing pipe sets the manhole's invert, and the diameter by which it is priced. At an
    outfall the lowest incoming pipe sets them, unless the case fixes the invert. `excused` gets
    the faults that no design can avoid, because they are those of existing pipes.
    """
    limits, level, subject = case.limits, case.units.of("level"), f"manhole {node.id!r}:"
    inlets, exists = case.inlets[node.id], node.id in case.existing_manholes
    incoming = [segments[pipe.id][-1] for pipe in inlets]
    verdicts = [excused if exists and pipe.exists else found for pipe in inlets]
    if node.id in case.outlet:
        outgoing = segments[case.outlet[node.id].id][0]
        invert, diameters = outgoing["invert_up_m"], [outgoing["diameter_m"]]
        for row, verdict in zip(incoming, verdicts, strict=True):
            _check_junction(case, node, row, outgoing, verdict)
    else:
        lowest = min(row["invert_down_m"] for row in incoming)
        invert = lowest if node.invert is None else node.invert
        diameters = [r["diameter_m"] for r in incoming if r["invert_down_m"] <= lowest + 1e-6]
    _check_invert(case, node, invert, incoming, found)

    existing = [pipe.invert_down for pipe in inlets if pipe.invert_down is not None]
    given = min(*existing, inf if node.invert is None else node.invert) if existing else inf
    drops = [row["invert_down_m"] - invert for row in incoming]
    for pipe, drop, verdict in zip(inlets, drops, verdicts, strict=True):
        inlet = f"manhole {node.id!r}, inlet from pipe {pipe.id!r}:"
        verdict.require_level(f"{inlet} drop", drop, 0.0, None, level)
        if limits.max_drop is not None:
            forced = (
                pipe.invert_down is not None and pipe.invert_down - given > limits.max_drop + 1e-9
            )
            (excused if forced else verdict).require_level(
                f"{inlet} drop", drop, None, limits.max_drop, level
            )

    depth, name, cost = node.ground - invert, "existing", 0.0
    max_depth = inf if exists else _max_depth(case, node, node.ground - given)
    if max_depth > limits.max_depth:
        excused.require_level(f"{subject} depth", depth, limits.min_depth, limits.max_depth, level)
    if not exists:
        found.require_level(f"{subject} depth", depth, limits.min_depth, max_depth, level)
        name, cost = _price(case, depth, diameters, subject, found)
    return {
        "id": node.id,
        "name": node.name,
        "ground_m": node.ground,
        "invert_m": invert,
        "depth_m": depth,
        "drop_m": max(*drops, 0.0) if drops else nan,
        "drop_manhole": max(drops, default=0.0) > DROP_MANHOLE + LEVEL_TOLERANCE,
        "class": name,
        "cost": cost,
    }


def _max_depth(case: SewerCase, node: Manhole, given: float) -> float:
    """A new pipe may take the flow of existing pipes that arrive below `max_depth`."""
    if given <= case.limits.max_depth + 1e-9:
        return case.limits.max_depth
    if node.id not in case.outlet:
        return given
    existing = (pipe.diameter for pipe in case.inlets[node.id] if pipe.diameter is not None)
    return given + case.limits.matched_height * max(case.catalog[-1].diameter - min(existing), 0.0)


def _price(
    case: SewerCase, depth: float, diameters: Sequence[float], subject: str, found: Verification
) -> tuple[str, float]:
    """The class and the cost of a new manhole."""
    deepest = case.classes[-1]
    found.require_level(f"{subject} depth", depth, None, deepest.max_depth, case.units.of("level"))
    own_class = next((c for c in case.classes if depth <= c.max_depth + BAND_TOLERANCE), deepest)
    cost = min(band_cost(case, case.manhole_bands, d, depth, subject, found) for d in diameters)
    return own_class.name, own_class.cost + own_class.cost_per_depth * depth + cost


def _check_invert(
    case: SewerCase, node: Manhole, invert: float, incoming: Sequence[Row], found: Verification
) -> None:
    """Check the manhole's invert against the levels that the case gives it."""
    level, subject = case.units.of("level"), f"manhole {node.id!r}:"
    if node.invert is not None and abs(invert - node.invert) > LEVEL_TOLERANCE:
        found.violations.append(
            f"{subject} the invert is at {level.show(invert, '.3f')}, "
            f"but the case fixes it at {level.show(node.invert, '.3f')}"
        )
    if node.id not in case.outlet and node.invert is None:
        pairs = zip(case.inlets[node.id], incoming, strict=True)
        highest = max([invert, *(row["invert_down_m"] for pipe, row in pairs if not pipe.exists)])
    else:
        highest = invert
    if node.min_invert is not None and invert < node.min_invert - LEVEL_TOLERANCE:
        found.violations.append(
            f"{subject} the invert is at {level.show(invert, '.3f')}, "
            f"below its min_invert of {level.show(node.min_invert, '.3f')}"
        )
    if node.max_invert is not None and highest > node.max_invert + LEVEL_TOLERANCE:
        found.violations.append(
            f"{subject} the sewer is at {level.show(highest, '.3f')}, "
            f"above its max_invert of {level.show(node.max_invert, '.3f')}"
        )


def _check_junction(
    case: SewerCase, node: Manhole, incoming: Row, outgoing: Row, found: Verification
) -> None:
    """Check the outgoing pipe against the size and the crown of an incoming pipe."""
    check_telescoping(case, incoming, outgoing, found)
    part, point = case.limits.matched_height, case.limits.match.replace("depth", "depth point")
    arriving = incoming["invert_down_m"] + part * incoming["diameter_m"]
    rise = outgoing["invert_up_m"] + part * outgoing["diameter_m"] - arriving
    if part and rise > LEVEL_TOLERANCE:
        height = case.units.of("level").show(rise, ".3f")
        found.violations.append(
            f"manhole {node.id!r}: the outgoing {point} is {height} "
            f"above the {point} of pipe {incoming['pipe']!r}"
        )
