"""`looped-nlp` finds continuous diameters and flows together.

This NLP is not convex, so an optimum is only local. A conduit is a new pipe or an existing one, and
a link with a parallel pipe has both. The velocity is the variable instead of the flow. This makes
the equations less nonlinear, and turns the limits on velocity and gradient into bounds.

If the head-loss law is not a pure power, r, a and b are its local values. The model is then solved
again until they agree with the solution.

L[c]                 the length of conduit c
k, m                 the constants of its cost per metre, k D^m
r, a, b              the constants of its head loss, r V |V|^(a-1) / D^b
A[c]                 its flow area, which is πD²/4 for a circular pipe
H_min[n], H_max[n]   the minimum and maximum head at node n
P[c]                 the head of a new pump, or that of an existing pump at zero flow
w[j]                 the cost per metre of head of pump j, from its rated and daily flows
"""

from math import pi

import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.looped.problem.conduits import SMOOTHING, Conduits
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.water import pumps


def build(conduits: Conduits) -> Model:
    """Bounds and head-loss constants are mutable parameters, so one model serves every start."""
    problem, fill = conduits.problem, conduits.fill.tolist()
    model = pyo.ConcreteModel()

    # Sets
    model.conduits = pyo.RangeSet(0, len(conduits.pipe) - 1)
    """The conduits c."""
    model.loads = pyo.RangeSet(0, len(problem.loads) - 1)
    """The load cases l."""

    def parameter() -> Term:
        return pyo.Param(model.conduits, mutable=True, initialize=1)

    # Design variables
    model.least_bore, model.most_bore = parameter(), parameter()
    model.bore = pyo.Var(model.conduits, bounds=lambda m, c: (m.least_bore[c], m.most_bore[c]))
    """D_min[c] ≤ D[c] ≤ D_max[c], the diameter."""
    pumps.add_lifts(model, problem.lifts)
    model.greatest_flow = pyo.Var(model.pumps, domain=pyo.NonNegativeReals)
    """Q_max[j] ≥ 0, the flow for which new pump j is rated."""

    # The sets, parameters and variables of each load case
    @model.Block(model.loads)
    def under(load: Model, index: int) -> None:
        network = problem.loads[index]
        load.nodes = pyo.RangeSet(0, len(network.low) - 1)
        """The nodes n."""
        load.junctions = pyo.Set(initialize=[n for n in load.nodes if not network.is_root[n]])
        """The nodes that are not sources."""
        load.r, load.a, load.b = parameter(), parameter(), parameter()
        load.least_speed, load.most_speed = parameter(), parameter()
        load.least_fall, load.most_fall = parameter(), parameter()

        load.speed = pyo.Var(
            model.conduits, bounds=lambda m, c: (m.least_speed[c], m.most_speed[c])
        )
        """V_min[c] ≤ V[c] ≤ V_max[c], the velocity, positive from the start to the end."""
        load.fall = pyo.Var(model.conduits, bounds=lambda m, c: (m.least_fall[c], m.most_fall[c]))
        """h_min[c] ≤ h[c] ≤ h_max[c], the head loss. These bounds are the gradient limits."""
        load.head = pyo.Var(load.nodes, bounds=lambda m, n: bounds(network.low[n], network.high[n]))
        """H_min[n] ≤ H[n] ≤ H_max[n], the head at node n. These bounds are the pressure limits."""

    def pump_flow(j: str, index: int) -> Term:
        c = conduits.first[j]
        return pi / 4 * model.bore[c] ** 2 * model.under[index].speed[c]

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """Σ_(new conduits c) L[c] k D[c]^m + Σ_j w[j] P[j]."""
        metres = (conduits.length * conduits.is_new).tolist()
        k, power = conduits.price.T.tolist()
        priced = zip(m.pumps, problem.rates, problem.daily_load, strict=True)
        return sum(metres[c] * k[c] * m.bore[c] ** power[c] for c in m.conduits) + sum(
            rates.price(m.greatest_flow[j], pump_flow(j, daily)) * m.lift[j]
            for j, rates, daily in priced
        )

    @model.Constraint(model.pumps, model.loads)
    def pump_is_rated_for_every_load(m: Model, j: str, index: int) -> Term:
        """Q_max[j] ≥ V[j] A[j], in each load case."""
        return m.greatest_flow[j] >= pump_flow(j, index)

    # The constraints of each load case
    def add_hydraulics(load: Model, network: LoadNetwork) -> None:
        @load.Constraint(model.conduits)
        def head_falls_along_conduit(m: Model, c: int) -> Term:
            """H[from] - H[to] = h[c] - P[c]."""
            pipe = network.ids[conduits.pipe[c]]
            start, end = network.ends[pipe]
            lift = conduits.shutoff_head(network, c) + pumps.lift_in(model, pipe)
            return m.head[start] - m.head[end] == m.fall[c] - lift

        @load.Constraint(model.conduits)
        def fall_is_the_loss(m: Model, c: int) -> Term:
            """h = r V |V|^(a-1) / D^b, smoothed at V = 0, where it has no second derivative."""
            magnitude = (m.speed[c] ** 2 + SMOOTHING**2) ** ((m.a[c] - 1) / 2)
            return m.fall[c] == m.r[c] * m.speed[c] * magnitude / model.bore[c] ** m.b[c]

        @load.Constraint(load.junctions)
        def demand_is_met(m: Model, n: int) -> Term:
            """Σ_in V[c] A[c] - Σ_out V[c] A[c] = demand[n]."""
            inflow = sum(
                sign * fill[c] * m.speed[c] * model.bore[c] ** 2 for c, sign in conduits.meeting[n]
            )
            return pi / 4 / network.unit * inflow == float(network.demand[n])

    for index, network in enumerate(problem.loads):
        add_hydraulics(model.under[index], network)

    # Extensions
    _add_tied_pipes(model, conduits)
    return model


def _add_tied_pipes(model: Model, conduits: Conduits) -> None:
    """Tied pipes.

    Pipes that are tied by `same_size_as` have the same diameter.
    """
    model.ties = pyo.Set(initialize=conduits.ties, dimen=2)
    """The pairs (c, d) of tied conduits."""

    @model.Constraint(model.ties)
    def tied_pipes_match(m: Model, c: int, d: int) -> Term:
        """D[c] = D[d]."""
        return m.bore[c] == m.bore[d]
