"""The named sets of sewer limits, in SI units. docs/sewer-rules.md gives their sources."""

from pipeopt.data.units import FOOT

RULES: dict[str, dict[str, object]] = {
    "cpheeo": {
        "min_diameter": 0.2,
        "min_velocity": 0.6,
        "max_velocity": 3.0,
        "max_fill": 0.8,
        "min_cover": 1.0,
        "telescoping": True,
        "match": "crown",
    },
    "nbr9649": {
        "min_diameter": 0.1,
        "min_flow": 0.0015,
        "min_shear": 1.0,
        "max_velocity": 5.0,
        "max_fill": 0.75,
        "max_fill_above_critical": 0.5,
        "min_cover": 0.9,
    },
    "ten-states": {
        "min_diameter": 0.2,
        "min_full_velocity": 2 * FOOT,
        "slope_table": "ten-states",
        "match": "0.8-depth",
    },
}
MANNING_N = {"ten-states": 0.013}
"""The roughness for which a set states its limits."""
