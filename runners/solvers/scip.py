"""SCIP, for MILPs and for MINLPs to proven optimality, through its own Python package.

Pyomo's interface adds up a sum in quadratic time, off the clock, and hangs on a long log.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from pipeopt.data.errors import InputError
from pipeopt.models.algebra import Model, Term
from pipeopt.runners.solvers.model_class import cost_is_bounded_below, objective_of, size_of
from pipeopt.runners.solvers.protocol import (
    INTERRUPTED,
    OUT_OF_TIME,
    Budget,
    ModelSize,
    SolverResult,
)
from pipeopt.runners.solvers.streams import diverted
from pipeopt.runners.solvers.translation import Translator

_REASONS = {"optimal": "", "gaplimit": "", "timelimit": OUT_OF_TIME, "userinterrupt": INTERRUPTED}
_DEFAULTS = {"display/verblevel": 0, "presolving/donotmultaggr": True}
"""SCIP 10 may otherwise replace a binary variable by a sum of continuous ones. Nothing then keeps
it whole, and a fractional solution is called optimal."""


@cache
def find() -> tuple[str, str] | None:
    try:
        import pyscipopt
    except ImportError:
        return None
    return str(pyscipopt.Model().version()), "pyscipopt"


def solve(model: Model, budget: Budget) -> SolverResult:
    import pyscipopt

    scip, size = pyscipopt.Model(), size_of(model)
    for name, value in {**_DEFAULTS, "limits/gap": budget.gap, **budget.options}.items():
        try:
            scip.setParam(name, value)
        except (LookupError, ValueError, TypeError):
            raise InputError(f"SCIP has no option {name!r} that takes {value!r}") from None
    try:
        symbols = _load(model, scip, budget)
    except TimeoutError:
        return SolverResult(size, reason=OUT_OF_TIME)
    scip.setParam("limits/time", min(budget.seconds_left, scip.getParam("limits/time")))
    _report_improvements(scip, budget)
    try:
        with diverted(shown=any(name.startswith("display/") for name in budget.options)):
            scip.optimize()
    except Exception as error:  # The package has no class of its own for SCIP's errors.
        return SolverResult(size, reason=f"SCIP stopped: {str(error).removeprefix('SCIP: ')}")
    return replace(_answer(scip, model, symbols, size), nodes=scip.getNTotalNodes())


def _report_improvements(scip: Any, budget: Budget) -> None:
    from pyscipopt import SCIP_EVENTTYPE as EVENTS
    from pyscipopt import Eventhdlr

    class Listener(Eventhdlr):
        def eventinit(self) -> None:
            # Before version 10, SCIP has no event for a better bound.
            for event in (
                EVENTS.BESTSOLFOUND,
                getattr(EVENTS, "DUALBOUNDIMPROVED", EVENTS.NODESOLVED),
            ):
                self.model.catchEvent(event, self)

        def eventexec(self, event: Any) -> None:
            search = self.model
            # The primal bound is not updated until after the event of a better solution.
            cost = search.getSolObjVal(search.getBestSol()) if search.getNSols() else inf
            bound = search.getDualbound()
            budget.record(cost, None if search.isInfinity(abs(bound)) else bound)

    scip.includeEventhdlr(Listener(), "history", "records the best cost and bound")


def _answer(scip: Any, model: Model, symbols: Any, size: ModelSize) -> SolverResult:
    stop = scip.getStatus()
    if stop == "infeasible" or (stop == "inforunbd" and cost_is_bounded_below(model)):
        return SolverResult(size, infeasible=True)
    if stop in ("inforunbd", "unbounded"):
        return SolverResult(size, reason=f"SCIP stopped: {stop.replace('infor', 'infeasible or ')}")
    bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
    reason = _REASONS.get(stop, f"SCIP stopped: {stop}")
    if not scip.getNSols():
        return SolverResult(size, bound=bound, reason=reason)
    best = scip.getBestSol()
    for variable, symbol in symbols.items():
        variable.set_value(best[symbol], skip_validation=True)
    return SolverResult(size, scip.getSolObjVal(best), bound, reason=reason)


def _load(model: Model, scip: Any, budget: Budget) -> Any:
    """SCIP's variables, by Pyomo's."""
    from pyscipopt import Expr, ExprCons, quicksum

    def new_symbol(variable: Any) -> Any:
        kind = "B" if variable.is_binary() else "I" if variable.is_integer() else "C"
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        return scip.addVar(lb=low, ub=high, vtype=kind)

    translate = Translator("SCIP", new_symbol, _functions())

    def parts_of(term: Term) -> tuple[float, Any, Any]:
        """Its constant, its linear part, and the rest or None."""
        budget.require_time()
        form = generate_standard_repn(term, quadratic=False)
        pairs = zip(form.linear_coefs, form.linear_vars, strict=True)
        linear = quicksum(float(weight) * translate.symbol(variable) for weight, variable in pairs)
        rest = None if form.nonlinear_expr is None else Expr() + translate(form.nonlinear_expr)
        return float(form.constant), linear, rest

    for row in model.component_data_objects(pyo.Constraint, active=True):
        constant, linear, rest = parts_of(row.body)
        sides = [None if side is None else side - constant for side in (row.lb, row.ub)]
        if sides != [None, None]:
            scip.addCons(ExprCons(linear if rest is None else linear + rest, *sides))
    for group in model.component_data_objects(pyo.SOSConstraint, active=True):
        members, weights = zip(*group.get_items(), strict=True)
        add = scip.addConsSOS1 if group.level == 1 else scip.addConsSOS2
        add([translate.symbol(member) for member in members], list(weights))
    constant, linear, rest = parts_of(objective_of(model).expr)
    if rest is not None:
        # SCIP's objective is linear, so one more variable lies above the rest.
        above = scip.addVar(lb=None)
        scip.addCons(rest - above <= 0)
        linear += above
    scip.setObjective(linear + constant)
    return translate.symbols


def _functions() -> dict[str, Callable[..., Any]]:
    from math import log as ln

    from pyscipopt import Expr, cos, exp, log, quicksum, sin, sqrt

    def total(*parts: Any) -> Any:
        plain = quicksum(part for part in parts if isinstance(part, Expr | float))
        return sum((part for part in parts if not isinstance(part, Expr | float)), plain)

    def power(base: Any, exponent: Any) -> Any:
        if isinstance(exponent, float):
            return base**exponent
        return exp(exponent * (ln(base) if isinstance(base, float) else log(base)))

    return {
        **{function.__name__: function for function in (abs, cos, exp, log, sin, sqrt)},
        "sum": total,
        "pow": power,
        "log10": lambda x: log(x) / ln(10),
        "tan": lambda x: sin(x) / cos(x),
        "tanh": lambda x: 1 - 2 / (exp(2 * x) + 1),
    }
