"""Why a method cannot take a water case. Each function gives its reason, or None."""

from pipeopt.data.errors import listing
from pipeopt.data.forest import grow_forest
from pipeopt.data.water import WaterCase

_MOST_PATH_TERMS = 500_000


def has_loops(case: WaterCase) -> str | None:
    if chords := grow_forest(case).chords:
        return (
            f"pipes {listing(pipe.id for pipe in chords)} close a loop or join two reservoirs that "
            "have no demand, so the demands do not fix the flows (for a branched design, remove "
            "any one pipe of each loop, or give every reservoir but one a demand)"
        )
    return None


def is_too_deep_for_path_rows(case: WaterCase) -> str | None:
    depth: dict[str, int] = {}
    for branch in grow_forest(case).branches:
        depth[branch.far] = depth.get(branch.near, 0) + 1
    if (terms := sum(depth.values())) > _MOST_PATH_TERMS:
        return f"its path rows would cross {terms:,} pipes, and it takes {_MOST_PATH_TERMS:,}"
    return None


def has_no_continuous_form(case: WaterCase) -> str | None:
    if doubled := [pipe.id for pipe in case.pipes if pipe.parallel]:
        return f"whether to double pipes {listing(doubled)} is not a continuous choice"
    if len({size.roughness for size in case.catalog}) > 1:
        return "the catalogue's sizes differ in roughness, so a size between them has none"
    if case.cost_curve is None or case.cost_curve.exponent <= 0:
        return "it needs a cost that rises with the diameter, from the catalogue or from [cost]"
    return None


def bounds_a_head_from_above(case: WaterCase) -> str | None:
    roots = set(grow_forest(case).roots)
    capped = [
        node.id
        for node in case.nodes
        if node.id not in roots
        and (
            node.max_pressure is not None
            or (node.head is None and case.limits.max_pressure is not None)
            or (node.head is not None and (node.demand or 0.0) < 0)
        )
    ]
    if capped:
        return (
            f"its lists assume that more head never harms, but nodes {listing(capped)} have a "
            "max_pressure or are reservoirs that feed the network"
        )
    return None


def ties_sizes(case: WaterCase) -> str | None:
    if tied := [pipe.id for pipe in case.pipes if pipe.same_size_as is not None]:
        return f"it sizes each branch on its own, but pipes {listing(tied)} have same_size_as"
    return None


def has_several_sources(case: WaterCase) -> str | None:
    roots = set(grow_forest(case).roots)
    if feeding := [n.id for n in case.nodes if n.id not in roots and (n.demand or 0.0) < 0]:
        return f"it needs one source for each tree, but nodes {listing(feeding)} also supply"
    return None
