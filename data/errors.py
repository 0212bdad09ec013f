"""Errors in a user's input, which are collected so that one run reports them all."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches

MOST_FAULTS_SHOWN = 40


class InputError(ValueError):
    """Bad input or usage. `faults` has one message per error, and `warnings` may explain them."""

    def __init__(self, *faults: str, warnings: Iterable[str] = ()) -> None:
        super().__init__(*faults)
        self.faults, self.warnings = faults, tuple(dict.fromkeys(warnings))

    def __str__(self) -> str:
        return "\n".join(abridged(self.faults, MOST_FAULTS_SHOWN))


class UnfitError(InputError):
    """The method or solver does not support this case. `compare` skips it, and `solve` raises."""


class NoDesignError(InputError):
    """No model is built, because presolve has already shown that no design meets the limits."""


@dataclass
class Findings:
    """The input errors (`faults`) and warnings that have been found so far.

    A reader records an error and continues, so that the user sees all errors at once. Each message
    starts with `where`, which is a file and row, or a flag.
    """

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _alike: dict[str, tuple[str, list[str]]] = field(default_factory=dict, init=False, repr=False)
    """For each kind of error, its first message and the names of the other items that have it."""

    def fault(self, where: str, message: str) -> None:
        self.faults.append(f"{where}: {message}")

    def fault_of_kind(self, kind: str, name: str, where: str, message: str) -> None:
        """Record an error of the item `name`. Later ones of its kind add only their names to it."""
        if kind in self._alike:
            self._alike[kind][1].append(name)
        else:
            self.fault(where, message)
            self._alike[kind] = self.faults[-1], []

    def warn(self, where: str, message: str) -> None:
        self.warnings.append(f"{where}: {message}")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Record an `InputError` that is raised in the block, and continue after the block."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def error(self) -> InputError:
        whole = {
            first: f"{first} (the same for {listing(others)})"
            for first, others in self._alike.values()
            if others
        }
        faults = (whole.get(fault, fault) for fault in self.faults)
        return InputError(*dict.fromkeys(faults), warnings=self.warnings)

    def raise_faults(self) -> None:
        """Raise `InputError` if any error has been recorded."""
        if self.faults:
            raise self.error()


def suggestion(word: str, valid: Iterable[str], cutoff: float = 0.6) -> str:
    """Return "; did you mean ...?" with the closest valid word, or "" if none is close."""
    by_lower_case = {name.lower(): name for name in valid}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def unknown_name(what: str, word: str, valid: Iterable[str]) -> str:
    """The message for a word that is not in a short list of valid ones."""
    names = list(valid)
    return f"unknown {what} {word!r}{suggestion(word, names)} (choose from {', '.join(names)})"


def abridged(items: Sequence[str], limit: int) -> list[str]:
    """The first items, followed by a count of the others."""
    if len(items) <= limit:
        return list(items)
    return [*items[:limit], f"and {len(items) - limit:,} more"]


def listing(ids: Iterable[str], limit: int = 8) -> str:
    """The IDs in quotes, for a message. It is empty if there are none."""
    return ", ".join(abridged([repr(name) for name in ids], limit))


def named(noun: str, ids: Sequence[str], limit: int = 8) -> str:
    """Such as "pipe 'a'" or "pipes 'a', 'b'"."""
    return f"{noun}{'' if len(ids) == 1 else 's'} {listing(ids, limit)}"


def counted(number: int, noun: str) -> str:
    """Such as "1 pipe" or "1,200 pipes"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())
