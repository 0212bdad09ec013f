"""Every column and key of the case format. The ranges, in SI units, detect a wrong unit."""

from dataclasses import replace

from pipeopt.data.network.sewer import MATCHED_HEIGHTS
from pipeopt.data.network.slope_tables import SLOPE_TABLES
from pipeopt.data.schema.fields import Field
from pipeopt.data.schema.sewer_rules import RULES
from pipeopt.data.units import UNITS


def _trade(names: str, **implying: str) -> tuple[tuple[str, str], ...]:
    return (*((name, "") for name in names.split()), *implying.items())


ID = Field("id", "text", required=True)
NAME = Field("name", "text")
DIAMETER = Field(
    "diameter",
    "length",
    positive=True,
    low=1e-3,
    high=30,
    aliases=("dia", "diam", "bore", "pipe_diameter", "internal_diameter", "inner_diameter"),
)
LENGTH = Field("length", "length", positive=True, high=1e7, aliases=("len", "pipe_length"))
FLOW = Field("flow", "flow", low=0, high=1e5, aliases=("design_flow",))
COORDINATES = tuple(
    Field(axis, "number", aliases=(f"{axis}_coord", f"{axis}_coordinate", f"{axis}_m", other))
    for axis, other in (("x", "easting"), ("y", "northing"))
)


def _ids_of(*things: str) -> tuple[str, ...]:
    return tuple(f"{thing}{ending}" for thing in things for ending in ("", "_id", "_no"))


def _end(name: str, number: int, *words: str) -> Field:
    nodes = (f"{word}{node}" for word in (name, *words) for node in ("", "_node", "_manhole"))
    aliases = (*_ids_of(*nodes), f"node{number}", f"node_{number}")
    return Field(name, "text", required=True, aliases=aliases)


_NODE_ID = replace(ID, aliases=_ids_of("node", "junction", "manhole"))
_NODE_NAME = replace(NAME, aliases=("node_name",))
_PIPE_IDS = _ids_of("pipe", "link", "conduit")
LINK = (
    replace(ID, aliases=_PIPE_IDS),
    _end("from", 1, "start", "upstream"),
    _end("to", 2, "end", "downstream"),
    replace(LENGTH, required=True),
    FLOW,
)
COST_PER = Field("cost_per", "per_length", low=0, high=1e12)
CATALOG = (
    replace(
        DIAMETER,
        required=True,
        trade_names=_trade("id i_d di inside_diameter inside_dia internal_dia inner_dia int_dia"),
    ),
    replace(COST_PER, aliases=("cost", "price", "unit_cost", "unit_price")),
    NAME,
)
COST_CURVE = (
    Field("coefficient", "number", positive=True, high=1e12),
    Field("exponent", "number", positive=True, high=6),
)
MIN_VELOCITY = Field("min_velocity", "velocity", low=0, high=100)
MAX_VELOCITY = Field("max_velocity", "velocity", positive=True)
LAW = Field("law", "text")


def level(name: str, kind: str = "length", required: bool = False) -> Field:
    return Field(name, kind, required=required, low=-1e5, high=1e5)


UNCHECKED_ROUGHNESS = Field("roughness", "unchecked")
"""Used if the head loss law is unknown, since the unit of roughness depends on the law."""
_ABSOLUTE_ROUGHNESS = Field(
    "roughness", "length", low=0, high=0.5, trade_names=_trade("k ks epsilon absolute_roughness")
)
_C_NAMES = _trade(
    "c hw chw hwc hw_c h_w_c c_hw hazen_williams hazen_williams_c hazen_williams_coefficient "
    "hw_coefficient roughness_coefficient"
)
_N_NAMES = _trade("n manning manning_n mannings_n manning_s_n roughness_n roughness_coefficient")
_MANNING = Field("roughness", "number", low=1e-3, high=0.5, trade_names=_N_NAMES)
ROUGHNESS = {
    "hazen-williams": Field(
        "roughness",
        "number",
        low=5,
        high=500,
        aliases=("roughness_c", "c_factor", "c_value"),
        trade_names=_C_NAMES,
    ),
    "darcy-weisbach": _ABSOLUTE_ROUGHNESS,
    "manning": _MANNING,
    "chezy-manning": _MANNING,
    "christensen": replace(_ABSOLUTE_ROUGHNESS, positive=True),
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
        trade_names=_trade("required_pressure min_residual_pressure min_required_pressure"),
    ),
    level("max_pressure", "pressure"),
)
WATER_NODES = (
    _NODE_ID,
    _NODE_NAME,
    replace(
        level("elevation"),
        aliases=("elev", "ground", "ground_level", "ground_elevation"),
        trade_names=_trade("gl rl z altitude reduced_level"),
    ),
    Field(
        "demand",
        "flow",
        low=-1e5,
        high=1e5,
        aliases=("base_demand",),
        trade_names=_trade("water_demand nodal_demand consumption"),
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
    trade_names=_trade(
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
    trade_names=_trade("nominal_bore nominal_dia nb nd", dn="mm", nps="in"),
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
        trade_names=_trade("minor_loss_coefficient loss_coefficient"),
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
_AT_PIPE = Field("pipe", "text", aliases=_PIPE_IDS)
PUMP = (
    Field("id", "text", aliases=("name", *_ids_of("pump"))),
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
    Field("id", "text", aliases=("name", *_ids_of("valve"))),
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
    _NODE_ID,
    Field("load", "text", required=True),
    *(spec for spec in WATER_NODES if spec.name in ("demand", "head", "min_head")),
    Field("extra_demand", "flow", low=-1e5, high=1e5),
    *_PRESSURES,
)

SEWER_LAWS = {
    "swamee": (LAW, replace(_ABSOLUTE_ROUGHNESS, required=True), Field("viscous", "flag")),
    "manning": (LAW, replace(ROUGHNESS["manning"], required=True)),
}
SEWER_ROUGHNESS = {"swamee": _ABSOLUTE_ROUGHNESS, "manning": _MANNING}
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
        _NODE_ID,
        _NODE_NAME,
        replace(
            level("ground", required=True),
            aliases=("ground_level", "ground_elevation"),
            trade_names=_trade("gl cover_level rim rim_level rim_elevation"),
        ),
        *_SOURCES,
        *_CATCHMENT,
        replace(
            level("invert"), aliases=("invert_level",), trade_names=_trade("il invert_elevation")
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

SETTINGS = {
    "headloss": (*SEWER_LAWS["swamee"], *LAW_KEYS["power"], *LAW_KEYS["darcy-weisbach"]),
    "cost": SEWER_COST,
    "limits": (*WATER_LIMITS, *SEWER_LIMITS),
    "energy": ENERGY,
    "flows": FLOWS,
}
"""The keys of each section, in a case of any kind."""

COLUMNS = (
    *WATER_NODES,
    *WATER_PIPES,
    *WATER_CATALOG,
    *MATERIAL,
    *PUMP,
    *VALVE,
    *LOAD,
    *LOAD_NODE,
    *ROUGHNESS_KEYS,
    *(spec for fields in SEWER_TABLES.values() for spec in fields),
)
"""The columns of all tables, for every kind of case."""

_DESIGN = (
    Field("pipe", "text", required=True, aliases=("id", *_PIPE_IDS)),
    replace(DIAMETER, required=True),
    LENGTH,
    NAME,
    Field("continuous", "flag"),
)
WATER_DESIGN = (
    _DESIGN[0],
    DIAMETER,
    *_DESIGN[2:],
    _MATERIAL,
    _NOMINAL,
    _RATING,
    Field("left_out", "flag"),
    Field("lift", "length", low=0, high=1e5),
)
SEWER_DESIGN = (*_DESIGN, level("invert_up", required=True), level("invert_down", required=True))
