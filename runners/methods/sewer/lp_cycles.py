"""`sewer-lp-cycles`: `sewer-lp` with two sizes per pipe at a time (Gupta, Rao and Jayakumar, 2017).

Each pipe starts with its smallest and its largest size. After each LP, the size that was used less
is replaced by the next size towards the other, until the two are adjacent. This can drop a size
that the optimum needs, so further cycles add every size with a negative reduced cost (column
generation). The reduced costs also give the lower bound.
"""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.algebra import Model
from pipeopt.models.sewer import lp
from pipeopt.models.sewer.problem.costs import Band
from pipeopt.models.sewer.problem.sizing import Option, SewerProblem
from pipeopt.runners.methods.sewer.lp import assemble
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.solvers.protocol import Budget, SolverResult
from pipeopt.runners.solvers.solver import Solver

Candidates = dict[str, tuple[int, ...]]
"""For each pipe, the indices of the options that the LP may use."""


class _Cycles:
    """Solves the LP of each cycle, and keeps a table of the cycles and the cheapest design."""

    def __init__(self, problem: SewerProblem, solver: Solver, budget: Budget) -> None:
        self.problem, self.solver, self.budget = problem, solver, budget
        self.rates: Mapping[str, Band] = {
            node: problem.manhole_cost_at(node).band_at(depths.low)
            for node, depths in problem.floors.items()
        }
        self.rows: list[dict[str, object]] = []
        self.best = MethodResult()

    def solve(self, candidates: Candidates, step: str) -> tuple[Model, SolverResult]:
        problem = self.problem
        options = {p: tuple(problem.options[p][k] for k in ks) for p, ks in candidates.items()}
        offered = replace(problem, options=options)
        assembled = assemble(offered, self.rates)
        model = assembled.model
        answer = self.solver.solve(model, self.budget)
        if not answer.duals:
            self.best = replace(self.best, reason=answer.reason)
            return model, answer
        depths = lp.read_depths(model, problem)
        self.rates = {n: problem.manhole_cost_at(n).band_at(depth) for n, depth in depths.items()}
        cost = sum(
            lp.price(problem, p, options[p][k]) * share.value
            for (p, k), share in model.share.items()
        ) + sum(self.rates[node].cost(0.0, depth) for node, depth in depths.items())
        self.rows.append({"cycle": len(self.rows) + 1, "step": step, "cost": cost})
        self.budget.record(cost, None)
        self.budget.progress(f"cycle {len(self.rows)}, cost {cost:,.0f}")
        if self.best.cost is None or cost < self.best.cost:
            self.best = MethodResult(assembled.read_design(), cost, size=answer.size)
        return model, answer


def run(case: SewerCase, solver: Solver, budget: Budget) -> MethodResult:
    problem = SewerProblem.of(case)
    if problem.is_infeasible_in_presolve:
        return MethodResult(infeasible=True)
    cycles = _Cycles(problem, solver, budget)
    candidates = _narrow_the_pairs(cycles)
    bound, seen = None, set()
    while (state := (*candidates.values(), *cycles.rates.values())) not in seen:
        seen.add(state)
        model, answer = cycles.solve(candidates, "pricing")
        if answer.objective is None or not answer.duals:
            if answer.infeasible and cycles.best.design is None:
                return MethodResult(infeasible=True)
            break
        bound = answer.objective
        for p, offered in candidates.items():
            extra = lp.reduced_costs(model, problem, answer.duals, p)
            bound += min(*extra, 0.0)
            if min(extra) < -1e-9 * abs(answer.objective) / len(candidates):
                candidates[p] = tuple(sorted({*offered, extra.index(min(extra))}))
        budget.record(None, bound)

    outcome = replace(cycles.best, details={"cycles": pd.DataFrame(cycles.rows)})
    if len(problem.manhole_cost.bands) == 1:
        return replace(outcome, bound=bound)
    note = "the cycles ignore the jumps in cost between manhole classes; sewer-milp includes them"
    return replace(outcome, notes=(note,), heuristic=True)


def _narrow_the_pairs(cycles: _Cycles) -> Candidates:
    """Run the paper's cycles. Return the last feasible pairs, or every size if none was."""
    options = cycles.problem.options
    last_feasible: Candidates = {p: tuple(range(len(each))) for p, each in options.items()}
    pairs = {p: (0, _flattest(each)) for p, each in options.items()}
    while True:
        candidates = {p: tuple(sorted(set(pair))) for p, pair in pairs.items()}
        model, answer = cycles.solve(candidates, "pairs")
        if not answer.duals:
            return last_feasible
        last_feasible = candidates
        apart = {p: pair for p, pair in pairs.items() if pair[1] - pair[0] > 1}
        if not apart:
            return last_feasible
        for p, (small, large) in apart.items():
            pairs[p] = (small, large - 1) if model.share[p, 0].value >= 0.5 else (small + 1, large)


def _flattest(options: tuple[Option, ...]) -> int:
    """The size with the lowest minimum slope. A larger one may need more for its velocity."""
    return min(range(len(options)), key=lambda k: (options[k].slopes.low, -k))
