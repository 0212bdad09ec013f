"""Each step of `looped-split` and `looped-discrete` finds sizes for flows near the current ones.

This model is an approximation. The head loss of each option is exact at the current flow q0. A
bounded change of flow around the loops enters through the derivative of the current design's head
loss. With integer x it is a MILP. Its relaxation is the LP of Alperovits and Shamir (1977), with
the change of flow as a variable. Elastic variables allow a step from an infeasible design.

c[p, k]              the cost of pipe p with option k
h[p, k]              its head loss at the current flow q0[p]
g[p]                 the derivative dh/dq of the current design at q0[p]
a[p, k]              1 if option k is allowed in this step, and otherwise 0
Δq_min, Δq_max       the trust region of the flows
q_min, q_max         the flows that the limits on velocity and gradient allow an option
H_min[n], H_max[n]   the minimum and maximum head at node n
E                    the maximum violation of a limit
μ, ν[p]              the penalties on a violation of a head limit and of a flow limit
P[j], w[j]           the head of new pump j (zero for any other link), and its cost per metre
w'[j]                the derivative of the cost of pump j with respect to its flow
"""

import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.water import classes, pumps, shares


def build(problem: LoopedProblem) -> Model:
    """All that changes between steps is a mutable parameter, so the model is built only once."""
    options = problem.options
    model = pyo.ConcreteModel()

    # Sets
    model.pipes = pyo.Set(initialize=problem.ids)
    """The pipes p. Pumps and valves are among them, with one option each."""
    model.choices = pyo.Set(
        initialize=[(p, k) for p in model.pipes for k in range(len(options[p]))], dimen=2
    )
    """The pairs (p, k) of a pipe and one of its options."""

    # Design variables, and the parameters that all load cases have in common
    model.allowed = pyo.Param(model.choices, mutable=True, initialize=0)  # a
    model.share = pyo.Var(
        model.choices, domain=pyo.NonNegativeIntegers, bounds=lambda m, *pk: (None, m.allowed[pk])
    )
    """0 ≤ x[p, k] ≤ a[p, k], 1 if option k is selected. Relaxed, it is a length fraction."""
    # The cost of pump head depends on the flow, so `lift_price` replaces the fixed cost.
    pumps.add_lifts(model, {j: lift._replace(price=0) for j, lift in problem.lifts.items()})
    model.lift_price = pyo.Param(model.pumps, mutable=True, initialize=0)  # w
    model.head_price = pyo.Param(mutable=True, initialize=0)  # μ
    model.leeway = pyo.Param(mutable=True, initialize=0)  # E

    # The sets, parameters and variables of each load case
    @model.Block(range(len(problem.loads)))
    def under(load: Model, index: int) -> None:
        network = problem.loads[index]
        load.nodes = pyo.RangeSet(0, len(network.low) - 1)
        """The nodes n."""
        load.served = pyo.Set(initialize=[n for n in load.nodes if not network.is_root[n]])
        """The nodes that are not sources."""
        load.junctions = pyo.Set(initialize=list(network.meeting))
        """The junctions that are on a loop."""
        load.limited = pyo.Set(initialize=network.loop_pipes if network.has_flow_limits else [])
        """The pipes that are on a loop, if the case limits velocity or gradient."""

        load.loss = pyo.Param(model.choices, mutable=True, initialize=0)  # h
        load.room_down = pyo.Param(model.choices, mutable=True, initialize=0)  # q_min - q0
        load.room_up = pyo.Param(model.choices, mutable=True, initialize=0)  # q_max - q0
        load.slope = pyo.Param(model.pipes, mutable=True, initialize=0)  # g
        load.least_change = pyo.Param(model.pipes, mutable=True, initialize=0)  # Δq_min
        load.most_change = pyo.Param(model.pipes, mutable=True, initialize=0)  # Δq_max
        load.flow_price = pyo.Param(model.pipes, mutable=True, initialize=0)  # ν
        load.pumping_slope = pyo.Param(model.pumps, mutable=True, initialize=0)  # w'

        load.change = pyo.Var(
            model.pipes, bounds=lambda b, p: (b.least_change[p], b.most_change[p])
        )
        """Δq_min[p] ≤ Δq[p] ≤ Δq_max[p], the change of flow."""
        load.kept = pyo.Var(load.nodes, bounds=lambda b, n: bounds(network.low[n], network.high[n]))
        """H_min[n] ≤ K[n] ≤ H_max[n]. The head is H[n] = K[n] + excess[n] - short[n]."""
        load.short = pyo.Var(load.served, bounds=(0, model.leeway))
        """0 ≤ short[n] ≤ E, the head deficit."""
        load.excess = pyo.Var(load.served, bounds=(0, model.leeway))
        """0 ≤ excess[n] ≤ E, the head above the maximum."""
        load.beyond = pyo.Var(load.limited, bounds=(0, model.leeway))
        """0 ≤ beyond[p] ≤ E, the violation of a flow limit."""

        @load.Expression()
        def penalty(b: Model) -> Term:
            """penalty = μ Σ_n (short[n] + excess[n]) + Σ_p ν[p] beyond[p] + Σ_j w'[j] Δq[j]."""
            return (
                sum(model.head_price * (b.short[n] + b.excess[n]) for n in b.served)
                + sum(b.flow_price[p] * b.beyond[p] for p in b.limited)
                + sum(b.pumping_slope[j] * b.change[j] for j in model.pumps)
            )

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """Σ_p Σ_k c[p, k] x[p, k] + Σ_j w[j] P[j] + the penalty of each load case."""
        return (
            sum(options[p][k].cost * m.share[p, k] for p, k in m.choices)
            + sum(m.lift_price[j] * m.lift[j] for j in m.pumps)
            + sum(load.penalty for load in m.under.values())
        )

    @model.Constraint(model.pipes)
    def whole_length_is_laid(m: Model, p: str) -> Term:
        """Σ_k x[p, k] = 1."""
        return sum(m.share[p, k] for k in range(len(options[p]))) == 1

    def of_selected(values: Term, p: str) -> Term:
        return sum(values[p, k] * model.share[p, k] for k in range(len(options[p])))

    # The constraints of each load case
    def add_hydraulics(load: Model, network: LoadNetwork) -> None:
        def head(n: int) -> Term:
            return load.kept[n] + (load.excess[n] - load.short[n] if n in load.served else 0)

        @load.Constraint(model.pipes)
        def head_falls_along_pipe(b: Model, p: str) -> Term:
            """H[from] - H[to] = Σ_k h[p, k] x[p, k] + g[p] Δq[p] - P[p]."""
            start, end = network.ends[p]
            loss = of_selected(b.loss, p) + b.slope[p] * b.change[p]
            return head(start) - head(end) == loss - pumps.lift_in(model, p)

        @load.Constraint(load.junctions)
        def flow_changes_round_loops(b: Model, n: int) -> Term:
            """Σ_in Δq[p] - Σ_out Δq[p] = 0."""
            return sum(sign * b.change[p] for p, sign in network.meeting[n]) == 0

        @load.Constraint(load.limited)
        def flow_is_not_too_high(b: Model, p: str) -> Term:
            """Δq[p] ≤ Σ_k (q_max[p, k] - q0[p]) x[p, k] + beyond[p]."""
            return b.change[p] <= of_selected(b.room_up, p) + b.beyond[p]

        @load.Constraint(load.limited)
        def flow_is_not_too_low(b: Model, p: str) -> Term:
            """Δq[p] ≥ Σ_k (q_min[p, k] - q0[p]) x[p, k] - beyond[p]."""
            return b.change[p] >= of_selected(b.room_down, p) - b.beyond[p]

    for index, network in enumerate(problem.loads):
        add_hydraulics(model.under[index], network)

    # Extensions
    shares.add_tied_pipes(model, options, problem.tied)
    heads = [problem.base.by_id(load.kept) for load in model.under.values()]
    classes.add_ratings(model, problem.pressures, options, heads)
    _relax_pressure_classes(model)
    return model


def _relax_pressure_classes(model: Model) -> None:
    """Relaxed pressure classes.

    The variable e[p, i] of the pressure classes is continuous in this model. Its upper bound is
    the parameter `may_exceed`, which the search sets before each step.
    """
    model.may_exceed = pyo.Param(model.steps, mutable=True, initialize=1)
    model.exceeds.domain = pyo.NonNegativeReals
    for step in model.steps:
        model.exceeds[step].setub(model.may_exceed[step])
