"""Results go to standard output; progress and notes go to standard error."""

import codecs
import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from cachopt._support.progress import Progress
from cachopt._support.text import printable

INTERRUPTED = 130
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_SPELT_OUT = {"η": "eta", "Σ": "sum", "−": "-", "–": "-", "×": "x", "·": "*", "≤": "<=", "≥": ">="}
_SPELT_OUT |= {"…": "...", "±": "+/-", "→": "->"}


def tolerate_legacy_encodings() -> None:
    """Let both streams print any text, also where their code page has no η, as on Windows."""
    codecs.register_error("cachopt-spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="cachopt-spell-out")


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Replace a sign that the terminal cannot show.

    A symbol of ours, such as η, is spelt in plain letters. Anything else, such as a Greek id, is
    escaped.
    """
    if isinstance(error, UnicodeEncodeError):
        symbol = error.object[error.start : error.end]
        if symbol in _SPELT_OUT:
            return _SPELT_OUT[symbol], error.end
    return codecs.backslashreplace_errors(error)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {printable(record.getMessage())}", file=sys.stderr)


@contextmanager
def working(notes: bool = True) -> Iterator[Progress]:
    """Show notes and progress meanwhile. What a plugin prints stays out of standard output."""
    log, handler = logging.getLogger("cachopt"), _Notes(logging.INFO if notes else logging.ERROR)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with redirect_stdout(sys.stderr), _bar() if sys.stderr.isatty() else _lines() as progress:
            yield progress
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        log.removeHandler(handler)


@contextmanager
def then_saving(
    folder: Path | str | None, write: Callable[[Path], None], quietly: bool
) -> Iterator[None]:
    """Write the folder after a block that prints the answer, so that neither can lose the other."""
    try:
        yield
        sys.stdout.flush()
    finally:
        if folder:
            with working() as progress:
                progress("writing the result", None)
                write(Path(folder))
    if folder and not quietly:
        say(f"Saved. Open {Path(folder) / 'report.html'}")


def say(text: str = "") -> None:
    """Print a line that may hold users' text."""
    print(printable(text))


def print_json(content: Any) -> None:
    """Print plain data."""
    print(json.dumps(content, indent=1, allow_nan=False))


def print_table(rows: Iterable[Sequence[str]], align: str = "", indent: str = "") -> None:
    """Print columns, never cutting a number. `align` has an "r" for each right-aligned one."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = []
        for cell, width, side in zip(row, widths, align.ljust(len(row)), strict=False):
            space = " " * (width - cell_len(cell))
            padded.append(space + cell if side == "r" else cell + space)
        print(indent + "  ".join(padded).rstrip())


@contextmanager
def _lines() -> Iterator[Progress]:
    """Show progress as a line now and then, which suits logs and pipes."""
    due = time.monotonic() + 2 * _QUIET_SECONDS

    def show(activity: str, share_done: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(
                activity + ("" if share_done is None else f" ({share_done:.0%})"), file=sys.stderr
            )

    yield show


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console

    columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn()
    bar = rich.Progress(
        *columns, rich.TaskProgressColumn(), rich.TimeElapsedColumn(),
        console=Console(file=sys.stderr), transient=True,
    )  # fmt: skip
    task, due = bar.add_task("", total=None), time.monotonic() + _QUIET_SECONDS

    def show(activity: str, share_done: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            bar.start()
            bar.tasks[0].total = None if share_done is None else 1
            bar.update(task, description=activity, completed=share_done or 0)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
