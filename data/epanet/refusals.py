"""What an EPANET model, or a change to one, may ask for that is not modelled."""

from dataclasses import replace
from itertools import pairwise

from pipeopt.data import schema
from pipeopt.data.draft import Request, select
from pipeopt.data.epanet.engine import Network
from pipeopt.data.errors import Findings, listing
from pipeopt.data.inp import InpFile, Line
from pipeopt.data.table import tidied


def refuse_the_unmodelled(inp: InpFile, network: Network, findings: Findings) -> None:
    name, fault = inp.path.name, findings.fault
    if emitters := listing(node.id for node in network.nodes.values() if node.emitter):
        fault(f"{name} [EMITTERS]", f"emitters are not modelled (nodes {emitters})")
    if leaky := listing(link.id for link in network.links.values() if link.leaks):
        fault(f"{name} [LEAKAGE]", f"leakage is not modelled (pipes {leaky})")
    options = f"{name} [OPTIONS]"
    if network.pressure_driven:
        fault(options, "pressure-driven demands (DEMAND MODEL PDA) are not modelled; use DDA")
    if abs(network.options["SP_GRAVITY"] - 1) > 0.005:
        fault(options, "only water is modelled, so SPECIFIC GRAVITY must be 1")
    for control in network.controls:
        if control.node is not None and network.nodes[control.node].kind != "TANK":
            fault(
                inp.place(control.line),
                f"a control on the pressure at {control.node!r} is not modelled, "
                "since the design would switch it",
            )
    marks = [line for line in inp.rows("RULES") if line.words[0].upper() in ("RULE", "DISABLED")]
    for line, following in pairwise((*marks, Line(0, []))):
        if line.words[0].upper() == "RULE" and following.word(0).upper() != "DISABLED":
            fault(
                inp.place(line),
                f"rule {line.word(1)!r} is not modelled; set its links in [STATUS] as they are at "
                "the time to design for, and remove it",
            )


def without_refused_changes(request: Request, network: Network, findings: Findings) -> Request:
    """Those that the model could not take back are faults. Their consequences are not."""
    law = request.settings_in("headloss")
    if refused := [entry for entry in law if not entry.field_in(schema.ROUGHNESS_KEYS)]:
        findings.fault(
            refused[0].where, "an EPANET model keeps its own law; change it in [OPTIONS]"
        )
        request = replace(request, settings=[s for s in request.settings if s[1] not in law])
    faults_before = len(findings.faults)
    for _, entry in request.edits.get("pipes", ()):
        if entry.field_in(schema.WATER_PIPES) in ("from", "to", "flow", "check_valve"):
            findings.fault(entry.where, "could not be written back; change the model itself")
    kinds = {tidied(node.id): node.kind.lower() for node in network.nodes.values()}
    for pattern, entry in request.edits.get("nodes", ()):
        for name in sorted(select([pattern], kinds, "", Findings())):
            lacks = "head" if kinds[name] == "junction" else "demand"
            if entry.field_in(schema.WATER_NODES) == lacks:
                findings.fault(entry.where, f"{name!r} is a {kinds[name]}, which has no {lacks}")
    return request if len(findings.faults) == faults_before else replace(request, edits={})
