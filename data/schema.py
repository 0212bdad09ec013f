"""Every column and key of the case format. The ranges, in SI, catch a slipped unit."""

from dataclasses import replace

from pipeopt.data.fields import Field
from pipeopt.data.units import UNITS

ID = Field("id", "text", required=True)
NAME = Field("name", "text")
DIAMETER = Field("diameter", "length", positive=True, low=1e-3, high=30)
LENGTH = Field("length", "length", positive=True, high=1e7)
FLOW = Field("flow", "flow", low=0, high=1e5)
COORDINATES = (Field("x", "number"), Field("y", "number"))
LINK = (
    ID,
    Field("from", "text", required=True),
    Field("to", "text", required=True),
    replace(LENGTH, required=True),
    FLOW,
)
CATALOG = (
    replace(DIAMETER, required=True),
    Field("cost_per", "per_length", low=0, high=1e12),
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


_WALL_ROUGHNESS = Field("roughness", "length", low=0, high=0.5)
ROUGHNESS = {
    "hazen-williams": Field("roughness", "number", low=5, high=500),
    "darcy-weisbach": _WALL_ROUGHNESS,
    "manning": Field("roughness", "number", low=1e-3, high=0.5),
    "christensen": replace(_WALL_ROUGHNESS, positive=True),
    "power": Field("roughness", "number", positive=True, high=1e6),
}

WATER_LAWS = ("hazen-williams", "darcy-weisbach", "manning", "christensen", "power")
POWER_LAW = (
    Field("coefficient", "number", required=True, positive=True),
    Field("flow_exponent", "number", required=True, low=1, high=3),
    Field("diameter_exponent", "number", required=True, low=1, high=8),
    Field("flow_unit", "text", choices=tuple(UNITS["flow"])),
    Field("diameter_unit", "text", choices=tuple(UNITS["length"])),
)
_PRESSURES = (level("min_pressure", "pressure"), level("max_pressure", "pressure"))
WATER_NODES = (
    ID,
    NAME,
    level("elevation"),
    Field("demand", "flow", low=-1e5, high=1e5),
    level("head"),
    level("min_head"),
    *_PRESSURES,
    *COORDINATES,
)
WATER_PIPES = (
    *LINK,
    DIAMETER,
    Field("parallel", "flag"),
    Field("minor_loss", "number", low=0, high=1e6),
    Field("same_size_as", "text"),
)
WATER_LIMITS = (
    *_PRESSURES,
    MIN_VELOCITY,
    MAX_VELOCITY,
    Field("min_gradient", "number", low=0),
    Field("max_gradient", "number", positive=True),
    Field("peak_factor", "number", positive=True, high=1e3),
)

DESIGN = (
    Field("pipe", "text", required=True),
    replace(DIAMETER, required=True),
    LENGTH,
    NAME,
    Field("continuous", "flag"),
)
