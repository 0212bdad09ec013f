"""Splits that can be built: no short segment, or whole lengths of stock. Both need integers.

L[p]      the length of pipe p, and x[p, k] the share of it that is laid as option k
u[p, k]   1 if option k is used at all
n[p, k]   its whole lengths of stock, each s long
t[p, k]   1 if it takes the one cut length, r[p] = L[p] mod s
"""

from collections.abc import Mapping

import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term


def add_shortest_segments(model: Model, length: Mapping[str, float], shortest: float) -> None:
    model.segments = pyo.Set(initialize=[c for c in model.choices if c[0] in length], dimen=2)
    model.used = pyo.Var(model.segments, domain=pyo.Binary)

    @model.Constraint(model.segments)
    def only_a_used_size_is_laid(m: Model, p: str, k: int) -> Term:
        """x[p, k] ≤ u[p, k]."""
        return m.share[p, k] <= m.used[p, k]

    @model.Constraint(model.segments)
    def segment_is_long_enough(m: Model, p: str, k: int) -> Term:
        """L[p] x[p, k] ≥ min(shortest, L[p]) u[p, k]."""
        return length[p] * m.share[p, k] >= min(shortest, length[p]) * m.used[p, k]


def add_stock_lengths(model: Model, length: Mapping[str, float], stock: float) -> None:
    count = {p: int(whole / stock + 1e-9) for p, whole in length.items()}
    model.stock = pyo.Param(initialize=stock)
    model.rest = pyo.Param(
        list(length), initialize={p: max(length[p] - stock * count[p], 0.0) for p in length}
    )
    model.stocked = pyo.Set(initialize=[c for c in model.choices if c[0] in length], dimen=2)
    model.whole = pyo.Var(model.stocked, domain=pyo.Integers, bounds=lambda m, p, k: (0, count[p]))
    model.cut = pyo.Var(model.stocked, domain=pyo.Binary)
    options: dict[str, list[int]] = {p: [] for p in length}
    for p, k in model.stocked:
        options[p].append(k)

    @model.Constraint(model.stocked)
    def segment_is_made_of_stock(m: Model, p: str, k: int) -> Term:
        """L[p] x[p, k] = s n[p, k] + r[p] t[p, k]."""
        return length[p] * m.share[p, k] == stock * m.whole[p, k] + m.rest[p] * m.cut[p, k]

    @model.Constraint(list(length))
    def one_length_is_cut(m: Model, p: str) -> Term:
        """Σ_k t[p, k] = 1."""
        return sum(m.cut[p, k] for k in options[p]) == 1

    @model.Constraint(model.stocked)
    def cut_length_is_not_alone(m: Model, p: str, k: int) -> Term:
        """t[p, k] ≤ n[p, k], unless the whole pipe is shorter than s."""
        return m.cut[p, k] <= m.whole[p, k] if count[p] else pyo.Constraint.Skip


def read_lengths(model: Model, pipe: str, length: float, options: int) -> list[float]:
    """Of each option, free of the solver's rounding."""
    choices = [(pipe, k) for k in range(options)]
    if hasattr(model, "stock"):
        stock, rest = model.stock.value, model.rest[pipe]
        return [
            stock * round(model.whole[c].value) + rest * round(model.cut[c].value) for c in choices
        ]
    return [length * model.share[c].value * round(model.used[c].value) for c in choices]
