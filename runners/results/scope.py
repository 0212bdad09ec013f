"""The set of designs that a method chooses from. Costs in different scopes are not comparable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pipeopt.data import Design

Sizes = Literal["single", "split", "continuous"]
RELAXATION = "relaxation"
SIZES_IN_WORDS: dict[Sizes, str] = {
    "single": "one size",
    "split": "split",
    "continuous": "continuous",
}


@dataclass(frozen=True)
class Scope:
    sizes: Sizes = "single"
    tree: bool = False
    """Pipes of a looped network may be left out."""

    def widened_to(self, design: Design) -> "Scope":
        """The scope that includes this design. A user's model may declare too narrow a scope."""
        is_split = any(len({s.diameter for s in run}) > 1 for run in design.segments.values())
        sizes = "split" if is_split and self.sizes == "single" else self.sizes
        return Scope(
            "continuous" if design.continuous else sizes, self.tree or bool(design.left_out)
        )

    def covers(self, other: "Scope") -> bool:
        """Whether a lower bound in this scope is also valid for the designs of the other."""
        narrower = (self.sizes, other.sizes) == ("split", "single")
        return self.tree == other.tree and (narrower or self.sizes == other.sizes)

    @property
    def words(self) -> str:
        return SIZES_IN_WORDS[self.sizes] + (", tree" if self.tree else "")

    def meaning(self, claim: str) -> str:
        """The text of `Result.meaning`, such as "exact, one size"."""
        return f"{claim}, {self.words}"


def is_bound_only(meaning: str | None, bound: float | None) -> bool:
    """Whether a result, or a stored row, is that of a relaxation which gave its bound."""
    return bound is not None and str(meaning).startswith(RELAXATION)


def row_has_answer(row: Mapping[str, Any]) -> bool:
    """Whether a row of a comparison or a sweep has a verified design, or a relaxation's bound."""
    return bool(row.get("verified")) or is_bound_only(row.get("meaning"), row.get("bound"))


STORED_SCOPES = {
    scope.meaning(claim): scope
    for scope in (Scope(sizes, tree) for sizes in SIZES_IN_WORDS for tree in (False, True))
    for claim in ("exact", "bound", "heuristic", RELAXATION)
}
"""The scope for each value of the column `meaning`. A stored table records nothing else of it."""
