"""Writes the text of an EPANET or SWMM model: a new file, or changes to the user's file."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeopt.data.files.encoding import Text
from pipeopt.data.formats.inp_text import WORD, InpFile, Line

_SAFE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.\-]{0,30}")
Row = Sequence[object]


class Patch:
    """Changes to a file, which keeps its comments, spacing, line ends and encoding."""

    def __init__(self, inp: InpFile) -> None:
        self.inp = inp
        self.newline = "\r\n" if inp.lines[0].endswith("\r\n") else "\n"
        self.lines = list(inp.lines)
        self.after: dict[int, list[str]] = {}
        self.new_sections: dict[tuple[int, str], list[str]] = {}

    def put(self, line: Line, words: Mapping[int, object]) -> None:
        """Set words by their position in the line. Missing words before them become 0."""
        text = self.lines[line.number - 1]
        spans = [found.span() for found in WORD.finditer(text.partition(";")[0])]
        extra = "".join(f"  {as_word(words.get(i, 0))}" for i in range(len(spans), max(words) + 1))
        text = text[: spans[-1][1]] + extra + text[spans[-1][1] :]
        for index in sorted((i for i in words if i < len(spans)), reverse=True):
            (start, end), word = spans[index], as_word(words[index])
            text = text[:start] + word + text[end:]
        self.lines[line.number - 1] = text

    def drop(self, line: Line) -> None:
        """Turn the line into a comment."""
        self.lines[line.number - 1] = f";{self.lines[line.number - 1]}"

    def add_after(self, line: Line, row: Row, comment: str = "") -> None:
        self.after.setdefault(line.number, []).append(_row_text(row, comment))

    def add(self, section: str, row: Row, comment: str = "", before: str = "") -> None:
        """Add a row to a section, or to a new one, that precedes the section `before`."""
        last, end = None, self.inp.end
        for name, rows in self.inp.sections:
            if before and name.startswith(before):
                end = rows[0].number - 1
                break
            last = rows[-1] if name[:6] == section[:6] else last
        if last is None:
            self.new_sections.setdefault((end, section), []).append(_row_text(row, comment))
        else:
            self.add_after(last, row, comment)

    def append(self, section: str, row: Row) -> None:
        """Add a row in a new section at the end of the file, so that it is read last."""
        self.new_sections.setdefault((self.inp.end, section), []).append(_row_text(row))

    def text(self) -> str:
        added = {number: list(rows) for number, rows in self.after.items()}
        for (number, name), rows in self.new_sections.items():
            added.setdefault(number, []).extend((f"[{name}]", *rows, ""))
        parts = []
        for number, line in enumerate(("", *self.lines)):
            unended = number in added and line[-1:] not in ("", "\r", "\n")
            parts += [line, self.newline if unended else ""]
            parts += [row + self.newline for row in added.get(number, ())]
        return "".join(parts)

    def model(self, defining: Mapping[str, str], key: Callable[[str], str] = str) -> "InpOutput":
        """The changed file. `defining` says which sections define nodes, pipes and so on.

        An ID with a space is replaced, since the engines misread it even in quotes. The file is
        written without a byte-order mark and never in UTF-16, which they do not read either.
        """
        done = InpFile(self.inp.path, Text(self.text(), self.inp.encoding))
        ids = {(what, name): None for part, what in defining.items() for name in done.by_id(part)}
        names = Names(taken=(name for _, name in ids))
        spaced = {key(name): name for _, name in ids if re.search(r"[ \t]", name)}
        safe = {same: names.fresh(name) for same, name in spaced.items()}
        renaming = Patch(done)
        for section, lines in done.sections if safe else ():
            for line in lines if section != "TITLE" else ():
                words = enumerate(map(key, line.words))
                # A label's third word is its text.
                found = {
                    i: safe[w] for i, w in words if w in safe and (section, i) != ("LABELS", 2)
                }
                if found:
                    renaming.put(line, found)
        encoding = "utf-8" if done.encoding.lower().startswith("utf") else done.encoding
        renamed = [(what, name, safe[key(name)]) for what, name in ids if key(name) in safe]
        return InpOutput(renaming.text().encode(encoding, "replace"), renamed, encoding=encoding)


class Names:
    """Makes IDs that both engines accept: short, without spaces, and unique regardless of case."""

    def __init__(self, ids: Iterable[str] = (), taken: Iterable[str] = ()) -> None:
        self.taken = {name.upper() for name in taken}
        safe_first = sorted(ids, key=lambda name: not _SAFE_NAME.fullmatch(name))
        self.of = {name: self.fresh(name) for name in safe_first}

    def fresh(self, wish: str) -> str:
        """A valid ID that is not yet used, as close as possible to `wish`."""
        stem = re.sub(r"[^A-Za-z0-9]", "_", wish)[:22]
        name, count = wish if _SAFE_NAME.fullmatch(wish) else stem, len(self.taken)
        while name.upper() in self.taken:
            name, count = f"{stem}_{count}", count + 1
        self.taken.add(name.upper())
        return name

    def changes(self, what: str) -> list[tuple[str, str, str]]:
        return [(what, old, new) for old, new in self.of.items() if new != old]


class InpOutput(NamedTuple):
    """A model to save."""

    content: bytes
    renamed: Sequence[tuple[str, str, str]] = ()
    """For each renamed item: its type, its ID in the case, and its ID in the model."""
    beside: Mapping[str, Path] = {}
    """The files to copy beside the model, by the names that the model uses for them."""
    encoding: str = "utf-8"
    new_links: Mapping[str, tuple[str, ...]] = {}
    """For each pipe of the case, the links that are its new segments, upstream first.

    For an existing pipe, that is its parallel pipe.
    """
    added: Sequence[tuple[str, str, str]] = ()
    """Like `renamed`, for a patched model's new pumps and valves, their outlets, and outfalls."""

    def as_input(self) -> InpFile:
        """The model as if it were saved and read again."""
        return InpFile(Path("model.inp"), Text(self.content.decode(self.encoding), self.encoding))


def new_model(
    title: str,
    renamed: Sequence[tuple[str, str, str]],
    sections: Mapping[str, Sequence[Row]],
    hours: Sequence[str] = (),
) -> InpOutput:
    """The text of a new model. `hours` are the names of the load cases, one for each hour."""
    lines = ["[TITLE]", f"pipeopt design of {quoted(title)}"]
    lines += [f";hour {hour} is load {quoted(load)}" for hour, load in enumerate(hours)]
    lines += [f";{what} {new} is {quoted(old)}" for what, old, new in renamed]
    return InpOutput("\n".join((*lines, *section_lines(sections), "")).encode(), renamed)


def section_lines(sections: Mapping[str, Sequence[Row]]) -> list[str]:
    return [
        line for name, rows in sections.items() for line in ("", f"[{name}]", *map(_row_text, rows))
    ]


def quoted(text: str) -> str:
    """The text on one line, short enough for the engines' limit of 1,024 bytes per line."""
    return json.dumps(text[:150], ensure_ascii=False)


def as_word(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    return f'"{value}"' if re.search(r"[ \t]|^$", str(value)) else str(value)


def _row_text(row: Row, comment: str = "") -> str:
    return "  ".join([*map(as_word, row), *([f";{comment}"] if comment else [])])


class Drawing:
    """A model's coordinates and vertices, which must follow a split or reversed link."""

    def __init__(self, inp: InpFile, patch: Patch, key: Callable[[str], str] = str) -> None:
        """`key` normalises an ID, for an engine that ignores the case of letters."""
        self.patch, self.key = patch, key
        self.points = {key(line.words[0]): line for line in inp.rows("COORD")}
        self.vertices: dict[str, list[Line]] = {}
        for line in inp.rows("VERTICES"):
            self.vertices.setdefault(key(line.words[0]), []).append(line)

    def turn(self, link: str) -> None:
        """Reverse the vertices of a link whose ends have been swapped."""
        lines = self.vertices.get(self.key(link), [])
        turned = [Line(a.number, b.words) for a, b in zip(lines, reversed(lines), strict=True)]
        for line in turned:
            self.patch.put(line, {1: line.word(1), 2: line.word(2)})
        self.vertices[self.key(link)] = turned

    def cut(self, links: Sequence[str], stops: Sequence[str], fractions: Sequence[float]) -> None:
        """Divide the route of `links[0]` among all `links`, and place the new `stops`."""
        vertices = self.vertices.get(self.key(links[0]), [])
        try:
            route = [self.points[self.key(stops[0])], *vertices, self.points[self.key(stops[-1])]]
            x, y = np.array([(float(line.word(1)), float(line.word(2))) for line in route]).T
        except (KeyError, ValueError):
            return
        along = np.append(0, np.hypot(np.diff(x), np.diff(y)).cumsum())
        places = along[-1] * np.array(fractions)
        for stop, place in zip(stops[1:], places, strict=False):
            point = (float(np.interp(place, along, axis)) for axis in (x, y))
            self.patch.add("COORDINATES", (stop, *point))
        for line, part in zip(vertices, places.searchsorted(along[1:]), strict=False):
            if part:
                self.patch.put(line, {0: links[part]})
