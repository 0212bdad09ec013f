"""A few figures that identify a water network, without containing it.

They do not depend on the order of the rows, the units, or the direction in which a pipe is drawn.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from math import fsum, sqrt
from typing import NamedTuple

from pipeopt.data.network.water import WaterCase


class _Quantity(NamedTuple):
    words: str
    rounding: float = 0.0
    relative_rounding: float = 0.0
    """By how much one value may differ between copies of a network, such as in other units."""


_QUANTITIES = {
    "lengths_m": _Quantity("pipe lengths, in m,", 0.02),
    "existing_diameters_mm": _Quantity("existing diameters, in mm,", 0.1),
    "demands_lps": _Quantity("demands, in L/s,", relative_rounding=2e-4),
    "elevations_m": _Quantity("elevations, in m,", 0.002),
    "heads_m": _Quantity("reservoir heads, in m,", 0.002),
}


@dataclass(frozen=True)
class Fingerprint:
    junctions: int
    reservoirs: int
    pipes: int
    layout: str
    """A digest of the ID and the end nodes of each pipe."""
    sums: Mapping[str, tuple[float, float]]
    """Each quantity's total, and a sum with a weight for each ID, which reveals swapped values."""

    @classmethod
    def of(cls, case: WaterCase) -> "Fingerprint":
        reservoirs = sum(node.head is not None for node in case.nodes)
        ends = sorted((pipe.id, *sorted((pipe.start, pipe.end))) for pipe in case.pipes)
        return cls(
            len(case.nodes) - reservoirs,
            reservoirs,
            len(case.pipes),
            sha256(repr(ends).encode()).hexdigest()[:16],
            {name: _sums(values) for name, values in _values(case).items()},
        )

    def differences(self, case: WaterCase) -> list[str]:
        """How a case differs from the network that has this fingerprint."""
        found = Fingerprint.of(case)
        if counts := [
            f"it has {getattr(found, part)} {part}, not {getattr(self, part)}"
            for part in ("junctions", "reservoirs", "pipes")
            if getattr(found, part) != getattr(self, part)
        ]:
            return counts
        if found.layout != self.layout:
            return ["its pipes have other IDs, or join other nodes"]
        differences = []
        for name, values in _values(case).items():
            (total, weighted), (own_total, own_weighted) = self.sums[name], found.sums[name]
            count, (words, rounding, relative) = max(len(values), 1), _QUANTITIES[name]
            tolerance = (rounding + relative * total / count) * sqrt(count)
            if abs(own_total - total) > tolerance:
                differences.append(f"its {words} add up to {own_total:,.8g}, not {total:,.8g}")
            elif abs(own_weighted - weighted) > tolerance:
                differences.append(f"its {words} have the right total, but some of them differ")
        return differences


def _values(case: WaterCase) -> dict[str, dict[str, float]]:
    junctions = [node for node in case.nodes if node.head is None]
    return {
        "lengths_m": case.lengths,
        "existing_diameters_mm": {p.id: 1000 * p.diameter for p in case.pipes if p.diameter},
        "demands_lps": {node.id: 1000 * (node.demand or 0.0) for node in junctions},
        "elevations_m": {node.id: node.ground for node in junctions},
        "heads_m": {node.id: node.head for node in case.nodes if node.head is not None},
    }


def _sums(values: Mapping[str, float]) -> tuple[float, float]:
    weights = (int.from_bytes(sha256(name.encode()).digest()[:2]) / 2**15 - 1 for name in values)
    pairs = zip(weights, values.values(), strict=True)
    return fsum(values.values()), fsum(weight * value for weight, value in pairs)
