"""Diameters from which a local search starts.

A least-cost looped network is nearly a tree, so its local optima differ mainly in which pipes are
left small.
"""

import numpy as np

from pipeopt.data.network.forest import grow_forest
from pipeopt.data.network.own_design import own_design
from pipeopt.data.network.spanning_tree import SpanningTree, without_pipes
from pipeopt.data.network.water import Pipe
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.options import Option, diameter_of

_DIAMETER_BY_FLOW = 0.42
"""On a least-cost path the diameter grows about as the flow to this power."""
_TOO_SMALL = 100.0
"""Metres that count against a diameter that is too small, so that any larger one is preferred."""


def from_tree(network: LoadNetwork, rng: np.random.Generator) -> Array:
    """Diameters that carry the flows of a tree of short paths at about 1 m/s."""
    case = network.case
    lengths = np.array([pipe.length for pipe in case.pipes])
    blurred = lengths * rng.lognormal(0, rng.uniform(0, 1.5), len(lengths))
    chords = SpanningTree(case, blurred.tolist(), by_path=True).chords
    tree = grow_forest(without_pipes(case, [network.ids[chord] for chord in chords]))
    carried = {branch.pipe.id: abs(branch.flow) for branch in tree.branches}
    flow = np.array([carried.get(pipe, 0.0) for pipe in network.ids])
    return np.sqrt(flow + 1e-9) * rng.uniform(0.8, 1.4)


def own_shares(problem: LoopedProblem) -> Array | None:
    """The sizes of the user's model, if it has any. Where a limit forbids one, the next larger."""
    case, curves, pressures = problem.case, problem.base.curves, problem.pressures
    design = own_design(case, {pipe: pressures.max_pressure(pipe) for pipe in pressures.pipes})
    if design is None:
        return None

    def distance(pipe: Pipe, option: Option) -> float:
        if not (option.size and (own := design.segments.get(pipe.id))):
            return diameter_of(option)
        wider = option.size.diameter - own[0].diameter
        is_other = option.size.segment(pipe.length) != own[0]
        return (wider if wider >= 0 else _TOO_SMALL - wider) + 1e-9 * is_other

    pairs = zip(curves.pipe, curves.options, strict=True)
    return curves.least_of(np.array([distance(case.pipes[pipe], option) for pipe, option in pairs]))


def at_random(network: LoadNetwork, rng: np.random.Generator) -> Array:
    low, high = (np.log(network.case.catalog[end].diameter) for end in (0, -1))
    return np.exp(rng.uniform(low, high, len(network.ids)))


def with_resets(network: LoadNetwork, diameters: Array, rng: np.random.Generator) -> Array:
    """Gives a few pipes a random diameter."""
    reset = rng.choice(len(diameters), rng.integers(1, 3 + len(diameters) // 30))
    return np.where(np.isin(np.arange(len(diameters)), reset), at_random(network, rng), diameters)


def with_swaps(
    network: LoadNetwork, diameters: Array, flow: Array, rng: np.random.Generator
) -> Array:
    """Shifts the flow round one or two loops, until a different pipe of each carries none."""
    diameters, flow = diameters.copy(), flow.copy()
    busy = abs(flow) >= np.median(abs(flow))
    scale = np.median(diameters[busy] / (abs(flow[busy]) + 1e-6) ** _DIAMETER_BY_FLOW)
    for _ in range(rng.integers(1, 4)):
        tree = SpanningTree(network.case, (-abs(flow)).tolist())
        if not tree.chords:
            break
        pipes, signs = np.array(tree.loop(rng.choice(tree.chords))).T
        idle = rng.choice([-1, 1]) * min(rng.geometric(0.3), len(pipes) - 1)
        flow[pipes] -= signs * signs[idle] * flow[pipes[idle]]
        diameters[pipes] = scale * (abs(flow[pipes]) + 1e-6) ** _DIAMETER_BY_FLOW
    return diameters


def lifts(problem: LoopedProblem, rng: np.random.Generator) -> Array:
    """Start values for the pump heads.

    A pump on a loop gets about the head that opens it, since an LP sees no gain in a closed pump.
    """
    if not problem.pumps_on_loop:
        return np.zeros(len(problem.lifts))
    network = problem.base
    inlets = network.start[problem.pump_links]
    behind = np.where(network.is_root[inlets], network.low.max() - network.high[inlets], 0.0)
    return np.maximum(behind, 0) + rng.exponential(8, len(inlets))
