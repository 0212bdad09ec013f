"""Any table, from a CSV file or a DataFrame, as numbered rows of text."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeopt.data.errors import Findings, InputError

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[tuple[int, list[str]]]
    """Each row that is not blank, header included, with its number in the file."""
    delimiter: str = ","


def read_text(path: Path, findings: Findings) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        readable = raw.decode(encoding, errors="ignore")
        if encoding != "utf-8" or sum(not c.isascii() for c in readable) > len(raw) - len(
            readable.encode()
        ):
            line = raw[: error.start].count(b"\n") + 1
            raise InputError(f"{path.name} row {line}: has a byte that is not {encoding}") from None
        text = raw.decode("cp1252", errors="replace")
        findings.warn(path.name, "is not UTF-8, so it was read as Windows-1252")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_csv(path: Path, findings: Findings) -> Table:
    text = read_text(path, findings)
    declared = re.match(r"sep=(.)[\r\n]", text)
    delimiter = declared[1] if declared else _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = []
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            stripped = [_tidied(cell) for cell in cells]
            if any(stripped):
                rows.append((number, stripped))
    except csv.Error as error:
        raise InputError(f"{path.name} row {number + 1}: {error}") from None
    return Table(path.name, rows[1:] if declared else rows, delimiter)


def _delimiter(text: str) -> str:
    """The candidate found on most of the first lines. On a tie, commas are decimal commas."""
    lines = re.sub(r'"[^"]*"', "", text[:20000]).splitlines()[:50]
    return max(_DELIMITERS, key=lambda mark: (sum(mark in line for line in lines), mark != ","))


def frame_table(name: str, frame: "pd.DataFrame") -> Table:
    """Rows are numbered as in a CSV file of the frame, where the header is row 1."""
    if not hasattr(frame, "columns"):
        raise InputError(f"{name}: expected a DataFrame, not {type(frame).__name__}")
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[str(column) for column in frame.columns], *([*map(_as_text, row)] for row in cells)]
    return Table(name, [(number, row) for number, row in enumerate(rows, start=1) if any(row)])


def _as_text(cell: object) -> str:
    # A column of whole-number IDs turns to floats as soon as it has a blank.
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return _tidied(str(cell))


def _tidied(cell: str) -> str:
    """Two IDs that look alike must not differ by a kind of space, or by how an accent is coded."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").replace("\u200b", "").strip()
