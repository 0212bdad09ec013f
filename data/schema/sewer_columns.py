"""The columns and keys of a sewer case."""

from dataclasses import replace

from pipeopt.data.network.sewer import MATCHED_HEIGHTS
from pipeopt.data.network.slope_tables import SLOPE_TABLES
from pipeopt.data.schema.common_columns import (
    ABSOLUTE_ROUGHNESS,
    CATALOG,
    COORDINATES,
    COST_CURVE,
    COST_PER,
    DESIGN,
    DIAMETER,
    FLOW,
    LAW,
    LINK,
    MANNING,
    MAX_VELOCITY,
    MIN_VELOCITY,
    NAME,
    NODE_ID,
    NODE_NAME,
    level,
    trade_names,
)
from pipeopt.data.schema.fields import Field
from pipeopt.data.schema.sewer_rules import RULES
from pipeopt.data.units import UNITS

SEWER_LAWS = {
    "swamee": (LAW, replace(ABSOLUTE_ROUGHNESS, required=True), Field("viscous", "flag")),
    "manning": (LAW, replace(MANNING, required=True)),
}
SEWER_ROUGHNESS = {"swamee": ABSOLUTE_ROUGHNESS, "manning": MANNING}
"""The column of a pipe's own roughness, whose unit depends on the law."""
_MAX_FILL = Field("max_fill", "number", low=0.01, high=1)
_MAX_DEPTH = Field("max_depth", "length", positive=True, high=1e4)
_POPULATION = Field("population", "number", low=0, high=1e9, aliases=("people", "inhabitants"))
_SOURCES = (
    replace(FLOW, name="inflow", aliases=()),
    replace(FLOW, name="initial_inflow", aliases=()),
    _POPULATION,
    replace(_POPULATION, name="initial_population", aliases=()),
)
_CATCHMENT = (
    Field("area", "area", low=0, high=1e10, aliases=("catchment_area", "drainage_area")),
    Field("runoff_coefficient", "fraction", low=0, high=1, aliases=("runoff_coeff",)),
    Field("inlet_time", "duration", low=30, high=86400, aliases=("time_of_entry", "entry_time")),
)
FLOWS = (
    Field("per_capita", "per_capita", positive=True, high=1e-3),
    Field("return_factor", "fraction", positive=True, high=2),
    Field(
        "peak", "number", low=1, high=100, choices=("harmon", "babbitt"), aliases=("peak_factor",)
    ),
    Field("infiltration", "infiltration", low=0, high=1e-4),
    Field("idf_a", "intensity", positive=True, high=1),
    Field("idf_b", "duration", low=0, high=86400),
    Field("idf_c", "number", low=0, high=3),
    Field("idf_time_unit", "text", choices=tuple(UNITS["duration"])),
)
SEWER_TABLES = {
    "nodes": (
        NODE_ID,
        NODE_NAME,
        replace(
            level("ground", required=True),
            aliases=("ground_level", "ground_elevation"),
            trade_names=trade_names("gl cover_level rim rim_level rim_elevation"),
        ),
        *_SOURCES,
        *_CATCHMENT,
        replace(
            level("invert"),
            aliases=("invert_level",),
            trade_names=trade_names("il invert_elevation"),
        ),
        level("min_invert"),
        level("max_invert"),
        *COORDINATES,
    ),
    "pipes": (
        *LINK,
        replace(FLOW, name="initial_flow", aliases=()),
        *_SOURCES,
        DIAMETER,
        replace(level("invert_up"), aliases=("upstream_invert", "us_invert")),
        replace(level("invert_down"), aliases=("downstream_invert", "ds_invert")),
    ),
    "catalog": (*CATALOG, _MAX_FILL, MIN_VELOCITY),
    "manholes": (
        replace(NAME, required=True),
        _MAX_DEPTH,
        Field("cost", "number", low=0, high=1e12),
        COST_PER,
    ),
    "rainfall": (
        Field("duration", "duration", required=True, low=0, high=1e7, aliases=("time",)),
        Field(
            "intensity",
            "intensity",
            required=True,
            positive=True,
            high=1e-3,
            aliases=("rainfall_intensity",),
        ),
    ),
    "costs": (
        Field("item", "text", required=True, choices=("pipe", "manhole")),
        _MAX_DEPTH,
        *(
            Field(term, "number", low=-1e12, high=1e12)
            for term in ("constant", "diameter_squared", "diameter_depth", "depth_squared")
        ),
    ),
}
SEWER_COST = (
    *COST_CURVE,
    replace(COST_PER, name="manhole_per"),
    Field("pipe_depth", "text", choices=("mean", "downstream")),
)
SEWER_LIMITS = (
    Field("rules", "text", choices=tuple(RULES)),
    Field("min_diameter", "length", low=0, high=30),
    Field("min_slope", "number", low=0, high=1),
    Field("max_slope", "number", positive=True),
    *(Field(name, "length", low=0, high=100) for name in ("min_depth", "min_cover")),
    _MAX_DEPTH,
    Field("max_drop", "length", low=0, high=1e4),
    _MAX_FILL,
    MIN_VELOCITY,
    MAX_VELOCITY,
    Field("min_shear", "stress", low=0, high=1e4),
    Field("telescoping", "flag"),
    Field("match", "text", choices=tuple(MATCHED_HEIGHTS)),
    replace(FLOW, name="small_flow", aliases=()),
    Field("small_flow_min_slope", "number", low=0, high=1),
    replace(FLOW, name="min_flow", aliases=()),
    Field("min_full_velocity", "velocity", low=0, high=100),
    Field("slope_table", "text", choices=tuple(SLOPE_TABLES)),
    replace(_MAX_FILL, name="max_fill_above_critical"),
)

SEWER_DESIGN = (*DESIGN, level("invert_up", required=True), level("invert_down", required=True))
