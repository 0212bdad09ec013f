"""Rounds split pipes to one size per pipe, and searches nearby for cheaper designs."""

from dataclasses import replace
from math import inf

import numpy as np

from pipeopt.models.looped.problem.distances import distances
from pipeopt.models.looped.problem.evaluation import State
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.numerics import Array
from pipeopt.runners.methods.looped.local_search.slp_step import SlpStep, Step
from pipeopt.runners.solvers.matrix import Hints
from pipeopt.runners.solvers.protocol import Budget

_NODES = 100
_GAP = 1e-5


def dive(
    stepper: SlpStep, state: State, rng: np.random.Generator, budget: Budget, care: int = 6
) -> State:
    """Diving: forbids the smaller or the larger size of a few pipes, and solves the LP again.

    One in every `care` of the split pipes is restricted at each step.
    """
    curves = stepper.curves
    option = np.arange(len(curves.pipe))
    allowed, predicted_cost, basis = np.ones(len(option), bool), state.cost, None
    while True:
        small = np.minimum.reduceat(np.where(state.shares > 0, option, len(option)), curves.first)
        large = np.maximum.reduceat(np.where(state.shares > 0, option, 0), curves.first)
        if not len(split := np.flatnonzero(small < large)):
            return stepper.trim(state, budget)
        # Costly choices that are nearly made come first, while the rest can still make up for them.
        stake = abs(curves.cost[large] - curves.cost[small])
        sure = np.maximum.reduceat(state.shares, curves.first) ** 3
        order = np.argsort(-(stake * sure * rng.uniform(0.5, 1.5, len(stake)))[split])
        batch = split[order[: max(len(split) // care, 1)]]
        leaning = state.shares[large] > rng.uniform(0.25, 0.5, len(large))
        tries: list[tuple[Step, Array]] = []
        for upward in (leaning, leaning | True, leaning & False):
            barred = np.where(
                upward[curves.pipe], option <= small[curves.pipe], option >= large[curves.pipe]
            )
            left = allowed & ~(barred & np.isin(curves.pipe, batch))
            if step := stepper.step(state, left, 0.1, budget, Hints(basis=basis), relaxed=True):
                tries.append((step, left))
                if step.predicted_cost < predicted_cost + 0.3 * stake[batch].sum():
                    break
        if not tries:
            largest = stepper.evaluator.near(state, (option == large[curves.pipe]) * 1.0)
            return stepper.trim(largest, budget)
        (state, predicted_cost, _, basis), allowed = min(
            tries, key=lambda each: each[0].predicted_cost
        )


def round_at_once(
    stepper: SlpStep, state: State, trust: float, rng: np.random.Generator, budget: Budget
) -> State | None:
    """Solves MILPs over the sizes next to those in use, each linearised at the last solution."""
    found: list[State] = []
    hints, budget = Hints(max_nodes=_NODES // 2), replace(budget, gap=trust * 3e-3)
    for _ in range(4):
        allowed = stepper.problem.neighbourhood.next_to(state.shares > 0, 1)
        if (step := stepper.step(state, allowed, trust, budget, hints, elastic=False)) is None:
            break
        state, trust = step.state, 0.7 * trust
        found.append(state)
        if state.is_feasible:
            break
    return min(found, key=lambda each: each.rank, default=None)


def improve(
    stepper: SlpStep, state: State, partner: State, rng: np.random.Generator, budget: Budget
) -> State:
    """Resizes one region of the network, around a violated limit if there is one."""
    missing = np.zeros(0, int)
    for network, load in zip(stepper.problem.loads, state.loads, strict=True):
        curves = network.curves
        size = abs(load.flow)[curves.pipe]
        strained = curves.pipe[
            (state.shares > 0) & ((size > curves.max_flow) | (size < curves.min_flow))
        ]
        failing = np.flatnonzero((load.head < network.low) | (load.head > network.high))
        missing = np.concatenate([missing, failing, network.start[strained]])
    nodes = np.arange(len(network.low)) if state.is_feasible or not len(missing) else missing
    free = random_region(network, rng.choice(nodes, rng.integers(1, 3)), rng)
    return _resize(stepper, state, partner, free, rng, budget)


def _resize(
    stepper: SlpStep,
    state: State,
    partner: State,
    pipes: Array,
    rng: np.random.Generator,
    budget: Budget,
) -> State:
    """Resizes `pipes` by MILP. The sizes of `partner` are allowed in every pipe.

    If simulation shows that the result is infeasible, the model is linearised there and solved
    again with a smaller trust region.
    """
    free, neighbourhood = pipes[stepper.curves.pipe], stepper.problem.neighbourhood
    width = int(rng.choice([1, 1, 2, 2, 4, 12] if pipes.sum() <= 25 else [1, 2]))
    trust = float(np.exp(rng.uniform(np.log(0.08), np.log(1.5))))
    cutoff = state.cost * (1 - 1e-9) if state.is_feasible else inf
    best = trial = state
    for _ in range(4):
        used = trial.shares > 0
        allowed = used | (free & neighbourhood.next_to(used, width)) | (partner.shares > 0)
        start = stepper.start_at(trial) if trial.is_feasible or not state.is_feasible else None
        hints = Hints(start, max_nodes=_NODES)
        step = stepper.step(
            trial, allowed, trust, replace(budget, gap=_GAP), hints, elastic=not state.is_feasible
        )
        if (
            step is None
            or step.predicted_cost >= cutoff
            or (step.state.shares == trial.shares).all()
        ):
            break
        trial, trust = step.state, trust / 2
        best = min(best, trial, key=lambda each: each.rank)
        if trial.is_feasible:
            break
    return best


def force_size(stepper: SlpStep, state: State, rng: np.random.Generator, budget: Budget) -> State:
    """Forces another size on one pipe, and resizes its region. The result may cost more."""
    network, curves = stepper.problem.base, stepper.curves
    others = np.flatnonzero(state.shares == 0)
    if not len(others):
        return state
    steps = abs(others - np.flatnonzero(state.shares)[curves.pipe[others]])
    chance = 1.0 / steps**1.5 + 0.7 * np.isin(others, curves.first)
    option = rng.choice(others, p=chance / chance.sum())
    pipe = curves.pipe[option]
    forced = np.where(curves.pipe == pipe, np.arange(len(curves.pipe)) == option, state.shares)
    free = random_region(network, network.start[[pipe]], rng, small=True)
    held = np.arange(len(free)) == pipe
    trial = stepper.trim(stepper.evaluator.near(state, forced), budget)
    trial = _resize(stepper, trial, trial, free & ~held, rng, budget)
    return _resize(stepper, trial, trial, free, rng, budget)


def random_region(
    network: LoadNetwork, centres: Array, rng: np.random.Generator, small: bool = False
) -> Array:
    """A random connected patch of pipes around the centres."""
    steps = rng.exponential(1, len(network.ids)) ** 2 + 1e-9
    order = np.argsort(distances(network.start, network.end, steps, centres), kind="stable")
    most = min(len(order), 25 if small else 300)
    size = int(np.exp(rng.uniform(np.log(min(most, 8 + most / 8)), np.log(most * 1.2))))
    return np.isin(np.arange(len(order)), order[:size])
