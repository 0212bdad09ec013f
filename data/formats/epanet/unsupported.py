"""Reports the features of an EPANET model, and the changes to it, that are not supported."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from pipeopt.data.errors import Findings
from pipeopt.data.files.table import tidied
from pipeopt.data.formats.epanet.parsed_model import Network
from pipeopt.data.formats.epanet.whole_run import run_duration
from pipeopt.data.formats.inp_text import InpFile
from pipeopt.data.schema import common_columns, water_columns
from pipeopt.data.schema.request import Request, select
from pipeopt.data.schema.settings_lists import names_in


def refuse_unsupported(inp: InpFile, network: Network, findings: Findings) -> None:
    if abs(network.options["SP_GRAVITY"] - 1) > 0.005:
        findings.fault(
            f"{inp.path.name} [OPTIONS]", "only water is modelled, so SPECIFIC GRAVITY must be 1"
        )


def without_refused_changes(request: Request, network: Network, findings: Findings) -> Request:
    """Report the changes that cannot be written back, and drop them to avoid further errors."""
    law = request.settings_in("headloss")
    if refused := [entry for entry in law if not entry.field_in(water_columns.ROUGHNESS_KEYS)]:
        findings.fault(
            refused[0].where, "an EPANET model keeps its own head loss law; change it in [OPTIONS]"
        )
        request = replace(request, settings=[s for s in request.settings if s[1] not in law])
    faults_before = len(findings.faults)
    for _, entry in request.edits.get("pipes", ()):
        if entry.field_in(water_columns.WATER_PIPES) in ("from", "to", "flow", "check_valve"):
            findings.fault(entry.where, "cannot be written back; change the model itself")
    is_whole_run = request.at is None and run_duration(network)
    kinds = {tidied(node.id): node.kind.lower() for node in network.nodes.values()}
    for pattern, entry in request.edits.get("nodes", ()):
        column = entry.field_in(water_columns.WATER_NODES)
        for name in sorted(select([pattern], kinds, "", Findings())):
            lacks = "head" if kinds[name] == "junction" else "demand"
            if column == lacks:
                findings.fault(entry.where, f"{name!r} is a {kinds[name]}, which has no {lacks}")
            elif column == "head" and entry.unsets(common_columns.level("head")):
                findings.fault(entry.where, f"{name!r} is a {kinds[name]}, which must have a head")
            elif column == "elevation" and kinds[name] == "tank" and is_whole_run:
                findings.fault(entry.where, f"to raise or lower the tank {name!r}, set its head")
    return request if len(findings.faults) == faults_before else replace(request, edits={})


def refuse_changes_to_omitted(
    request: Request,
    absent: Mapping[str, Mapping[str, str]],
    present: Mapping[str, Collection[str]],
    findings: Findings,
) -> None:
    """Report changes to a pipe or node that is in the model but not in the case, and stop.

    `absent` and `present` have the keys `pipe` and `node`. Later checks would call such an ID
    unknown.
    """
    faults_before = len(findings.faults)
    for where, what, pattern in _places_named(request):
        names = sorted(select([pattern], absent[what], "", Findings()))
        if names and not select([pattern], set(map(tidied, present[what])), "", Findings()):
            reason = absent[what][names[0]]
            findings.fault(where, f"{what} {names[0]!r} {reason}, so it is not part of the design")
    if len(findings.faults) > faults_before:
        findings.raise_faults()


def _places_named(request: Request) -> Iterator[tuple[str, str, str]]:
    """For each ID that the request names: where, `pipe` or `node`, and the ID or pattern."""
    for table, edits in request.edits.items():
        for pattern, entry in edits:
            yield entry.where, table.removesuffix("s"), pattern
            if entry.field_in(water_columns.WATER_PIPES) == "same_size_as":
                yield entry.where, "pipe", entry.text
    for section, entry in request.settings:
        owner, _, name = section.partition(".")
        if owner in ("pump", "valve") and (what := entry.field_in(water_columns.PUMP)) in (
            "pipe",
            "node",
        ):
            yield entry.where, what, entry.text
        elif owner == "load" and ".node." in name:
            yield entry.where, "node", name.partition(".node.")[2]
        elif owner == "load" and entry.field_in(water_columns.LOAD) == "fire_at":
            yield from ((entry.where, "node", node) for node in names_in(entry.text, ()))
