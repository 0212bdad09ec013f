"""A column or setting of the case format: its names, its unit and its valid values."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from pipeopt.data.errors import suggestion
from pipeopt.data.units import UNITS, unit_named

_FLAGS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
_MULTIPLE = r"(?:[kmcp]|mm|[mb]n|cr|cts?|lac|mi[lo]|th|ths|tsd|[km]rs)_"
_CURRENCY = rf"(?:_in)?(?:_(?!{_MULTIPLE})[^\W\d_]{{1,3}})?"
_POWER_PRICE = re.compile(rf"(tariff|capital_cost|energy_cost){_CURRENCY}(_per_kwh?)")
_PRICE = re.compile(rf"(?:unit_)?(?:cost|price|rate){_CURRENCY}_per_(\w+)")
"""`Cost (Rs/m)`, with any short name of a currency, but not `Cost (k$/km)`."""


@dataclass(frozen=True)
class Field:
    """A column or a setting. `low` and `high` are its valid range, in SI units."""

    name: str
    kind: str
    """`text`, `flag`, `number`, a quantity in `UNITS`, or `unchecked`."""
    required: bool = False
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()
    """The words that it takes. A numeric setting takes them as well as a number."""
    aliases: tuple[str, ...] = ()
    """Other headings that are accepted for it."""
    trade_names: tuple[tuple[str, str], ...] = ()
    """Less exact headings, each with the unit that it implies, such as bar for `PN`. Such a column
    is ignored, with a warning, if it has no unit or if another column gives the field."""

    @property
    def units(self) -> dict[str, float]:
        return UNITS.get(self.kind, {})

    @property
    def is_numeric(self) -> bool:
        return self.kind not in ("text", "flag", "unchecked")

    @property
    def spellings(self) -> list[str]:
        return [f"{self.name}_{unit}".rstrip("_") for unit in self.units] or [self.name]

    def takes_as_word(self, value: object) -> bool:
        """Whether this value of a numeric field is meant as one of its choices."""
        return bool(self.choices) and isinstance(value, str) and value[:1].isalpha()

    def choice(self, text: str) -> str:
        if self.choices and text not in self.choices:
            hint = suggestion(text, self.choices)
            number = "a number or " if self.is_numeric else ""
            raise ValueError(f"must be {number}one of {', '.join(self.choices)}{hint}")
        return text

    def from_words(self, text: str) -> str | bool:
        """The value of a field that is not numeric."""
        if self.kind != "flag":
            return self.choice(text.lower()) if self.choices else text
        if text.lower() not in _FLAGS:
            raise ValueError("must be yes or no")
        return _FLAGS[text.lower()]

    def in_si(self, number: float, unit: str) -> float:
        """Convert and check a number. The message of a ValueError continues a sentence about it."""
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


def plain_name(heading: str) -> str:
    """Normalise a heading: `Length (ft)` becomes `length_ft`, and `m³/s` becomes `m3_per_s`."""
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", unicodedata.normalize("NFKC", heading))
    heading = heading.lower().replace("^", "").replace("/", "_per_").replace("%", "_percent")
    return re.sub(r"[\W_]+", "_", heading).strip("_")


def identify(name: str, fields: Sequence[Field]) -> tuple[Field, str] | None:
    """The field that a normalised heading names, and its unit, which is not yet checked."""
    if price := _PRICE.fullmatch(name):
        name = f"cost_per_{price[1]}"
    elif price := _POWER_PRICE.fullmatch(name):
        name = price[1] + price[2]
    name = re.sub(r"^(min|max)imum_", r"\1_", name)
    names = {alias: field for field in fields for alias, _ in field.trade_names}
    names |= {alias: field for field in fields for alias in field.aliases}
    names |= {field.name: field for field in fields}
    if name in names:
        return names[name], dict(names[name].trade_names).get(name, "")
    words = name.split("_")
    for count in range(len(words) - 1, 0, -1):
        if field := names.get("_".join(words[:count])):
            ending = "_".join(words[count:])
            unit = unit_named(ending, field.kind)
            # `length_yd` is a length with an unknown unit, but `length_of_road` is another column.
            one_word = "_" not in ending.replace("_per_", "")
            if unit or (field.units and one_word and words[:count] == field.name.split("_")):
                return field, unit or ending
    return None


def unit_fault(field: Field, unit: str) -> str | None:
    """What is wrong with this unit for this field, or None if it is valid."""
    if unit in field.units or not (unit or field.units) or field.kind == "unchecked":
        return None
    if not field.units:
        return f"takes no unit here; call it {field.name}"
    problem = f"has the unknown unit {unit!r}" if unit else "has no unit"
    return f"{problem}; call it one of {', '.join(field.spellings)}"


def nearest_spelling(name: str, fields: Sequence[Field], cutoff: float = 0.6) -> str:
    spellings = [word for field in fields for word in field.spellings]
    stem, _, ending = name.partition("_")
    tidy = f"{stem}_{unit}" if (unit := unit_named(ending)) else name
    return suggestion(tidy, spellings, cutoff) or suggestion(
        name, (field.name for field in fields), max(cutoff, 0.8)
    )
