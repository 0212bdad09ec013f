"""What the files of each kind of case contain. `runners/kinds.py` says how each is designed."""

from dataclasses import dataclass

from pipeopt.data.schema import sewer_columns, water_columns
from pipeopt.data.schema.fields import Field
from pipeopt.data.schema.raw_case import SEWER_TABLES, WATER_TABLES
from pipeopt.data.schema.settings import LISTS


@dataclass(frozen=True, kw_only=True)
class KindSchema:
    optional_tables: tuple[str, ...]
    """The tables that a case may have beside its nodes, pipes and catalogue."""
    settings_lists: tuple[str, ...]
    """The lists that its `case.toml` may have, such as `[[pump]]`."""
    design_columns: tuple[Field, ...]
    """The columns that a design file may have."""
    segment_quantities: tuple[str, ...]
    """The attributes of a `Segment` that are always written to a design file."""


SCHEMAS = {
    "water": KindSchema(
        optional_tables=WATER_TABLES,
        settings_lists=tuple(LISTS),
        design_columns=water_columns.WATER_DESIGN,
        segment_quantities=("diameter", "length"),
    ),
    "sewer": KindSchema(
        optional_tables=SEWER_TABLES,
        settings_lists=(),
        design_columns=sewer_columns.SEWER_DESIGN,
        segment_quantities=("diameter", "length", "invert_up", "invert_down"),
    ),
}
