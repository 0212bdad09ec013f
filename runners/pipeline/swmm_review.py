"""Adds to the design of a SWMM model what was kept, and the run of the model that it writes."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from pipeopt.data.errors import counted, named
from pipeopt.data.formats.swmm.keeping import NO_ROOM, NO_SIZE
from pipeopt.data.formats.swmm.layout import Layout
from pipeopt.data.network.sewer import SewerCase
from pipeopt.runners.results.result import Result
from pipeopt.runners.verify.common import Row, frame
from pipeopt.runners.verify.sewer.swmm_run import compare_runs

_CAUSES = {
    NO_SIZE: "no size of the catalogue carries the design flow within the limits",
    NO_ROOM: "the levels that the kept links fix leave no design within the limits on cover, "
    "slope and depth",
}


def with_swmm_review(
    result: Result,
    progress: Callable[[str], None] | None = None,
    run: bool = True,
    dynamic_wave: bool = False,
) -> Result:
    """Any other result is returned as it is. The runs do not count as its `seconds`."""
    case, layout = cast(SewerCase, result.case), result.case.original
    if not isinstance(layout, Layout):
        return result
    kept = _kept(layout)
    notes = [
        f"the design leaves out {named('conduit', ids)}, because {cause}; each stays as it is in "
        "the model, is not priced, and may break the limits"
        for reason, cause in _CAUSES.items()
        if (ids := [row["id"] for row in kept if row["reason"] == reason])
    ]
    tables = {"kept": frame(kept)} if kept and result.tables else {}
    if result.verified and layout.time_limit == 0:
        notes.append("the design was not run in SWMM, so its flooding and surcharge are unknown")
    elif result.verified and run:
        segments = {pipe["id"]: pipe["segments"] for pipe in result.to_dict()["pipes"]}
        found = compare_runs(case, segments, progress or (lambda message: None), dynamic_wave)
        notes, tables = notes + found.warnings, tables | found.tables
    notes = list(dict.fromkeys((*result.notes, *notes)))
    return replace(result, notes=tuple(notes), tables={**result.tables, **tables})


def left_out(result: Result) -> str:
    """What a row of a sweep says of a design that is not whole, since the row has no notes."""
    layout = result.case.original
    if not (isinstance(layout, Layout) and result.verified):
        return ""
    left = sum(reason in _CAUSES for reason in layout.kept.values())
    return f"no design fits {counted(left, 'conduit')}" if left else ""


def _kept(layout: Layout) -> list[Row]:
    nodes = layout.nodes
    links = [
        {"id": link.id, "type": link.kind.lower(), "reason": layout.kept[name]}
        for name, link in layout.links.items()
        if name in layout.kept
    ]
    tanks = [{"id": nodes[name].id, "type": "storage", "reason": "tank"} for name in layout.tanks]
    dividers = (node for node in nodes.values() if node.kind == "DIVIDER")
    return links + tanks + [{"id": n.id, "type": "divider", "reason": "divider"} for n in dividers]
