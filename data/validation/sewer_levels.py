"""Validates the levels that a sewer case gives: of existing pipes, and of manhole inverts."""

from collections.abc import Mapping
from math import inf

from pipeopt.data.errors import Findings
from pipeopt.data.network.sewer import SAME_LEVEL
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.schema.request import select
from pipeopt.data.schema.settings import check_order

OF_EXISTING = ("diameter", "invert_up", "invert_down")


def check_given_levels(nodes: Mapping[str, Record], pipes: Sheet, raw_case: RawCase) -> None:
    findings = raw_case.findings
    for node in nodes.values():
        _check_invert_limits(node, findings)
    by_id = {record.values.get("id", ""): record for record in pipes.records}
    # The reader of a SWMM model applies --keep itself, since it knows more links than these.
    names = raw_case.request.keep if by_id and raw_case.original is None else ()
    kept = select(names, by_id, "--keep", findings)
    _leave_out_incomplete_columns(pipes, findings)
    for name, pipe in ((name, pipe) for name, pipe in by_id.items() if pipe.valid):
        missing = [key for key in OF_EXISTING if key not in pipe.values]
        if not missing:
            _check_against_fixed_inverts(pipe, nodes, findings)
        elif len(missing) < len(OF_EXISTING):
            findings.fault(
                pipe.where,
                f"has no {' or '.join(missing)}; an existing pipe needs diameter, invert_up and "
                "invert_down, and a new pipe has none of them",
            )
        elif name in kept:
            findings.fault(
                pipe.where, "is named in --keep, but has no diameter, invert_up and invert_down"
            )


def _leave_out_incomplete_columns(pipes: Sheet, findings: Findings) -> None:
    """A table with only some of the three columns describes no existing pipe, but it is valid."""
    given = [key for key in OF_EXISTING if any(key in pipe.values for pipe in pipes.records)]
    missing = [key for key in OF_EXISTING if key not in (*given, *pipes.units)]
    if given and missing:
        findings.warn(
            pipes.name,
            f"{' and '.join(given)} cannot be used without {' and '.join(missing)}, so every pipe "
            "is designed as new; a pipe exists if it has diameter, invert_up and invert_down",
        )
        for pipe in pipes.records:
            pipe.values = {key: value for key, value in pipe.values.items() if key not in given}


def _check_invert_limits(node: Record, findings: Findings) -> None:
    check_order(node, findings, "invert")
    low, high = node.values.get("min_invert", -inf), node.values.get("max_invert", inf)
    if low <= high and not low <= node.values.get("invert", low) <= high:
        findings.fault(node.where, "invert is outside its own min_invert and max_invert")


def _check_against_fixed_inverts(
    pipe: Record, nodes: Mapping[str, Record], findings: Findings
) -> None:
    start = nodes.get(pipe.values["from"])
    fixed = start.values.get("invert") if start else None
    if fixed is not None and abs(fixed - pipe.values["invert_up"]) > SAME_LEVEL:
        findings.fault(
            pipe.where,
            f"invert_up is not the invert of node {pipe.values['from']!r}; a pipe starts at the "
            "invert of its manhole, so make them equal, or leave that of the node blank",
        )
