"""Columns that have the name of a sewer's input, but are only the user's notes."""

import pytest

from pipeopt.data import load
from pipeopt.data.errors import InputError

TABLES = {
    "nodes": ["id,ground_m,inflow_lps", "A,10,5", "B,10,5", "OUT,9,"],
    "pipes": ["id,from,to,length_m", "P1,A,B,80", "P2,B,OUT,80"],
    "catalog": ["diameter_mm,cost_per_m", "200,40"],
}
SETTINGS = (
    'kind = "sewer"\n[headloss]\nlaw = "manning"\nroughness = 0.013\n[limits]\nmin_depth_m = 1\n'
)


def with_column(folder, table, cells, settings=""):
    (folder / "case.toml").write_text(SETTINGS + settings)
    for name, rows in TABLES.items():
        if name == table:
            rows = [f"{row},{cell}" for row, cell in zip(rows, cells.split(";"), strict=True)]
        (folder / f"{name}.csv").write_text("\n".join(rows))
    return load(folder)


@pytest.mark.parametrize(
    ("table", "cells"),
    [
        ("nodes", "area;north;north;south"),
        ("nodes", "population;200;about 50;"),
        ("pipes", "dia;200;250"),
        ("pipes", "diameter_mm;200;unknown"),
        ("pipes", "roughness;130;130"),
        ("pipes", "n;1;2"),
    ],
)
def test_an_unreadable_column_without_a_use_gives_a_warning(tmp_path, table, cells):
    case = with_column(tmp_path, table, cells)
    assert case.flows == pytest.approx({"P1": 0.005, "P2": 0.01})
    assert not any(pipe.exists or pipe.roughness for pipe in case.pipes)
    assert f"the column {cells.split(';')[0]!r} is not used" in str(case.warnings)


@pytest.mark.parametrize(
    ("table", "cells", "settings"),
    [
        ("nodes", "population;200;about 50;", "[flows]\nper_capita_lpd = 150"),
        ("pipes", "roughness;0.013;O.015", ""),
        ("pipes", "diameter_mm,invert_up_m,invert_down_m;300,8,low;,,", ""),
    ],
)
def test_a_bad_cell_in_a_column_that_is_used_is_an_error(tmp_path, table, cells, settings):
    with pytest.raises(InputError, match="is not a number"):
        with_column(tmp_path, table, cells, settings)
