"""The columns of both water networks and sewers. The ranges, in SI units, detect a wrong unit."""

from dataclasses import replace

from pipeopt.data.schema.fields import Field


def trade_names(names: str, **implying: str) -> tuple[tuple[str, str], ...]:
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


def ids_of(*things: str) -> tuple[str, ...]:
    return tuple(f"{thing}{ending}" for thing in things for ending in ("", "_id", "_no"))


def _end(name: str, number: int, *words: str) -> Field:
    nodes = (f"{word}{node}" for word in (name, *words) for node in ("", "_node", "_manhole"))
    aliases = (*ids_of(*nodes), f"node{number}", f"node_{number}")
    return Field(name, "text", required=True, aliases=aliases)


NODE_ID = replace(ID, aliases=ids_of("node", "junction", "manhole"))
NODE_NAME = replace(NAME, aliases=("node_name",))
PIPE_IDS = ids_of("pipe", "link", "conduit")
LINK = (
    replace(ID, aliases=PIPE_IDS),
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
        trade_names=trade_names(
            "id i_d di inside_diameter inside_dia internal_dia inner_dia int_dia"
        ),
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
ABSOLUTE_ROUGHNESS = Field(
    "roughness",
    "length",
    low=0,
    high=0.5,
    trade_names=trade_names("k ks epsilon absolute_roughness"),
)
_N_NAMES = trade_names(
    "n manning manning_n mannings_n manning_s_n roughness_n roughness_coefficient"
)
MANNING = Field("roughness", "number", low=1e-3, high=0.5, trade_names=_N_NAMES)
DESIGN = (
    Field("pipe", "text", required=True, aliases=("id", *PIPE_IDS)),
    replace(DIAMETER, required=True),
    LENGTH,
    NAME,
    Field("continuous", "flag"),
)
