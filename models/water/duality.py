"""A proven lower bound on continuous designs, from any prices on the pipes' losses.

Weak duality: with the head equations priced into the cost, each diameter, each head and each lift
is chosen on its own. Every law's loss is convex in ln D, so each search finds its least.
"""

from collections.abc import Sequence

import numpy as np

from pipeopt.models.numerics import Array, argmin_unimodal
from pipeopt.models.water.continuous import ContinuousProblem, Windows
from pipeopt.models.water.devices import way


def usable(problem: ContinuousProblem, prices: Array) -> Array:
    """Prices of both signs on losses of different shapes could give a group two minima."""
    mixed = (problem.by_leader(prices > 0) > 0) & ~problem.group_has_one_power
    return np.where(mixed[problem.leader], np.maximum(prices, 0), prices)


def cheapest_pipes(problem: ContinuousProblem, prices: Array) -> tuple[Array, Array]:
    """Each leader's least cost with its losses priced in, and the diameters at it."""

    def priced(diameter: Array) -> Array:
        losses = problem.loss(diameter[problem.leader])
        return problem.cost(diameter) + problem.by_leader(prices * losses)

    best = argmin_unimodal(priced, problem.smallest, problem.largest)[problem.leader]
    return priced(best), best


def cheapest_heads(problem: ContinuousProblem, prices: Array, windows: Windows) -> float:
    """The least that the heads and the lifts add."""
    heads = sum(
        price * (within[node].low if price > 0 else within[node].high)
        for within, at_nodes in zip(windows, node_prices(problem, prices), strict=True)
        for node, price in at_nodes.items()
        if price != 0
    )
    net = {pump: lift.price for pump, lift in problem.pumps.items()}
    for branch, price in zip(problem.branches, prices.tolist(), strict=True) if net else ():
        if branch.pipe.id in net:
            net[branch.pipe.id] -= way(branch) * price
    return float(heads + sum(min(net[j], 0) * lift.most for j, lift in problem.pumps.items()))


def node_prices(problem: ContinuousProblem, prices: Array) -> Sequence[dict[str, float]]:
    """Under each load, the cost of one more metre of head at each node."""
    net = [dict.fromkeys(limits, 0.0) for limits in problem.limits]
    for load, branch, price in zip(problem.load, problem.branches, prices.tolist(), strict=True):
        net[load][branch.downstream] += price
        net[load][branch.upstream] -= price
    return net
