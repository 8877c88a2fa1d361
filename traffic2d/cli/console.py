"""What a command shows: messages and progress on standard error, JSON on standard output."""

import codecs
import io
import logging
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from traffic2d.progress import Progress, no_progress
from traffic2d.results.warning_log import WarningLog

if TYPE_CHECKING:
    from traffic2d.results.result import Result


_SPELT = {"×": "x", "·": "*", "÷": "/", "±": "+/-", "−": "-", "–": "-", "²": "^2", "…": "..."}
_SPELT |= {"ρ": "rho", "≤": "<=", "≥": ">=", "°": " deg", "’": "'", "→": "->"}


def print_in_any_code_page() -> None:
    """From here on, a sign that the code page lacks is spelt out, or loses its accent."""
    codecs.register_error("traffic2d", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="traffic2d")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    bare = (c for c in unicodedata.normalize("NFD", lacking) if not "\u0300" <= c <= "\u036f")
    return "".join(_SPELT.get(sign, ascii(sign)[1:-1]) for sign in bare), error.end


def say(text: str) -> None:
    """Print `text`, without any control characters that a user's file put in it."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    print(shown, file=sys.stderr)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


class Console:
    """Made first in each command: from then on the library's log goes to standard error."""

    def __init__(self, quiet: bool = False, json: bool = False) -> None:
        self.quiet, self.json = quiet, json
        log = logging.getLogger("traffic2d")
        log.handlers = [_Messages(), WarningLog()]
        log.setLevel(logging.WARNING if quiet else logging.INFO)

    @contextmanager
    def progress(self, label: str) -> Iterator[Progress]:
        """A progress bar, on a terminal only."""
        if self.quiet or not sys.stderr.isatty():
            yield no_progress
            return
        import rich.console
        import rich.progress

        console = rich.console.Console(stderr=True, markup=False)
        with rich.progress.Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)

    def report(self, result: "Result", answer: bool = True) -> None:
        """Say what the `answer` is, and where the files are."""
        from traffic2d.results.report import words

        if not self.quiet:
            for line in words(result) if answer else ():
                say(line)
            say(f"Wrote {result.folder}: {', '.join(result.summary['files'])}")
        if self.json:
            sys.stdout.write((result.folder / "summary.json").read_text(encoding="utf-8"))
