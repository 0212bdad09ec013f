"""This MINLP states the problem of `looped-exact` as one model, for a global solver.

The model is exact. It needs a head loss of the form r q^a + z q², where the second term is the
minor loss. Each power of a flow is divided among the options of the pipe, so the number of
nonlinear terms does not depend on the number of sizes (after Bragalli et al., 2012).

c[p, k]              the cost of pipe p with option k
r[p, k], z[p, k]     the coefficients of its head loss
q_min, q_max         the flows that the limits on velocity, gradient and head allow an option
h0[p, k]             the head loss of a pipe that is not on a loop, where the flow is known
H_min[n], H_max[n]   the minimum and maximum head at node n
P[j], w[j]           the head of new pump j (zero for any other link), and its cost per metre
"""

from math import inf

import numpy as np
import pyomo.environ as pyo

from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.looped.problem.flow_bounds import FlowBounds
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array
from pipeopt.models.water import classes, pumps, shares
from pipeopt.models.water.problem.headloss import flow_exponent


def build(problem: LoopedProblem, ceiling: float = inf) -> Model:
    """`ceiling` is a cutoff: designs that cost more are excluded."""
    options = problem.options
    model = pyo.ConcreteModel()

    # Sets
    model.pipes = pyo.Set(initialize=problem.ids)
    """The pipes p. Pumps and valves are among them, with one option each."""
    model.choices = pyo.Set(
        initialize=[(p, k) for p in model.pipes for k in range(len(options[p]))], dimen=2
    )
    """The pairs (p, k) of a pipe and one of its options."""

    # Variables. The heads and flows are in the block of each load case, below.
    model.share = pyo.Var(model.choices, domain=pyo.Binary)
    """x[p, k] is 1 if option k is selected for pipe p."""
    pumps.add_lifts(model, problem.lifts)

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """Σ_p Σ_k c[p, k] x[p, k] + Σ_j w[j] P[j]."""
        return sum(options[p][k].cost * m.share[p, k] for p, k in m.choices) + m.pumping

    @model.Constraint(model.pipes)
    def whole_length_is_laid(m: Model, p: str) -> Term:
        """Σ_k x[p, k] = 1."""
        return sum(m.share[p, k] for k in range(len(options[p]))) == 1

    @model.Block(range(len(problem.loads)))
    def under(load: Model, index: int) -> None:
        network = problem.loads[index]
        nodes, ks = range(len(network.low)), {p: range(len(options[p])) for p in model.pipes}
        position = {choice: i for i, choice in enumerate(model.choices)}
        factors = network.curves.power_terms()
        q_max = dict(zip((1, -1), FlowBounds(network).max_flow.tolist(), strict=True))

        load.junctions = pyo.Set(initialize=list(network.meeting))
        """The junctions n that are on a loop."""
        load.looped = pyo.Set(initialize=network.loop_pipes)
        """The pipes p that are on a loop."""
        load.ways = pyo.Set(initialize=[1, -1])
        """The directions d: +1 from the start of a pipe to its end, and -1 for the reverse."""
        load.powers = pyo.Set(initialize=list(factors))
        """The exponents e of the flow, which are a and 2."""
        load.parts = pyo.Set(
            initialize=[
                (p, d, k, e) for p in load.looped for d in q_max for k in ks[p] for e in factors
            ],
            dimen=4,
        )
        """The combinations (p, d, k, e)."""

        load.head = pyo.Var(nodes, bounds=lambda b, n: bounds(network.low[n], network.highest[n]))
        """H_min[n] ≤ H[n] ≤ H_max[n], the head at node n. These bounds are the pressure limits."""
        load.runs = pyo.Var(load.looped, load.ways, domain=pyo.Binary)
        """y[p, d] is 1 if the water in pipe p flows in direction d."""
        load.flow = pyo.Var(load.looped, load.ways, domain=pyo.NonNegativeReals)
        """q[p, d] ≥ 0, the flow in direction d, in units of the total demand per pipe."""
        load.part = pyo.Var(load.parts, domain=pyo.NonNegativeReals)
        """φ[p, d, k, e] ≥ 0. It equals q[p, d]^e if option k is selected, and otherwise 0."""

        @load.Constraint(model.pipes)
        def head_falls_along_pipe(b: Model, p: str) -> Term:
            """H[from] - H[to] = Σ_d d Σ_k (r[p, k] φ[p, d, k, a] + z[p, k] φ[p, d, k, 2]).

            For a pipe that is not on a loop, the right side is ± Σ_k h0[p, k] x[p, k] - P[p].
            """
            start, end = network.ends[p]
            if p in network.off_loop:
                loss = sum(o.loss * model.share[p, k] for k, o in enumerate(network.options[p]))
                return b.head[start] - b.head[end] == network.way(p) * loss - pumps.lift_in(
                    model, p
                )
            return b.head[start] - b.head[end] == sum(
                d * factors[e][position[p, k]] * b.part[p, d, k, e]
                for d in b.ways
                for k in ks[p]
                for e in b.powers
            )

        @load.Constraint(load.looped, load.ways, load.powers)
        def parts_make_the_power(b: Model, p: str, d: int, e: float) -> Term:
            """Σ_k φ[p, d, k, e] = q[p, d]^e."""
            return sum(b.part[p, d, k, e] for k in ks[p]) == b.flow[p, d] ** e

        @load.Constraint(load.parts)
        def only_the_laid_option_carries(b: Model, p: str, d: int, k: int, e: float) -> Term:
            """φ[p, d, k, e] ≤ q_max[p, d, k]^e x[p, k]."""
            return b.part[p, d, k, e] <= q_max[d][position[p, k]] ** e * model.share[p, k]

        @load.Constraint(load.looped, load.ways)
        def flow_has_its_direction(b: Model, p: str, d: int) -> Term:
            """q[p, d] ≤ (max_k q_max[p, d, k]) y[p, d]."""
            return b.flow[p, d] <= max(q_max[d][position[p, k]] for k in ks[p]) * b.runs[p, d]

        @load.Constraint(load.looped)
        def water_runs_one_way(b: Model, p: str) -> Term:
            """y[p, +1] + y[p, -1] ≤ 1."""
            return b.runs[p, 1] + b.runs[p, -1] <= 1

        @load.Constraint(load.looped, load.ways)
        def running_water_is_fast_enough(b: Model, p: str, d: int) -> Term:
            """q[p, d] ≥ Σ_k q_min[p, k] x[p, k] - (max_k q_min[p, k]) (1 - y[p, d])."""
            q_min = [network.curves.min_flow[position[p, k]] for k in ks[p]]
            required = sum(flow * model.share[p, k] for k, flow in enumerate(q_min))
            return b.flow[p, d] >= required - max(q_min) * (1 - b.runs[p, d])

        @load.Constraint(load.junctions)
        def demand_is_met(b: Model, n: int) -> Term:
            """Σ_in Σ_d d q[p, d] - Σ_out Σ_d d q[p, d] = demand[n]."""
            inflow = sum(sign * (b.flow[p, 1] - b.flow[p, -1]) for p, sign in network.meeting[n])
            return inflow == float(network.loop_demand[n])

    # Extensions
    shares.add_tied_pipes(model, options, problem.tied)
    heads = [problem.base.by_id(load.head) for load in model.under.values()]
    classes.add_ratings(model, problem.pressures, options, heads)
    if ceiling < inf and (problem.base.curves.cost.any() or problem.lifts):
        _add_cutoff(model, ceiling)
    return model


def _add_cutoff(model: Model, cutoff: float) -> None:
    """Cutoff.

    If a design is already known, the solver need not search among more expensive designs.
    """

    @model.Constraint()
    def cheaper_than_known(m: Model) -> Term:
        """cost ≤ cutoff."""
        return m.cost.expr <= cutoff


def objection(case: WaterCase) -> str | None:
    """The reason why this model cannot represent a case, or None if it can."""
    power = flow_exponent(case.headloss)
    if power is None:
        return f"the {case.headloss.law} loss is not a power of the flow"
    if power != 2 and any(pipe.parallel and pipe.minor_loss for pipe in case.pipes):
        return "the loss of a parallel pipe with a minor_loss is not a power of the flow"
    return None


def flows(load: Model, network: LoadNetwork) -> dict[str, Term]:
    """The flow in each pipe, in m³/s, from the block of one load case."""
    known = zip(network.ids, network.tree_flow.tolist(), strict=True)
    return {
        p: network.unit * (load.flow[p, 1] - load.flow[p, -1] if p in load.looped else flow)
        for p, flow in known
    }


def read_design(model: Model) -> tuple[Array, Array]:
    """The values of x[p, k], and the pump heads."""
    selected, lifts = (
        np.array([v.value for v in each.values()]) for each in (model.share, model.lift)
    )
    return selected.round(), lifts
