"""Readable names for a model's variables and constraints, which every solver accepts."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from pipeopt.data import Case
from pipeopt.data.network.case import Size
from pipeopt.data.network.water import BASE_LOAD, WaterCase
from pipeopt.models.algebra import Model
from pipeopt.runners.methods.spec import Label

_MAX_PART_LENGTH = 40
Options = Mapping[str, Sequence[Any]]
"""The candidates of each pipe. Each has a `size`, which is None for the existing pipe."""


def size_label(case: Case, size: Size | None) -> str:
    if size is None:
        return "existing"
    rating = f"class{size.max_pressure:.4g}m" if size.max_pressure else ""
    diameter = case.units.show_diameter(size.diameter).replace(" ", "")
    return " ".join(filter(None, (diameter, size.material, size.name, rating)))


def option_label(case: Case, options: Options) -> Label:
    """Labels an index (p, k) with the pipe and its size. No work is done until it is called."""
    return lambda pipe, k: (pipe, size_label(case, options[pipe][k].size))


def node_label(case: WaterCase) -> Label:
    """Labels a node's position in the case with its ID."""
    return lambda node: (case.nodes[node].id,)


def add_size_parameters(model: Model, case: Case, options: Options) -> None:
    """Add `diameter[p, k]` and `length[p]`, which users need to write their own constraints."""
    diameters = {
        (pipe, k): option.size.diameter if option.size else 0.0
        for pipe in options
        for k, option in enumerate(options[pipe])
    }
    lengths = {pipe.id: pipe.length for pipe in case.pipes}
    model.diameter = pyo.Param(list(diameters), initialize=diameters)
    model.length = pyo.Param(list(lengths), initialize=lengths)


class Namer:
    """Makes names such as `share(P_1,300mm)`. An invalid ID always gets the same substitute."""

    def __init__(self, case: Case, labels: Mapping[str, Label]) -> None:
        self._labels = labels
        self._loads = [BASE_LOAD, *(load.name for load in case.loads)] if case.loads else []
        ids = [each.id for each in (*case.pipes, *case.nodes)]
        self._safe = {name: name for name in ids if _to_ascii(name) == name}
        self._taken, self._names, self._given = set(self._safe), dict[int, str](), set[str]()
        self.renamed = [
            (name, self._substitute(name)) for name in dict.fromkeys(ids) if name not in self._safe
        ]
        """Each ID that a solver would reject, with its substitute."""

    def __call__(self, member: Any) -> str:
        if id(member) not in self._names:
            stem = _to_ascii(member.parent_component().local_name)
            # Some readers take a name such as e1 or inf for a number, and `end` for a keyword.
            stem = (
                stem if re.match(r"[A-Za-z]", stem) and member.index() is not None else f"{stem}_"
            )
            stem = stem if re.match(r"(?!e\d|inf|nan)[a-z]", stem, re.I) else f"x_{stem}"
            parts = [*self._indices(member), *self._block_indices(member.parent_block())]
            name = f"{stem}({','.join(map(self._substitute, parts))})" if parts else stem
            self._names[id(member)] = _unique(name[:200], self._given)
        return self._names[id(member)]

    def _indices(self, member: Any) -> Sequence[str]:
        index = member.index()
        values = () if index is None else index if isinstance(index, tuple) else (index,)
        label = self._labels.get(member.parent_component().local_name)
        return label(*values) if label else [str(value) for value in values]

    def _block_indices(self, block: Any) -> Sequence[str]:
        """The indices of the blocks around a component, such as the name of its load case."""
        # The LP writer gives a constant objective a variable that belongs to no block.
        if block is None or block.parent_block() is None:
            return []
        if block.parent_component().local_name == "under":
            return self._loads[block.index() : block.index() + 1]
        return [*self._block_indices(block.parent_block()), *self._indices(block)]

    def _substitute(self, text: str) -> str:
        if text not in self._safe:
            self._safe[text] = _unique(_to_ascii(text), self._taken)
        return self._safe[text]


def _to_ascii(text: str) -> str:
    """Drop accents, write other scripts as code points, and replace other characters by `_`."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spelt = "".join(c if c.isascii() or not c.isalnum() else f"u{ord(c):x}" for c in letters)
    return re.sub(r"[^A-Za-z0-9_.]", "_", spelt)[:_MAX_PART_LENGTH]


def _unique(wanted: str, taken: set[str]) -> str:
    """The name, with a number added if it is already taken."""
    name, count = wanted, 1
    while name in taken:
        name, count = f"{wanted}_{count + 1}", count + 1
    taken.add(name)
    return name
