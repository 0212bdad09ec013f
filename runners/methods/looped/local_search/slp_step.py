"""One step of sequential linear programming (SLP): solve the linearised model, then simulate."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from pipeopt.models.looped import linearised
from pipeopt.models.looped.problem.evaluation import FEASIBILITY_TOLERANCE, State, SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array, Values, is_significant
from pipeopt.runners.methods.looped.local_search.slp_coefficients import Lineariser
from pipeopt.runners.solvers.matrix import Hints
from pipeopt.runners.solvers.parametric_lp import ParametricLp, in_load
from pipeopt.runners.solvers.protocol import Budget, ModelSize
from pipeopt.runners.solvers.solver import Solver

_MAX_TRIMS = 8


class Step(NamedTuple):
    state: State
    predicted_cost: float
    """The model's objective: the cost, and the penalty for the violations that it expects."""
    change: Array
    """The change of flow, by load and pipe."""
    basis: Any


class SlpStep:
    def __init__(self, problem: LoopedProblem, solver: Solver) -> None:
        self.problem, self.evaluator = problem, SteadyEvaluator(problem)
        self.curves = curves = problem.base.curves
        self.template = ParametricLp(linearised.build(problem), solver)
        self.effort = 0.0
        """The work done so far, in units of about one LP."""
        self.size: ModelSize | None = None
        self.head_price = float(np.maximum.reduceat(curves.cost, curves.first).sum()) / 10 or 1.0
        # A metre of head deficit must cost more than a metre of pump head.
        drawn = max(abs(net.demand[~net.is_root]).sum() * net.unit for net in problem.loads)
        self.head_price += 10 * sum(rates.price(drawn, drawn) for rates in problem.rates)
        self._loads = [Lineariser(each, self.head_price) for each in self.evaluator.simulators]

    def start_at(self, state: State) -> Array:
        start = np.full(len(self.template.variables.members), np.nan)
        start[self.template.variables.places["share"]] = state.shares
        return start

    def step(
        self,
        state: State,
        allowed: Array,
        trust: Values,
        budget: Budget,
        hints: Hints,
        relaxed: bool = False,
        elastic: bool = True,
        strict: bool = False,
    ) -> Step | None:
        """`trust` is the trust region: the fraction by which each flow may change.

        `relaxed` solves the LP and not the MILP. A pipe then meets its pressure class and its
        flow limits only on average over its sizes. With `strict` each size meets them, as a
        split pipe must. `elastic` allows violations, at a penalty.
        """
        problem, flows = self.problem, state.flows
        allowed, may_exceed = self._one_class(state, allowed) if strict else (allowed, 1.0)
        by_load = []
        for lineariser, load, own_trust in zip(
            self._loads, state.loads, np.broadcast_to(trust, flows.shape), strict=True
        ):
            allowed, own = lineariser.at(state.shares, load, allowed, own_trust, relaxed, strict)
            by_load.append(own)
        data: dict[str, Values] = {
            "allowed": allowed,
            "may_exceed": may_exceed,
            # At zero cost, the head of a closed pump could take any value.
            "lift_price": problem.lift_prices(np.maximum(flows, 1e-3)),
            "head_price": self.head_price,
            "leeway": inf if elastic else 0.0,
        }
        for index, (own, slope) in enumerate(
            zip(by_load, self._pumping_slopes(state), strict=True)
        ):
            own |= {name: own[name] * allowed for name in ("loss", "room_down", "room_up")}
            data |= in_load(index, own | {"pumping_slope": slope})
        found = self.template.solve(data, budget.quietly(), hints, relaxed)
        self.effort += 1 + found.pivots / 200 if relaxed else 10 + found.pivots / 20
        if found.answer.objective is None:
            return None
        self.size = found.answer.size
        values = self.template.variables.split(found.values)
        shares = values["share"] if relaxed else values["share"].round()
        loss = np.max([abs(own["loss"]) for own in by_load], axis=0)
        shares = np.where(is_significant(shares, loss), shares, 0.0) * allowed
        shares /= problem.base.by_pipe(shares)[self.curves.pipe]
        change = np.array([values[f"under[{index}].change"] for index in range(len(flows))])
        after = self.evaluator.run(shares, values["lift"], flows + change)
        after = after if relaxed else self.trim(after, budget)
        return Step(after, found.answer.objective, change, found.basis)

    def trim(self, state: State, budget: Budget) -> State:
        """The best pump heads for these sizes. Off the loops they change no flow: one LP does."""
        if not len(state.lift):
            return state
        # The cost of an LP optimum is only a prediction, so the design is simulated.
        best, trust = self.evaluator.near(state, state.shares), 0.5
        for _ in range(_MAX_TRIMS if self.problem.pumps_on_loop else 1):
            step = self.step(state, state.shares > 0, trust, budget, Hints(), relaxed=True)
            if step is None:
                break
            moved, state, trust = abs(step.state.lift - state.lift).max(), step.state, 0.6 * trust
            best = min(best, state, key=lambda each: each.rank)
            if moved < FEASIBILITY_TOLERANCE:
                break
        return best

    def _pumping_slopes(self, state: State) -> Array:
        """By load and pump, the cost of one more unit of flow at the present pump head."""
        problem = self.problem
        slopes = np.zeros((len(problem.loads), len(state.lift)))
        for j, flow in enumerate(problem.pump_flows(state.flows).T):
            slopes[flow.argmax(), j] += problem.rates[j].rated
            slopes[problem.daily_load[j], j] += problem.rates[j].daily
        return slopes * state.lift * [[network.unit] for network in problem.loads]

    def _one_class(self, state: State, allowed: Array) -> tuple[Array, Array]:
        """Restricts each pipe to the lowest class that is rated for its present pressure."""
        problem, pipe = self.problem, self.curves.pipe
        if not problem.steps:
            return allowed, np.zeros(0)
        pressure = problem.greatest_pressures(state.lift, [load.head for load in state.loads])
        strongest = np.maximum.reduceat(np.where(allowed, problem.ratings, 0), self.curves.first)
        needed = np.minimum(pressure - 10 * FEASIBILITY_TOLERANCE, strongest)
        of_pipe = dict(zip(problem.ids, needed.tolist(), strict=True))
        exceeded = [step < of_pipe[p] for p, steps in problem.steps.items() for step in steps[:-1]]
        return allowed & (problem.ratings >= needed[pipe]), np.array(exceeded, float)
