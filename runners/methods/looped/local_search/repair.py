"""Makes a design feasible, and then cheaper, one size at a time. No solver is needed."""

import numpy as np

from pipeopt.models.looped.problem.evaluation import State, SteadyEvaluator
from pipeopt.models.looped.problem.simulation import FLOW_LIMIT_PENALTY, Hydraulics, Simulator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.options import diameter_of
from pipeopt.runners.solvers.protocol import Budget

_SIZES_AWAY = 3
_MAX_CANDIDATES = 400
_RESTING_STEPS = 3
"""A pipe that was changed keeps its size for this many steps, so the change is not undone."""
_WEIGHT_GAIN = 2.0
_ANY_VIOLATION = 1.0
"""Metres that are added to each violation of a flow limit, so that a tiny one counts too."""
_MAX_PATIENCE = 100
_UNTIMED_WORK = 20_000
"""The clock does not stop the first steps, so a short time limit still gives a design. Their
number times the pipes and load cases is at most this, which takes about a second."""


def repair(
    evaluator: SteadyEvaluator, state: State, rng: np.random.Generator, budget: Budget
) -> State:
    """The first feasible design on the way from `state`, or else the least infeasible one.

    This is the breakout method (Morris, 1993). Each step lowers a weighted sum of the violations
    most. Limits that stay violated gain weight, which leads out of a local minimum.
    """
    problem = evaluator.problem
    pipe_of, pipes = problem.base.curves.pipe, len(problem.ids)
    limits = [_WeightedLimits(simulator) for simulator in evaluator.simulators]
    patience = min(2 * pipes, _MAX_PATIENCE)
    untimed = _UNTIMED_WORK // (max(pipes, 200) * len(limits))
    if problem.tied:
        state = evaluator.near(state, _with_ties(problem, state.shares, None))
    best, step, gained, changed_at = state, 0, 0, np.full(pipes, -np.inf)
    while not best.is_feasible and step - gained < patience:
        if (step := step + 1) > untimed and not budget.seconds_left:
            break
        is_near = problem.neighbourhood.next_to(state.shares > 0, _SIZES_AWAY)
        is_free = (step - changed_at > _RESTING_STEPS)[pipe_of]
        options = np.flatnonzero(is_near & is_free & (state.shares == 0))
        if not len(options):
            continue
        if len(options) > _MAX_CANDIDATES:
            options = rng.choice(options, _MAX_CANDIDATES, replace=False)
        used, score = np.flatnonzero(state.shares), _added_overpressure(problem, state, options)
        for own, load in zip(limits, state.loads, strict=True):
            own.gain_weight(load, used)
            score += own.violation_after(load, used, options)
        option = options[score.argmin()]
        changed_at[pipe_of[option]] = step
        state = _with_option(evaluator, state, option)
        if state.violation < best.violation:
            best, gained = state, step
    return best


def reduce_cost(evaluator: SteadyEvaluator, state: State, budget: Budget) -> State:
    """Gives pipes the next cheaper size, the largest saving first, while the design is feasible."""
    problem, curves = evaluator.problem, evaluator.problem.base.curves
    before = np.inf
    while state.is_feasible and state.cost < before:
        before = state.cost
        saving = curves.cost[state.shares > 0][curves.pipe] - curves.cost
        options = np.flatnonzero(problem.neighbourhood.next_to(state.shares > 0, 1) & (saving > 0))
        for option in options[np.argsort(-saving[options], kind="stable")]:
            if not budget.seconds_left:
                return state
            state = min(state, _with_option(evaluator, state, option), key=lambda each: each.rank)
    return state


class _WeightedLimits:
    """The limits of one load case, each with its weight."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._network = simulator, simulator.network
        self._pipe_weight = np.ones(len(self._network.ids))
        self._node_weight = np.ones(len(self._network.low))

    def gain_weight(self, load: Hydraulics, used: Array) -> None:
        self._pipe_weight += _WEIGHT_GAIN * (self._in_pipes(load.flow, used) > 0)
        self._node_weight += _WEIGHT_GAIN * (self._simulator.head_violations(load.head) > 0)

    def violation_after(self, load: Hydraulics, used: Array, options: Array) -> Array:
        """Estimates the weighted violation if each of `options` were the only change."""
        flow_change, head_change = self._simulator.changes(load, options)
        flow = load.flow + flow_change
        in_pipes = self._in_pipes(flow, used)
        changed = np.arange(len(options)), self._network.curves.pipe[options]
        in_pipes[changed] = self._in_pipes(flow[changed], options)
        at_nodes = self._simulator.head_violations(load.head + head_change)
        # A matrix product would start threads, which are slow on a busy machine.
        weighted = in_pipes * self._pipe_weight, at_nodes * self._node_weight
        return np.asarray(sum(each.sum(axis=1) for each in weighted))

    def _in_pipes(self, flow: Array, options: Array) -> Array:
        relative = self._simulator.flow_violations(flow, options, self._network.curves)
        return np.asarray(FLOW_LIMIT_PENALTY * relative + _ANY_VIOLATION * (relative > 0))


def _added_overpressure(problem: LoopedProblem, state: State, options: Array) -> Array:
    """How much further each option would be above its pressure rating than the size in use."""
    if not problem.steps:
        return np.zeros(len(options))
    pipe_of = problem.base.curves.pipe
    pressure = problem.greatest_pressures(state.lift, [load.head for load in state.loads])
    excess = np.maximum(pressure[pipe_of] - problem.ratings, 0)
    return np.asarray(excess[options] - excess[state.shares > 0][pipe_of[options]])


def _with_option(evaluator: SteadyEvaluator, state: State, option: int) -> State:
    pipe_of = evaluator.problem.base.curves.pipe
    shares = np.where(pipe_of == pipe_of[option], 0.0, state.shares)
    shares[option] = 1.0
    return evaluator.near(state, _with_ties(evaluator.problem, shares, pipe_of[option]))


def _with_ties(problem: LoopedProblem, shares: Array, leader: int | None) -> Array:
    """Gives tied pipes the diameter of the pipe `leader`, or else the largest in their group."""
    if not problem.tied:
        return shares
    curves = problem.base.curves
    diameters = np.array([diameter_of(option) for option in curves.options])
    wanted = diameters[shares > 0]
    for group in problem.tied:
        members = [problem.ids.index(pipe) for pipe in group]
        wanted[members] = wanted[leader] if leader in members else wanted[members].max()
    return curves.least_of(np.where(diameters == wanted[curves.pipe], -shares, np.inf))
