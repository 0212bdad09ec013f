"""Verify a water design from its diameters and pump heads alone.

1. Check that the design is complete, and that its sizes are allowed (`segments.py`).
2. Compute the flows and heads of each load case (`steady_state.py`, `headloss.py`).
3. Check the heads, velocities and gradients of each load case (`load_case.py`).
   For a case with a simulation, EPANET's run replaces steps 2 and 3 (`simulated/`).
4. Check the pressure classes and the pumps (`pressure_classes.py`, `pumps.py`).
5. Add up the cost.
"""

from collections.abc import Mapping
from math import fsum, nan
from typing import NamedTuple

from pipeopt.data import Design, InputError
from pipeopt.data.errors import named
from pipeopt.data.network.spanning_tree import given_flow_on_a_loop, without_pipes
from pipeopt.data.network.water import BASE_LOAD, WaterCase
from pipeopt.runners.verify.common import Row, Verification, frame, incompleteness, pipe_quantities
from pipeopt.runners.verify.water import load_tables, pressure_classes, pumps, segments
from pipeopt.runners.verify.water.load_case import LoadState, check_load_case
from pipeopt.runners.verify.water.segments import InstalledPipe
from pipeopt.runners.verify.water.simulated.energy import add_energy
from pipeopt.runners.verify.water.simulated.rules import check_run
from pipeopt.runners.verify.water.simulated.run import Run, run_design
from pipeopt.runners.verify.water.simulated.state import state_of
from pipeopt.runners.verify.water.simulated.tables import run_tables


class Analysis(NamedTuple):
    case: WaterCase
    """The case as built: the pipes left out are removed, and each new pump has its head."""
    built: dict[str, InstalledPipe]
    loads: dict[str, LoadState]
    """It lacks a load case for which EPANET solved no step."""
    run: Run | None = None
    """EPANET's run of the base load, if the case has a simulation."""


def verify(case: WaterCase, design: Design) -> Verification:
    optional = {pipe.id for pipe in case.pipes if pipe.diameter is not None} | {*design.left_out}
    parallel = {pipe.id for pipe in case.pipes if pipe.parallel}
    found = Verification(violations=incompleteness(case, design, optional, parallel))
    found.violations += segments.check_left_out(case, design)
    found.violations += pumps.check_lifts(case, design)
    if found.violations:
        return found
    full_case, (case, built, loads, run) = case, analyse(case, design, found)
    if len(loads) < len(case.load_cases):
        return found
    base = loads[BASE_LOAD]
    segments.check_same_size(case, design, found)
    if case.has_classes:
        for pipe, pressures in pressure_classes.check(case, built, loads.values(), found).items():
            base.pipes[pipe] |= pressures
    pump_rows, pump_bill = pumps.check(case, loads, found)
    pump_bill += add_energy(run, pump_rows, found) if run else []
    if design.left_out:
        warning = f"the design leaves out {named('pipe', design.left_out, 60)}"
        risk = ", so the network has no redundancy: a pipe break cuts off every node downstream"
        found.warnings.append(warning if base.has_loops else warning + risk)

    segment_rows = _segment_rows(case, built, base)
    found.cost = fsum(row["cost"] for row in (*segment_rows, *pump_bill))
    by_load = load_tables.tables(loads) if case.loads else {}
    bill = [*pipe_quantities(segment_rows), *pump_bill]
    found.tables = {
        "pipes": frame(_with_left_out(full_case, list(base.pipes.values()))),
        "nodes": frame(list(base.nodes.values())),
        "segments": frame(segment_rows, "pipe", "diameter_m", "length_m", "cost"),
        "quantities": frame(bill, "item", "diameter_m", "length_m", "cost"),
        **({"pumps": frame(pump_rows)} if pump_rows else {}),
        **by_load,
        **(run_tables(run) if run else {}),
    }
    return found


def analyse(case: WaterCase, design: Design, found: Verification) -> Analysis:
    """Compute and check the flows and heads of a complete design, in every load case."""
    full_case, case = case, pumps.with_lifts(without_pipes(case, design.left_out), design)
    if fault := given_flow_on_a_loop(case):
        raise InputError(fault)
    built = {p.id: segments.install(case, design, p, found) for p in case.pipe_links}
    loads, runs = {}, {}
    for name, loaded in case.load_cases.items():
        own = Verification()
        if case.simulation is None:
            loads[name] = check_load_case(loaded, built, own)
        else:
            # The base load is the case itself, which keeps the run with the model's own pipes.
            given = full_case if name == BASE_LOAD else full_case.load_cases[name]
            run = runs[name] = run_design(given, design, built)
            check_run(run, own)
            loads |= {name: state_of(loaded, run, built)} if len(run.record.times) else {}
        found.violations += [fault + case.under(name) for fault in own.violations]
        found.warnings += [warning + case.under(name) for warning in own.warnings]
    return Analysis(case, built, loads, runs.get(BASE_LOAD))


def _segment_rows(
    case: WaterCase, built: Mapping[str, InstalledPipe], base: LoadState
) -> list[Row]:
    """A row per new segment. Material, nominal diameter and class appear if the case has them."""
    optional = {
        "material": "material",
        "nominal_diameter_m": "nominal",
        "max_pressure_m": "max_pressure",
    }
    optional = {c: key for c, key in optional.items() if any(getattr(s, key) for s in case.catalog)}
    return [
        {
            "pipe": pipe,
            "diameter_m": size.diameter,
            "length_m": conduit.length,
            "name": size.name,
            **{
                c: nan if getattr(size, key) is None else getattr(size, key)
                for c, key in optional.items()
            },
            **hydraulics,
            "cost": size.cost * conduit.length,
        }
        for pipe, (sizes, new, _) in built.items()
        for size, conduit, hydraulics in zip(sizes, new, base.segments[pipe], strict=True)
    ]


def _with_left_out(case: WaterCase, rows: list[Row]) -> list[Row]:
    """The rows of the built pipes, with a row added for each pipe that is left out."""
    if len(rows) == len(case.lengths):
        return rows
    built = {row["id"]: row | {"left_out": False} for row in rows}
    unbuilt = {"flow_m3s": 0.0, "cost": 0.0, "left_out": True}
    return [
        built.get(pipe.id)
        or dict.fromkeys(rows[0] if rows else (), nan)
        | {"id": pipe.id, "upstream": pipe.start, "downstream": pipe.end, "length_m": pipe.length}
        | unbuilt
        for pipe in case.pipe_links
    ]
