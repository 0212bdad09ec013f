"""The cells of a table as text."""

import re
from collections.abc import Sequence

_NUMBER = re.compile(r"[-+<]?[\d,.]+(e[-+]\d+)?%?|-|")


def text(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, list):
        return ", ".join(cell) or "-"
    return "-" if cell is None else str(cell)


def label_text(value: object) -> str:
    """A varied value as the user gave it. A DataFrame may have turned 25 into 25.0."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def numeric_columns(columns: Sequence[Sequence[str]]) -> list[bool]:
    """Whether to align each column right. Its first cell is its heading. Column 0 has names."""
    return [index > 0 and all(map(_NUMBER.fullmatch, c[1:])) for index, c in enumerate(columns)]
