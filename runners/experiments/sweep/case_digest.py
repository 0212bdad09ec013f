"""The digest by which a sweep knows a case. It stays the same for a case that the release read."""

import hashlib
from collections.abc import Iterable
from dataclasses import fields
from functools import reduce

from pipeopt.data import Case
from pipeopt.data.formats.epanet.period import NOTHING_REFILLS
from pipeopt.data.network.added_fields import added_values, is_added

_RELEASED_WORDING = {
    " in total": " in all",
    "as given by --at": "as --at chose",
    "the minimum pressure is 0": "the least pressure is 0",
    "closed at that time, so they are not changed": "closed then, so they stay as they are",
    "mark the parallel pipes that": "stand for the pipes that",
    "stay at their initial level, however much": "stand at their initial level, whatever",
    "are cut off and have no demand": "are cut off and draw nothing",
}
"""The release included the notes of a case in its digest, in these words."""


def case_digest(case: Case) -> str:
    stated = {f.name: getattr(case, f.name) for f in fields(case) if f.compare and not is_added(f)}
    del stated["warnings"]
    stated["assumptions"] = _as_released(case.assumptions)
    text = repr([*stated.values(), *added_values(case)])
    return digest(text.replace("SewerPipe(id=", "Sewer(id="))  # The class's name in the release.


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _as_released(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        reduce(lambda text, words: text.replace(*words), _RELEASED_WORDING.items(), note)
        for note in notes
        if note != NOTHING_REFILLS
    )
