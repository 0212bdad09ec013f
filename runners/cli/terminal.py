"""Text, tables and progress on the terminal. Users' text is never interpreted as markup."""

import math
import os
import re
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import TextIO

from rich.cells import cell_len

from pipeopt.data.errors import MOST_FAULTS_SHOWN, InputError, abridged
from pipeopt.runners.results.cell_text import numeric_columns, text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 2.0
_LOG_SECONDS = 5.0


def say(line: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    try:
        print(line if line.isprintable() else _CONTROL.sub(" ", line), file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A broken pipe only means that a program such as `head` has stopped reading.
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"the output cannot be written: {error.strerror}") from None


def warn(*warnings: str) -> None:
    for warning in abridged(warnings, MOST_FAULTS_SHOWN):
        say(f"warning: {warning}", sys.stderr)


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], wrap: bool = False
) -> None:
    """Print a table. With `wrap`, wide text columns wrap to fit the terminal; numbers never do."""
    body = [[text(cell) for cell in row] for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    right = numeric_columns(columns)
    if wrap and sys.stdout.isatty():
        prose = [index for index, width in enumerate(widths) if width > 30]
        rest = sum(width for width in widths if width <= 30) + 2 * len(widths)
        for index in prose:
            share = (shutil.get_terminal_size().columns - rest) // len(prose)
            widths[index] = min(widths[index], max(share, 20))
    for row in (header, ["-" * width for width in widths], *body):
        folded = [
            textwrap.wrap(cell, width) if len(cell) > width else [cell]
            for cell, width in zip(row, widths, strict=True)
        ]
        for line in zip_longest(*folded, fillvalue=""):
            say("  ".join(map(_padded, line, widths, right)).rstrip())


def print_in_parts(header: Sequence[str], rows: Sequence[Sequence[object]], names: int = 1) -> None:
    """Print a table that is too wide in parts, each with the first `names` columns."""
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    widths = [max(cell_len(text(c)) for c in column) for column in zip(header, *rows, strict=True)]
    parts = [list(range(names))]
    for index in range(names, len(header)):
        if len(parts[-1]) > names and sum(widths[i] + 2 for i in parts[-1]) + widths[index] > room:
            parts.append(list(range(names)))
        parts[-1].append(index)
    for part in parts:
        if part is not parts[0]:
            say()
        cells = [[row[i] for i in part] for row in rows]
        print_table(
            [header[i] for i in part], cells, wrap=sum(widths[i] + 2 for i in part) - 2 > room
        )


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


@contextmanager
def progress_line(title: str) -> Iterator[Callable[[str], None]]:
    """Show the latest message on standard error, after the first two seconds of a run."""
    started, finished, live = time.monotonic(), threading.Event(), sys.stderr.isatty()
    latest = ""

    def update(message: str) -> None:
        nonlocal latest
        latest = message

    def show() -> None:
        pause = _QUIET_SECONDS
        while not finished.wait(pause):
            line = f"[{time.monotonic() - started:.0f} s] {title}{': ' if latest else ''}{latest}"
            line = _CONTROL.sub(" ", line)
            width = shutil.get_terminal_size().columns - 1
            sys.stderr.write(f"\r{line[:width]:<{width}}\r" if live else f"{line}\n")
            sys.stderr.flush()
            pause = 0.25 if live else _LOG_SECONDS
        if live and pause != _QUIET_SECONDS:
            sys.stderr.write(f"{'':<{shutil.get_terminal_size().columns - 1}}\r")

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        finished.set()
        thread.join()
