"""Names for the Pyomo objects that rules take and return. Pyomo itself ships no types."""

from math import isfinite
from typing import Any, TypeAlias

Model: TypeAlias = Any
"""A `ConcreteModel`."""
Term: TypeAlias = Any
"""A number, an expression, or a relation between expressions."""
Index: TypeAlias = Any
"""A `Set`, or a domain such as `Binary`."""


def bounds(low: float, high: float) -> tuple[float | None, float | None]:
    """As Pyomo writes them, with None for no bound."""
    return (low if isfinite(low) else None, high if isfinite(high) else None)
