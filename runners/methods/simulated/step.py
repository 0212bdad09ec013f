"""One step of the search: linearise a simulated design, and solve the model for new sizes."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from pipeopt.models.numerics import Array
from pipeopt.models.simulated import resizing
from pipeopt.models.simulated.problem.linearisation import Limit, Linearisation
from pipeopt.models.simulated.problem.margins import Margins
from pipeopt.models.simulated.problem.neighbourhood import Neighbourhood, neighbourhood
from pipeopt.runners.methods.simulated.evaluation import RunEvaluator, State
from pipeopt.runners.solvers.matrix import Hints, Matrix, Solution
from pipeopt.runners.solvers.protocol import Budget, ModelSize
from pipeopt.runners.solvers.scaling import Units
from pipeopt.runners.solvers.solver import Solver

_ROUNDS, _ROWS_PER_ROUND = 5, 100
_TIGHT = 0.5
"""A limit with less margin than this, in metres, starts with a constraint."""
_SAFETY = 0.01
"""The margin that a step aims to leave."""
_TRUST_SCALE = 1000.0
"""The trust region is one more limit, with a margin of this many metres."""
_CORE, _NODES = 60, 30
"""The number of options that the MILP may change in the LP's solution, and its node limit."""


@dataclass(frozen=True)
class Move:
    """What one step may change, and how far it trusts the derivatives."""

    allowed: Array
    """Whether each option may be selected."""
    caution: float = 0.0
    """The relative error that is expected in each effect, on the unfavourable side."""
    inertia: float = 0.0
    """A change is charged this fraction of its cost or saving. At 1, a step only repairs."""
    diversion: float = 1.0
    """How much of the flow that one pipe alone would divert round its loops is expected."""
    follow_timing: bool = False
    """Whether the derivatives include the times at which the tanks' levels switch links."""
    penalty: float = 0.02
    """The cost of one metre of violation, as a fraction of the cost of the design."""
    disturbance: float = inf
    """The trust region: how many tank ranges a day the step may change the tanks' inflows by."""
    bias: Array | None = None
    """A factor on the cost of each link, which leads a step to other designs."""


class Stepper:
    def __init__(self, evaluator: RunEvaluator, solver: Solver) -> None:
        self.evaluator, self.problem, self.solver = evaluator, evaluator.problem, solver
        self.size: ModelSize | None = None
        self._watched = [np.zeros(0, int) for _ in evaluator.loads]
        """For each load case, the limits that were tight after the last step."""

    def step(self, state: State, move: Move, rng: np.random.Generator, budget: Budget) -> Array:
        """The choice that the model selects. Limits get constraints as the LP violates them."""
        loads = [
            Linearisation(load, state.choice, run, margins, move.diversion, move.follow_timing, rng)
            for load, run, margins in zip(
                self.evaluator.loads, state.runs, state.margins, strict=True
            )
        ]
        positions = self._candidates(state, move, loads)
        extra_costs = self._extra_costs(state, move, loads[0])[positions]
        penalty = move.penalty * self.evaluator.cost_scale(state)
        limits = [
            load.at_worst_step(np.union1d(watched, _below(load, load.at_worst, _TIGHT)))
            for load, watched in zip(loads, self._watched, strict=True)
        ]
        used = loads[0].disturbance()[None, positions] / move.disturbance
        trust_region = np.array([_TRUST_SCALE]), _TRUST_SCALE * used
        for rounds_left in reversed(range(_ROUNDS)):
            rows = [load.rows(own, positions) for load, own in zip(loads, limits, strict=True)]
            margins, effects = map(np.concatenate, zip(*rows, trust_region, strict=True))
            margins -= _SAFETY
            effects += move.caution * abs(effects)
            near = neighbourhood(
                self.problem, state.choice, positions, extra_costs, margins, effects, penalty
            )
            if not near.options:
                return state.choice
            matrix, columns = _compiled(near)
            relaxed = self._solve(replace(matrix, integer=matrix.integer & False), budget, Hints())
            if relaxed.answer.objective is None:
                return state.choice
            shares = self._shares(state.choice, near.positions, relaxed.values[columns])
            violated = [
                self._violated(load, shares, own) for load, own in zip(loads, limits, strict=True)
            ]
            if not (rounds_left and any(violated)):
                break
            limits = [own + more for own, more in zip(limits, violated, strict=True)]
        self.size = matrix.size
        tight = iter(margins - effects @ shares[positions] < _TIGHT)
        self._watched = [np.array([i.number for i in own if next(tight)], int) for own in limits]
        values = self._rounded(matrix, relaxed, budget)[columns]
        shares = self._shares(state.choice, near.positions, values)
        return np.flatnonzero(self.problem.curves.least_of(-shares))

    def _candidates(self, state: State, move: Move, loads: list[Linearisation]) -> Array:
        """The allowed options that are rated for their pressure, and not far too small."""
        problem, pipe = self.problem, self.problem.curves.pipe
        allowed = move.allowed.copy()
        for load in loads:
            used = load.utilisation()
            # On a loop, other changes may relieve a pipe that is a little too small.
            fits = (used <= np.where(load.on_loop, 1.2, 1.0)) | (used <= used[state.choice][pipe])
            fits &= problem.ratings >= load.limits.highest_pressures(load.run)[pipe] - 5e-4
            has_one = np.isin(pipe, pipe[allowed & fits])
            allowed &= fits | ~has_one
        # The pipes of a tied group need the same options.
        return np.flatnonzero(allowed | problem.is_tied[pipe])

    def _extra_costs(self, state: State, move: Move, base: Linearisation) -> Array:
        curves = self.problem.curves
        extra = curves.cost - curves.cost[state.choice][curves.pipe]
        if move.bias is not None:
            extra = extra * move.bias[curves.pipe]
        if self.evaluator.cost_per_kilowatt:
            extra = extra + self.evaluator.cost_per_kilowatt * base.energy_effects()
        return np.asarray(extra + move.inertia * abs(extra))

    def _shares(self, choice: Array, positions: Array, values: Array) -> Array:
        shares = np.zeros(len(self.problem.curves.pipe))
        shares[choice] = 1.0
        shares[choice[self.problem.curves.pipe[positions]]] = 0.0
        shares[positions] = values
        return shares

    def _violated(self, load: Linearisation, shares: Array, known: list[Limit]) -> list[Limit]:
        """The limits without a constraint that these shares are predicted to violate."""
        curves = self.problem.curves
        choice = np.flatnonzero(curves.least_of(-shares))
        margins = load.predicted(choice, np.add.reduceat(shares * load.change, curves.first))
        found = (Limit(int(n), int(margins.step[n])) for n in _below(load, margins, -_SAFETY))
        return sorted(set(found) - set(known))

    def _rounded(self, matrix: Matrix, relaxed: Solution, budget: Budget) -> Array:
        """Solves the MILP over the options whose reduced costs are smallest."""
        values = relaxed.values
        is_whole = matrix.integer & (abs(values - values.round()) < 1e-6)
        if (is_whole == matrix.integer).all():
            return values
        reduced = np.zeros(len(values))
        if relaxed.row_duals is not None:
            reduced = abs(matrix.cost - relaxed.row_duals @ matrix.coefficients)
        unused = np.flatnonzero(is_whole & (values < 0.5))
        high = matrix.high.copy()
        high[unused[np.argsort(reduced[unused], kind="stable")[_CORE:]]] = 0.0
        core = replace(matrix, high=high)
        found = self._solve(core, replace(budget, gap=1e-2), Hints(max_nodes=_NODES))
        return values if found.answer.objective is None else found.values

    def _solve(self, matrix: Matrix, budget: Budget, hints: Hints) -> Solution:
        return self.solver.solve_matrix(
            matrix, Units.of_objective(matrix), budget.quietly(), hints, False
        )


def _compiled(near: Neighbourhood) -> tuple[Matrix, list[int]]:
    """The model as arrays, and the column of each of its options."""
    model = resizing.build(near)
    matrix = Matrix.of(model)
    column_of = {id(variable): index for index, variable in enumerate(matrix.variables)}
    return matrix, [column_of[id(variable)] for variable in model.share.values()]


def _below(load: Linearisation, margins: Margins, level: float) -> Array:
    """The limits with a margin below `level`, worst first. Of adjacent nodes, only the worst."""
    value = margins.value
    found = np.flatnonzero((value < level) & load.limits.worst_among_neighbours(value))
    return found[np.argsort(value[found], kind="stable")[:_ROWS_PER_ROUND]]
