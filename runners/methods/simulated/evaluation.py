"""Simulates a design in every load case, and gives its cost and its margins."""

from contextlib import ExitStack
from dataclasses import dataclass
from math import inf

import numpy as np

from pipeopt.data.formats.epanet.run_record import own_run
from pipeopt.models.numerics import Array
from pipeopt.models.simulated.problem.linear_network import Layout
from pipeopt.models.simulated.problem.linearisation import Load
from pipeopt.models.simulated.problem.margins import Margins, OwnLevels, RunLimits
from pipeopt.models.simulated.problem.sizing import SimulatedProblem
from pipeopt.models.simulated.problem.trajectory import Trajectory
from pipeopt.models.water.problem.pump_heads import present_worth_factor
from pipeopt.runners.methods.simulated.engine import opened_engine
from pipeopt.runners.solvers.protocol import Budget

_TOLERANCE = 1e-5
"""In metres of margin. It is stricter than each tolerance of the verifier."""
_HOURS_PER_YEAR = 365 * 24


@dataclass(frozen=True, eq=False)
class State:
    """A simulated design. `runs` and `margins` have an entry per load case."""

    choice: Array
    cost: float
    violation: float
    """The sum of the violations in metres, counting only the worst of adjacent nodes."""
    runs: list[Trajectory]
    margins: list[Margins]

    @property
    def is_feasible(self) -> bool:
        return not self.violation

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


class RunEvaluator:
    def __init__(
        self, problem: SimulatedProblem, open_models: ExitStack, is_exact: bool = False
    ) -> None:
        """`is_exact` overrides the model's accuracy, for a case that our own hydraulics verify."""
        self.problem, case = problem, problem.case
        assert case.simulation is not None
        own = own_run(case) if case.simulation.moving_tanks else None
        levels = (
            {t: OwnLevels(own.lowest_level[t], own.final_level[t]) for t in own.final_level}
            if own
            else {}
        )
        self.loads, self._engines = [], []
        for load in case.load_cases.values():
            engine = open_models.enter_context(opened_engine(problem, load))
            if is_exact:
                engine.solve_exactly()
            limits = RunLimits(problem, load, levels)
            self._engines.append(engine)
            self.loads.append(Load(limits, Layout(limits, engine.tank_areas)))
        self.cost_per_kilowatt = 0.0
        if energy := case.simulation.energy:
            years = present_worth_factor(energy)
            self.cost_per_kilowatt = energy.tariff_per_kwh * _HOURS_PER_YEAR * years
        self._max_steps = inf
        """A design that makes a link switch back and forth could take millions of steps."""

    def cost_scale(self, state: State) -> float:
        """The cost of the design, or of a typical option if the design costs almost nothing."""
        return max(state.cost, float(self.problem.curves.cost.mean())) or 1.0

    def run(self, choice: Array, budget: Budget) -> State | None:
        """None if EPANET cannot run the design, or if the time is up."""
        runs, margins, violation = [], [], 0.0
        for engine, (limits, *_) in zip(self._engines, self.loads, strict=True):
            if (run := engine.run(choice, budget, self._max_steps)) is None:
                return None
            runs.append(run)
            margins.append(found := limits.of_run(choice, run))
            worst = found.value[limits.worst_among_neighbours(found.value)]
            unrated = self.problem.ratings[choice] - limits.highest_pressures(run)
            violation -= sum(each[each < -_TOLERANCE].sum() for each in (worst, unrated))
            violation += run.unbalanced
        self._max_steps = min(self._max_steps, 10 * len(runs[0].times) + 1000)
        cost = self.problem.curves.cost[choice].sum() + self._energy_cost(runs[0])
        return State(choice, float(cost), float(violation), runs, margins)

    def _energy_cost(self, run: Trajectory) -> float:
        if run.kilowatts is None:
            return 0.0
        power = run.kilowatts.sum(axis=1)
        mean = np.average(power[:-1], weights=np.diff(run.times)) if len(power) > 1 else power[0]
        return float(self.cost_per_kilowatt * mean)
