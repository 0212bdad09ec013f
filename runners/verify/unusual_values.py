"""Warnings of a velocity or a pressure that is unusually high, where the case sets no limit."""

from collections.abc import Mapping

from pipeopt.data import Case
from pipeopt.data.errors import counted
from pipeopt.data.units import Unit

HIGH_VELOCITY = 3.0
"""In m/s."""
HIGH_PRESSURE = 160.0
"""In metres. It is about 16 bar, the highest common class of water pipes."""


def high_velocity(case: Case, velocities: Mapping[str, float], under: str = "") -> list[str]:
    """`under` names the load case, if there are several."""
    if case.limits.max_velocity is not None:
        return []
    return _above(HIGH_VELOCITY, velocities, "velocity", "pipe", case.units.of("velocity"), under)


def high_pressure(case: Case, pressures: Mapping[str, float], under: str = "") -> list[str]:
    if case.limits.max_pressure is not None:
        return []
    return _above(HIGH_PRESSURE, pressures, "pressure", "node", case.units.of("pressure"), under)


def _above(
    usual: float, values: Mapping[str, float], quantity: str, noun: str, unit: Unit, under: str
) -> list[str]:
    high = {name: value for name, value in values.items() if value > usual}
    if not high:
        return []
    worst = max(high, key=high.__getitem__)
    others = f" (as in {counted(len(high) - 1, f'other {noun}')})" if len(high) > 1 else ""
    return [
        f"{noun} {worst!r} has a {quantity} of {unit.show(high[worst], ',.2f')}{under}, which is "
        f"over {unit.show(usual, '.3g')}{others}; no limit is set, and --max-{quantity} sets one"
    ]
