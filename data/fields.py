"""A named quantity of the case format: how its name carries a unit, and what values it takes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeopt.data.errors import suggestion
from pipeopt.data.units import UNITS

_FLAGS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)


@dataclass(frozen=True)
class Field:
    name: str
    kind: str
    """`text`, `flag`, `number`, or a quantity in `UNITS`."""
    required: bool = False
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()

    @property
    def units(self) -> dict[str, float]:
        return UNITS.get(self.kind, {})

    @property
    def spellings(self) -> list[str]:
        return [f"{self.name}_{unit}" for unit in self.units] or [self.name]

    def choice(self, text: str) -> str:
        if self.choices and text not in self.choices:
            hint = suggestion(text, self.choices)
            raise ValueError(f"must be one of {', '.join(self.choices)}{hint}")
        return text

    def in_si(self, number: float, unit: str) -> float:
        """Raises ValueError, with the end of a sentence, for an impossible number."""
        scale = self.units.get(unit, 1.0)
        value = number * scale
        if not math.isfinite(value):
            raise ValueError("must be a finite number")
        if self.positive and value <= 0:
            raise ValueError("must be above zero")
        if value < self.low:
            raise ValueError(f"must be at least {self.low / scale:g}")
        if value > self.high:
            raise ValueError(f"must be at most {self.high / scale:g}")
        return value


def parse_flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise ValueError("must be yes or no")
    return _FLAGS[text.lower()]


def plain_name(heading: str) -> str:
    """`Length (ft)` as `length_ft`, and `Flow [m³/s]` as `flow_m3s`."""
    heading = heading.lower().replace("³", "3").replace("l/s", "lps").replace("/", "")
    return re.sub(r"[\W_]+", "_", heading).strip("_")


def identify(name: str, fields: Sequence[Field]) -> tuple[Field, str] | None:
    """The field that a plain name refers to, with its unit as written, which may be wrong."""
    stem, _, ending = name.rpartition("_")
    for field in fields:
        if name == field.name:
            return field, ""
    for field in fields:
        if stem == field.name and (field.units or any(ending in u for u in UNITS.values())):
            return field, ending
    return None


def unit_fault(field: Field, unit: str) -> str | None:
    if unit in field.units or not (unit or field.units):
        return None
    if not field.units:
        return f"takes no unit here; call it {field.name}"
    problem = f"has the unknown unit {unit!r}" if unit else "has no unit"
    return f"{problem}; call it one of {', '.join(field.spellings)}"


def nearest_spelling(name: str, fields: Sequence[Field], cutoff: float = 0.6) -> str:
    return suggestion(name, (word for field in fields for word in field.spellings), cutoff)
