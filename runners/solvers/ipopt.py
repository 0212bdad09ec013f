"""Ipopt, for continuous models: the program on PATH, else the library inside CasADi.

It is a local solver, so it never proves a bound or infeasibility. Both routes read one NL file.
"""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from pipeopt.models.algebra import Model
from pipeopt.runners.solvers.interrupts import interruptible
from pipeopt.runners.solvers.programs import find_program
from pipeopt.runners.solvers.terms import OUT_OF_TIME, Answer, Budget, ModelSize

_LIBRARY = "casadi"


@dataclass(frozen=True)
class _Point:
    values: list[float]
    duals: list[float]


@cache
def find() -> tuple[str, str] | None:
    if program := find_program("ipopt", "--version"):
        return program
    try:
        import casadi
    except ImportError:
        return None
    configs = Path(casadi.__file__).parent.glob("include/**/IpoptConfig.h")
    text = "".join(path.read_text(errors="replace") for path in configs)
    version = re.search(r'define IPOPT_VERSION "(.+)"', text)
    return (version[1] if version else "unknown"), _LIBRARY


def solve(model: Model, budget: Budget, warm_start: bool) -> Answer:
    """It always starts from the variables' values."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    with tempfile.TemporaryDirectory(prefix="pipeopt-") as folder:
        problem = Path(folder, "problem.nl")
        with problem.open("w", newline="") as file:
            written = NLWriter().write(
                model,
                file,
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=False,
            )
        size = ModelSize(len(written.variables), 0, len(written.constraints))
        _, place = find() or ("", _LIBRARY)
        found: _Point | str = OUT_OF_TIME
        # The first is the faster, and the second the surer.
        for barrier in ("adaptive", "monotone"):
            if isinstance(found, str) and budget.seconds_left:
                options = _options(objective, written.variables, budget) | {"mu_strategy": barrier}
                found = (
                    _library(problem, options)
                    if place == _LIBRARY
                    else _program(place, problem, options)
                )
    if isinstance(found, str):
        return Answer(
            size, reason=f"Ipopt stopped: {found}" if budget.seconds_left else OUT_OF_TIME
        )
    for variable, value in zip(written.variables, found.values, strict=True):
        variable.set_value(value, skip_validation=True)
    duals = dict(zip(written.constraints, found.duals, strict=True))
    return Answer(size, pyo.value(objective), duals=duals)


def _options(objective: Any, variables: list[Any], budget: Budget) -> dict[str, object]:
    for variable in variables:
        if variable.value is None:
            variable.set_value(0.5, skip_validation=True)
    return {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-9,
        "constr_viol_tol": 1e-8,
        "acceptable_constr_viol_tol": 1e-6,
        # Powers are undefined just beyond their bounds, where Ipopt would otherwise step.
        "bound_relax_factor": 0.0,
        # Costs run to 1e9; its tolerances suit about ten units for each variable.
        "nlp_scaling_method": "none",
        "obj_scaling_factor": 10 * len(variables) / max(abs(pyo.value(objective)), 1.0),
        "max_cpu_time": min(max(budget.seconds_left, 1e-3), 1e6),
    }


def _library(problem: Path, options: dict[str, object]) -> _Point | str:
    import casadi

    nlp = casadi.NlpBuilder()
    nlp.import_nl(str(problem))
    settings = {"ipopt": options, "print_time": False, "expand": True, "show_eval_warnings": False}
    solver = casadi.nlpsol("ipopt", "ipopt", nlp, settings | {"inputs_check": False})
    with interruptible():
        found = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    if not solver.stats()["success"]:
        return str(solver.stats()["return_status"]).replace("_", " ").lower()
    return _Point(found["x"].elements(), (-found["lam_g"]).elements())


def _program(path: str, problem: Path, options: dict[str, object]) -> _Point | str:
    lines = "".join(f"{name} {value}\n" for name, value in options.items())
    problem.with_name("ipopt.opt").write_text(lines)
    run = subprocess.run(
        [str(Path(path).absolute()), problem.name, "-AMPL"],
        cwd=problem.parent,
        capture_output=True,
        text=True,
    )
    solution = problem.with_suffix(".sol")
    if not solution.exists():
        return " ".join((run.stdout + run.stderr).split()[-40:]) or "it wrote no solution"
    with solution.open() as file:
        parsed = parse_asl_sol_file(file)
    # AMPL's codes below 100 mean solved.
    if parsed.solve_code is None or parsed.solve_code >= 100:
        return " ".join(str(parsed.message).split())
    return _Point(list(parsed.primals), list(parsed.duals))
