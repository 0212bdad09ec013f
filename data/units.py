"""The units that may end a column's name, each with its size in SI units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

FOOT = 0.3048
INCH = 0.0254
GRAVITY = 9.80665
_US_GALLON = 231 * INCH**3
_DAY = 86400
_PASCAL_AS_HEAD = 1 / (1000 * GRAVITY)

_LENGTH = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": INCH, "ft": FOOT, "mi": 5280 * FOOT}

UNITS: dict[str, dict[str, float]] = {
    "length": _LENGTH,
    "per_length": {unit: 1 / metres for unit, metres in _LENGTH.items()},
    "pressure": {
        "m": 1.0,
        "ft": FOOT,
        "kpa": 1e3 * _PASCAL_AS_HEAD,
        "mpa": 1e6 * _PASCAL_AS_HEAD,
        "kgcm2": 10.0,
        "bar": 1e5 * _PASCAL_AS_HEAD,
        "psi": 0.45359237 * GRAVITY / INCH**2 * _PASCAL_AS_HEAD,
    },
    "flow": {
        "m3s": 1.0,
        "m3min": 1 / 60,
        "m3h": 1 / 3600,
        "m3d": 1 / _DAY,
        "lps": 1e-3,
        "lpm": 1e-3 / 60,
        "mld": 1e3 / _DAY,
        "cfs": FOOT**3,
        "gpm": _US_GALLON / 60,
        "mgd": 1e6 * _US_GALLON / _DAY,
    },
    "velocity": {"ms": 1.0, "mps": 1.0, "fts": FOOT, "fps": FOOT},
    "fraction": {"": 1.0, "percent": 0.01},
    "stress": {"pa": 1.0, "psf": 0.45359237 * GRAVITY / FOOT**2},
    "area": {"ha": 1e4, "m2": 1.0, "km2": 1e6, "ac": 43560 * FOOT**2, "ft2": FOOT**2},
    "duration": {"min": 60.0, "s": 1.0, "h": 3600.0},
    "intensity": {
        "mmh": 1e-3 / 3600,
        "inh": INCH / 3600,
        "mmmin": 1e-3 / 60,
        "lpsha": 1e-7,
        "ms": 1.0,
    },
    "per_capita": {"lpd": 1e-3 / _DAY, "gpd": _US_GALLON / _DAY, "m3d": 1 / _DAY, "m3s": 1.0},
    "infiltration": {
        "lps_per_km": 1e-6,
        "lps_per_m": 1e-3,
        "lpd_per_km": 1e-6 / _DAY,
        "m3d_per_km": 1e-3 / _DAY,
        "gpd_per_mi": _US_GALLON / _DAY / _LENGTH["mi"],
        "m3s_per_m": 1.0,
    },
}

_OTHER_SPELLINGS = {
    "m": "metre metres meter meters mtr rmt masl mh2o mwc",
    "mm": "millimetres millimeters",
    "in": "inch inches",
    "ft": "foot feet",
    "mi": "mile miles",
    "bar": "bars barg",
    "psi": "psig",
    "kgcm2": "kgfcm2 kgsqcm ksc",
    "m3s": "cms cumec cumecs m3sec cums",
    "m3h": "cmh m3hr m3hour",
    "m3d": "cmd m3day kld",
    "lps": "ls lsec lits litsec litress literss",
    "lpm": "lmin",
    "mld": "mlday",
    "cfs": "ft3s cusec cusecs",
    "gpm": "galmin usgpm",
    "ms": "msec",
    "fts": "ftsec",
}
_OWN_SPELLINGS = {
    "area": {
        "ha": "hectare hectares",
        "m2": "sqm",
        "km2": "sqkm",
        "ac": "acre acres",
        "ft2": "sqft",
    },
    "duration": {"min": "mins minute minutes", "s": "sec seconds", "h": "hr hrs hour hours"},
    "intensity": {
        "mmh": "mmhr mmhour",
        "inh": "inhr inhour inchh inchhr incheshour",
        "lpsha": "lsha",
    },
    "per_capita": {"lpd": "lpcd ld lday", "gpd": "gpcd gald galday", "m3d": "m3day"},
    "infiltration": {
        "lps_per_km": "lskm",
        "lps_per_m": "lsm",
        "lpd_per_km": "ldkm ldaykm",
        "m3d_per_km": "m3daykm",
        "gpd_per_mi": "gpdmile",
    },
}
"""The units of these quantities end no other heading: `cost_ac` and `dia_min` have no unit."""


def _joined(words: str) -> str:
    return words.replace("_per_", "").replace("_", "")


def _by_spelling(quantities: Iterable[str], others: Mapping[str, str]) -> dict[str, str]:
    return {_joined(unit): unit for quantity in quantities for unit in UNITS[quantity]} | {
        other: unit for unit, words in others.items() for other in words.split()
    }


_UNIT_BY_SPELLING = _by_spelling(UNITS.keys() - _OWN_SPELLINGS.keys(), _OTHER_SPELLINGS)
_OWN_UNIT_BY_SPELLING = {name: _by_spelling([name], own) for name, own in _OWN_SPELLINGS.items()}


def unit_named(words: str, quantity: str = "") -> str | None:
    """The unit that these words name, such as `l_per_s` or `in_feet`, or None."""
    if words == "m_m":  # Ambiguous: it can mean millimetres or metres.
        return None
    spelling = _joined(words.removeprefix("in_"))
    if own := _OWN_UNIT_BY_SPELLING.get(quantity):
        return own.get(_joined(words)) or own.get(spelling)
    return _UNIT_BY_SPELLING.get(spelling)


def names_a_unit(words: str) -> bool:
    return any(unit_named(words, quantity) for quantity in UNITS)


def si_unit(quantity: str) -> str:
    return next(unit for unit, size in UNITS[quantity].items() if size == 1)


_SYMBOLS = {
    "kpa": "kPa",
    "mpa": "MPa",
    "kgcm2": "kg/cm2",
    "m3s": "m3/s",
    "m3min": "m3/min",
    "m3h": "m3/h",
    "m3d": "m3/d",
    "lps": "L/s",
    "lpm": "L/min",
    "mld": "MLD",
    "mgd": "MGD",
    "ms": "m/s",
    "mps": "m/s",
    "fts": "ft/s",
    "fps": "ft/s",
    "pa": "Pa",
}
Measure = Literal["diameter", "length", "level", "pressure", "rating", "flow", "velocity", "stress"]
_QUANTITY_OF = {"diameter": "length", "level": "length", "rating": "pressure"}


class Unit(NamedTuple):
    """A unit in which a message shows SI values. The default is for a dimensionless number."""

    symbol: str = ""
    size: float = 1.0

    def show(self, value: float, form: str = ".5g") -> str:
        return f"{value / self.size:{form}} {self.symbol}".rstrip()

    def brief(self, value: float) -> str:
        """Show two decimals, or two significant figures for a small value."""
        return self.show(value, ".2f" if abs(value) >= 0.1 * self.size else ".2g")


RATIO = Unit()


@dataclass(frozen=True)
class DisplayUnits:
    """The units in which the case was written. Its results are shown in the same units."""

    diameter: str = "mm"
    length: str = "m"
    level: str = "m"
    pressure: str = "m"
    flow: str = "m3s"
    velocity: str = "ms"
    rating: str = "m"
    """The unit of pressure classes, and of the pressures that are compared with them."""
    area: str = field(default="ha", compare=False, repr=False)
    intensity: str = field(default="mmh", compare=False, repr=False)
    of_limits: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False)
    """Pairs of a measure and the unit in which its limits were given. Messages prefer that unit."""

    def of(self, measure: Measure) -> Unit:
        """The unit in which messages show this measure."""
        name = dict(self.of_limits).get(measure) or getattr(self, measure, "pa")
        return Unit(_SYMBOLS.get(name, name), UNITS[_QUANTITY_OF.get(measure, measure)][name])

    def convert(self, column: str) -> tuple[str, float]:
        """The name of an SI column in these units, and the number to divide its values by."""
        stem, _, si_unit = column.rpartition("_")
        if si_unit == "m3s":
            quantity, unit = "flow", self.flow
        elif column == "intensity_ms":
            quantity, unit = "intensity", self.intensity
        elif column == "runoff_area_m2":
            quantity, unit = "area", self.area
        elif column in ("concentration_time_s", "travel_time_s"):
            quantity, unit = "duration", "min"
        elif si_unit == "ms":
            quantity, unit = "velocity", self.velocity
        elif si_unit != "m":
            return column, 1.0
        elif stem.endswith("_per"):
            quantity, unit = "per_length", self.level if "head" in stem else self.length
        elif "diameter" in stem:
            quantity, unit = "length", self.diameter
        elif "length" in stem:
            quantity, unit = "length", self.length
        elif stem in ("max_pressure", "static_pressure", "greatest_pressure"):
            quantity, unit = "pressure", self.rating
        elif "pressure" in stem:
            quantity, unit = "pressure", self.pressure
        else:
            quantity, unit = "length", self.level
        return f"{stem}_{unit}", UNITS[quantity][unit]

    def show_diameter(self, metres: float, figures: int = 6) -> str:
        return self.of("diameter").show(metres, f".{figures}g")
