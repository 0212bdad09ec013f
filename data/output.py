"""Writing files: whole or not at all, with users' text kept as text."""

import csv
import io
import math
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pipeopt.data.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@")


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    content = text.getvalue()
    # Without the mark, Excel reads anything beyond ASCII in the machine's code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return f"'{value}"
    return value


def check_writable(folder: Path) -> None:
    """Find out before a long solve that its results could not be saved."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """No file takes its place until all of them have been written."""
    if folders := [name for name in files if os.path.isdir(folder / name)]:  # noqa: PTH112
        raise InputError(f"{folder / folders[0]}: is a folder, so the file cannot be written")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".pipeopt-") as staging:
            for name, content in files.items():
                (Path(staging) / name).write_bytes(content)
            return [(Path(staging) / name).replace(folder / name) for name in files]
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None
