"""Validates the sources of a sewer's flows: `[flows]`, the rainfall, and the catchments."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pipeopt.data.errors import Findings, listing, named
from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.network.sewer_flows import FlowSettings, RainFormula, RainTable
from pipeopt.data.schema import sewer_columns
from pipeopt.data.schema.records import Record, Sheet
from pipeopt.data.schema.settings import Settings, read_section
from pipeopt.data.units import UNITS

_FORMULA = ("idf_a", "idf_b", "idf_c")
CATCHMENT = ("area", "runoff_coefficient", "inlet_time")
_INITIAL = {"initial_population": "population", "initial_inflow": "inflow"}
_SOURCES = ("population", "inflow", "area", *_INITIAL)


def read_flow_settings(
    settings: Settings, sheets: dict[str, Sheet], findings: Findings
) -> FlowSettings:
    """Read `[flows]` and the rainfall, and check that the nodes and pipes make use of them."""
    faults_before = len(findings.faults)
    section = read_section(settings, "flows", sewer_columns.FLOWS, findings)
    rainfall = _rainfall(section, sheets.get("rainfall"), findings)
    nodes, pipes = sheets["nodes"].records, sheets["pipes"].records
    rows = [*nodes, *pipes]
    if nodes and pipes and len(findings.faults) == faults_before and all(row.valid for row in rows):
        _check_people(section, rows, findings)
        _check_catchments(section, rainfall is not None, nodes, findings)
        _check_initial_values(rows, findings)
    keys = {key: value for key, value in section.values.items() if not key.startswith("idf_")}
    return FlowSettings(**keys, rainfall=rainfall)


def _rainfall(
    section: Record, table: Sheet | None, findings: Findings
) -> RainFormula | RainTable | None:
    values = section.values
    if not any(key.startswith("idf_") for key in values):
        return None if table is None else _rain_table(table, findings)
    if table is not None:
        findings.fault(section.where, f"gives a rainfall formula, and so does {table.name}")
    elif missing := [key for key in _FORMULA if key not in values]:
        if section.valid:
            needs = " and ".join(missing)
            findings.fault(section.where, f"the formula i = a / (t + b)^c also needs {needs}")
    elif section.units["idf_b"] != "min" and "idf_time_unit" not in values:
        findings.fault(
            section.where,
            "idf_b is not given in minutes, so set idf_time_unit to the unit of t in the formula",
        )
    else:
        a, b, c = (values[key] for key in _FORMULA)
        return RainFormula(a, b, c, UNITS["duration"][values.get("idf_time_unit", "min")])
    return None


def _rain_table(table: Sheet, findings: Findings) -> RainTable:
    rows = sorted((r for r in table.records if r.valid), key=lambda r: r.values["duration"])
    for shorter, longer in pairwise(rows):
        if longer.values["duration"] == shorter.values["duration"]:
            findings.fault(longer.where, f"repeats the duration of {shorter.where}")
        elif longer.values["intensity"] > shorter.values["intensity"]:
            findings.fault(
                longer.where,
                f"is longer than {shorter.where}, but has a higher intensity; "
                "give the intensity of each storm, and not its depth of rain",
            )
    return RainTable(*(tuple(r.values[key] for r in rows) for key in ("duration", "intensity")))


def _report_unused(section: Record, rows: Sequence[Record], problem: str, to: Findings) -> None:
    """A case with given flows and no `[flows]` may keep such a column as a note."""
    has_given_flows = any(row.values.get("inflow") or row.values.get("flow") for row in rows)
    report = to.warn if has_given_flows and not section.values else to.fault
    report(section.where, problem)


def _check_people(section: Record, rows: Sequence[Record], findings: Findings) -> None:
    has_people = any(row.values.keys() & {"population", "initial_population"} for row in rows)
    keys = [key for key in ("per_capita", "return_factor", "peak") if key in section.values]
    if has_people and "per_capita" not in keys:
        _report_unused(
            section, rows, "per_capita_lpd is missing, so the population gives no flow", findings
        )
    elif has_people and "peak" not in keys:
        findings.warn(
            section.where,
            'no peak is set, so pipes carry the mean flow; give a number, "harmon" or "babbitt"',
        )
    elif keys and not has_people:
        findings.fault(
            section.where,
            f"no node or pipe has a population, so {' and '.join(keys)} would have no effect; "
            "an inflow is a design flow as it is",
        )


def _check_catchments(
    section: Record, rains: bool, nodes: Sequence[Record], findings: Findings
) -> None:
    drained = [node for node in nodes if node.values.get("area")]
    if rains and not drained:
        findings.fault("nodes", "the case has a rainfall curve, but no node has an area")
    elif drained and not rains:
        problem = "there is no rainfall curve, so the areas give no flow"
        remedy = "set idf_a_mmh, idf_b_min and idf_c, or add rainfall.csv"
        _report_unused(section, nodes, f"{problem}; {remedy}", findings)
    for node in drained if rains else ():
        if missing := [key for key in CATCHMENT if key not in node.values]:
            findings.fault(node.where, f"has an area, so it also needs {' and '.join(missing)}")
    lacking = (n for n in nodes if "area" not in n.values and n.values.keys() & set(CATCHMENT))
    if names := [node.values["id"] for node in lacking]:
        findings.warn(
            "nodes",
            f"the runoff_coefficient and inlet_time of {named('node', names)} are not used, "
            "because the area is blank",
        )


def _check_initial_values(rows: Sequence[Record], findings: Findings) -> None:
    for row in rows:
        for initial, final in _INITIAL.items():
            if row.values.get(initial) and final not in row.values:
                findings.fault(row.where, f"has an {initial}, so it also needs its final {final}")


def check_flows(case: SewerCase, findings: Findings) -> None:
    flows, initial = case.flows, case.initial_flows
    unraised = replace(case, limits=replace(case.limits, min_flow=0.0))
    if not any((unraised if case.limits.min_flow else case).flows.values()):
        findings.fault("pipes", "nothing flows: give the nodes an inflow, or the pipes a flow")
    fed = (node for node in case.nodes if node.id not in case.outlet)
    if lost := [node.id for node in fed if any(getattr(node, key) for key in _SOURCES)]:
        findings.warn(
            "nodes",
            f"no pipe leaves {listing(lost)}, so each is an outfall and its inflow is not carried; "
            "is a pipe drawn backwards?",
        )
    undersupplied = [
        pipe.id
        for pipe in case.pipes
        if pipe.flow is None
        and any(p.flow is not None and p.flow > flows[pipe.id] for p in case.inlets[pipe.start])
    ]
    if undersupplied:
        findings.warn(
            "pipes",
            f"pipes {listing(undersupplied)} have no given flow, so they carry the inflows "
            "upstream, which is less than the given flow of a pipe that feeds them",
        )
    if falling := [pipe for pipe, flow in flows.items() if initial[pipe] > flow * (1 + 1e-9)]:
        findings.fault(
            "pipes",
            f"the initial flow of {named('pipe', falling)} is above the final flow; capacity is "
            "tested at the final flow, so give the larger values as the final ones",
        )
    if case.builds_up_flows and (given := [p.id for p in case.pipes if p.flow is not None]):
        findings.warn(
            "pipes",
            f"the given flow of {named('pipe', given)} is used as it is, so nothing that enters "
            "upstream is added to it, and only an initial_flow lowers it",
        )
