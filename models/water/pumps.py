"""The lift of a new pump as a decision (Mukherjee and Mehta, section 4).

P[j]   the lift of pump j, the same under every load
w[j]   the price of a metre of it: the pump, and the present worth of its energy
"""

from collections.abc import Mapping
from typing import NamedTuple

import pyomo.environ as pyo

from pipeopt.data.forest import Branch, Forest
from pipeopt.data.units import GRAVITY
from pipeopt.data.water import Pump, WaterCase
from pipeopt.models.algebra import Model, Term
from pipeopt.models.ranges import Range
from pipeopt.models.water.devices import way


class Lift(NamedTuple):
    most: float
    price: Term


class Rates(NamedTuple):
    """w = `fixed` + `rated` Q_max + `daily` Q, for the greatest flow and that of every day."""

    fixed: float
    rated: float
    daily: float

    @classmethod
    def of(cls, pump: Pump) -> "Rates":
        kilowatts = GRAVITY / pump.efficiency
        growth = (1 + pump.inflation_rate) / (1 + pump.discount_rate)
        years = sum(growth**year for year in range(1, pump.life_years + 1))
        energy = pump.tariff_per_kwh * pump.hours_per_day * 365 * years
        return cls(pump.cost_per, pump.capital_cost_per_kw * kilowatts, energy * kilowatts)

    def price(self, greatest: Term, daily: Term) -> Term:
        return self.fixed + self.rated * greatest + self.daily * daily


def priced_lifts(case: WaterCase, forests: Mapping[str, Forest]) -> dict[str, Lift]:
    """At the flows of each load's forest. A pump that closes a loop has none there."""
    flows = {pump.id: dict.fromkeys(forests, 0.0) for pump in case.pumps}
    for load, forest in forests.items() if flows else ():
        for branch in (branch for branch in forest.branches if branch.pipe.id in flows):
            flows[branch.pipe.id][load] = abs(branch.flow)
    return {
        p.id: Lift(p.max_head, Rates.of(p).price(max(flows[p.id].values()), flows[p.id][p.load]))
        for p in case.pumps
    }


def loss_range(branch: Branch, lift: Lift) -> Range:
    return Range(*sorted((0.0, -way(branch) * lift.most)))


def add_lifts(model: Model, lifts: Mapping[str, Lift]) -> None:
    """0 ≤ P[j] ≤ P_max[j]. The `pumping`, Σ_j w[j] P[j], is for the objective to add."""
    model.pumps = pyo.Set(initialize=list(lifts))
    model.lift = pyo.Var(model.pumps, bounds=lambda m, j: (0, lifts[j].most), initialize=0)
    model.pumping = pyo.Expression(expr=sum(lifts[j].price * model.lift[j] for j in model.pumps))


def lift_in(model: Model, link: str) -> Term:
    """The way that the link is drawn. It is zero but for a new pump."""
    return model.lift[link] if link in model.pumps else 0


def lift_along(model: Model, branch: Branch) -> Term:
    return way(branch) * lift_in(model, branch.pipe.id)


def read_lifts(model: Model) -> dict[str, float]:
    """A solver may pass a bound by its tolerance."""
    return {j: min(P.value, P.ub) if P.value > 1e-7 else 0.0 for j, P in model.lift.items()}
