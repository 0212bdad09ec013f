"""The columns and keys of a water case."""

from dataclasses import replace

from pipeopt.data.schema.common_columns import (
    ABSOLUTE_ROUGHNESS,
    CATALOG,
    COORDINATES,
    COST_CURVE,
    COST_PER,
    DESIGN,
    DIAMETER,
    FLOW,
    LENGTH,
    LINK,
    MANNING,
    MAX_VELOCITY,
    MIN_VELOCITY,
    NAME,
    NODE_ID,
    NODE_NAME,
    PIPE_IDS,
    ids_of,
    level,
    trade_names,
)
from pipeopt.data.schema.fields import Field
from pipeopt.data.units import UNITS

_C_NAMES = trade_names(
    "c hw chw hwc hw_c h_w_c c_hw hazen_williams hazen_williams_c hazen_williams_coefficient "
    "hw_coefficient roughness_coefficient"
)
ROUGHNESS = {
    "hazen-williams": Field(
        "roughness",
        "number",
        low=5,
        high=500,
        aliases=("roughness_c", "c_factor", "c_value"),
        trade_names=_C_NAMES,
    ),
    "darcy-weisbach": ABSOLUTE_ROUGHNESS,
    "manning": MANNING,
    "chezy-manning": MANNING,
    "christensen": replace(ABSOLUTE_ROUGHNESS, positive=True),
    "power": Field("roughness", "number", positive=True, high=1e6),
}
ROUGHNESS_KEYS = tuple(ROUGHNESS.values())

WATER_LAWS = tuple(ROUGHNESS)
_POWER_LAW = (
    Field("coefficient", "number", required=True, positive=True),
    Field("flow_exponent", "number", required=True, low=1, high=3),
    Field("diameter_exponent", "number", required=True, low=1, high=8),
    Field("flow_unit", "text", choices=tuple(UNITS["flow"])),
    Field("diameter_unit", "text", choices=tuple(UNITS["length"])),
)
LAW_KEYS = {
    "power": _POWER_LAW,
    "darcy-weisbach": (Field("viscosity", "number", low=0.01, high=1e4),),
}
_PRESSURES = (
    replace(
        level("min_pressure", "pressure"),
        trade_names=trade_names("required_pressure min_residual_pressure min_required_pressure"),
    ),
    level("max_pressure", "pressure"),
)
WATER_NODES = (
    NODE_ID,
    NODE_NAME,
    replace(
        level("elevation"),
        aliases=("elev", "ground", "ground_level", "ground_elevation"),
        trade_names=trade_names("gl rl z altitude reduced_level"),
    ),
    Field(
        "demand",
        "flow",
        low=-1e5,
        high=1e5,
        aliases=("base_demand",),
        trade_names=trade_names("water_demand nodal_demand consumption"),
    ),
    replace(level("head"), aliases=("source_head", "total_head")),
    level("static_head"),
    level("min_head"),
    *_PRESSURES,
    *COORDINATES,
)
_RATING = Field(
    "max_pressure",
    "pressure",
    positive=True,
    high=1e5,
    aliases=("pressure_rating",),
    trade_names=trade_names(
        "class pressure_class pipe_class rating rated_pressure nominal_pressure working_pressure "
        "max_working_pressure max_operating_pressure allowable_pressure mop maop pfa",
        pn="bar",
        pn_class="bar",
        pn_rating="bar",
    ),
)
_MATERIAL = Field("material", "text", aliases=("pipe_material",))
_NOMINAL = replace(
    DIAMETER,
    name="nominal",
    aliases=("nominal_diameter", "nominal_size"),
    trade_names=trade_names("nominal_bore nominal_dia nb nd", dn="mm", nps="in"),
)
WATER_PIPES = (
    *LINK,
    DIAMETER,
    Field("parallel", "flag", aliases=("parallel_allowed",)),
    Field("check_valve", "flag"),
    Field(
        "minor_loss",
        "number",
        low=0,
        high=1e6,
        trade_names=trade_names("minor_loss_coefficient loss_coefficient"),
    ),
    Field("same_size_as", "text"),
    Field("materials", "text", aliases=("material", "allowed_materials")),
    _RATING,
)
_LOAD_LIMITS = (
    *_PRESSURES,
    MIN_VELOCITY,
    MAX_VELOCITY,
    Field("min_gradient", "number", low=0),
    Field("max_gradient", "number", positive=True),
    Field("peak_factor", "number", positive=True, high=1e3),
)
WATER_LIMITS = (
    *_LOAD_LIMITS,
    Field("pressure_at", "text", choices=("all", "demand")),
    replace(LENGTH, name="min_segment", aliases=("min_segment_length", "shortest_segment")),
    replace(LENGTH, name="stock_length", low=0.1, aliases=()),
)
_SECTION = tuple(
    Field(name, "number", low=1e-3, high=1e4) for name in ("shape_factor", "area_factor")
)
WATER_CATALOG = (*CATALOG, _MATERIAL, _NOMINAL, _RATING, *_SECTION)

MATERIAL = (replace(NAME, required=True, aliases=("material",)), *COST_CURVE, _RATING, *_SECTION)
_PRICE = Field("", "number", low=0, high=1e12)
_AT_PIPE = Field("pipe", "text", aliases=PIPE_IDS)
PUMP = (
    Field("id", "text", aliases=("name", *ids_of("pump"))),
    Field("node", "text", aliases=("node_id", "reservoir")),
    _AT_PIPE,
    Field("max_head", "pressure", low=0, high=1e4, aliases=("max_lift",)),
    COST_PER,
    Field("efficiency", "fraction", low=0.01, high=1),
    replace(_PRICE, name="capital_cost_per_kw", aliases=("capital_per_kw", "cost_per_kw")),
    replace(
        _PRICE, name="tariff_per_kwh", aliases=("tariff", "cost_per_kwh", "energy_cost_per_kwh")
    ),
    Field("hours_per_day", "number", low=0, high=24, aliases=("hours_a_day",)),
    Field("life_years", "number", low=1, high=200, aliases=("life",)),
    Field("discount_rate", "fraction", low=0, high=0.99),
    Field("inflation_rate", "fraction", low=-0.5, high=0.99),
    Field("load", "text"),
)
ENERGY = tuple(
    spec
    for spec in PUMP
    if spec.name in ("tariff_per_kwh", "life_years", "discount_rate", "inflation_rate")
)
VALVE = (
    Field("id", "text", aliases=("name", *ids_of("valve"))),
    replace(_AT_PIPE, required=True),
    Field("drop", "pressure", required=True, low=0, high=1e4, aliases=("head_drop",)),
)
LOAD = (
    replace(NAME, required=True, aliases=("load", "id")),
    *_LOAD_LIMITS,
    replace(FLOW, name="fire_flow", positive=True, aliases=()),
    Field("fire_at", "text", aliases=("fire_nodes",)),
)
LOAD_NODE = (
    NODE_ID,
    Field("load", "text", required=True),
    *(spec for spec in WATER_NODES if spec.name in ("demand", "head", "min_head")),
    Field("extra_demand", "flow", low=-1e5, high=1e5),
    *_PRESSURES,
)

WATER_DESIGN = (
    DESIGN[0],
    DIAMETER,
    *DESIGN[2:],
    _MATERIAL,
    _NOMINAL,
    _RATING,
    Field("left_out", "flag"),
    Field("lift", "length", low=0, high=1e5),
)
