"""All the keys and columns of the case format, for code that does not know a case's kind."""

from pipeopt.data.schema.sewer_columns import (
    FLOWS,
    SEWER_COST,
    SEWER_LAWS,
    SEWER_LIMITS,
    SEWER_TABLES,
)
from pipeopt.data.schema.water_columns import (
    ENERGY,
    LAW_KEYS,
    LOAD,
    LOAD_NODE,
    MATERIAL,
    PUMP,
    ROUGHNESS_KEYS,
    VALVE,
    WATER_CATALOG,
    WATER_LIMITS,
    WATER_NODES,
    WATER_PIPES,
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
