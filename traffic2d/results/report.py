"""`report.html`: a result as one file to hand over, which needs no network and runs no script."""

import base64
import importlib
import itertools
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from traffic2d.results.files import SUMMARY
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result

# For each command, its report's title. The module of that name in `summaries` describes it.
TITLES = {
    "simulate": "Simulated traffic",
    "sweep": "Simulated cases compared",
    "plan": "When can the closure start?",
    "windows": "When can lanes be closed?",
    "compare": "Results compared",
    "kde": "Measured traffic",
    "calibrate": "The model fitted to measurements",
    "corridor": "A corridor fitted to detector data",
    "validate": "The model tested against measurements",
    "riemann": "A Riemann problem, exact and computed",
}


@dataclass(frozen=True)
class Block:
    """A sentence, or details. Details that the terminal aligns in columns have several cells."""

    sentence: str = ""
    details: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Account:
    title: str
    studied: list[Block]
    answer: list[Block]
    assumptions: list[Block]
    table: list[list[str]]
    warnings: list[str]
    details: list[Block]


def words(result: Result, part: str = "describe") -> list[Any]:
    """What the function `part` of the result's module in `summaries` yields, if it has one.

    Raises InputError if the summary lacks a key that this needs.
    """
    module = importlib.import_module(f"traffic2d.results.summaries.{result.command}")
    with result.reading(SUMMARY):
        return list(getattr(module, part)(result.summary)) if hasattr(module, part) else []


def account_of(result: Result) -> Account:
    summary = result.summary
    # What a reader says of its file comes first in the terminal, but is not the answer.
    reading = summary.get("recording") or summary.get("detector_data") or {}
    assumed = [*words(result, "assumptions"), *summary.get("notes", ()), *reading.get("lines", ())]
    studied, details = words(result, "studied"), words(result, "details")
    answer = [line for line in words(result) if line not in {*assumed, *studied, *details}]
    return Account(
        TITLES[result.command],
        list(_blocks(studied)),
        list(_blocks(answer)),
        list(_blocks(dict.fromkeys(assumed))),
        words(result, "table"),
        list(dict.fromkeys([*summary.get("warnings", ()), *reading.get("warnings", ())])),
        list(_blocks(details)),
    )


def _blocks(lines: Iterable[str]) -> Iterator[Block]:
    for indented, group in itertools.groupby(lines, lambda line: line.startswith(" ")):
        if indented:
            yield Block(details=_in_columns(list(group)))
        else:
            yield from map(Block, group)


def _in_columns(lines: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """Cut wherever all `lines` have two spaces."""
    places = itertools.zip_longest(*lines, fillvalue=" ")
    ink = "".join(" " if set(signs) == {" "} else "x" for signs in places)
    columns = [slice(*found.span()) for found in re.finditer("x+( x+)*", ink)]
    return tuple(tuple(line[column].strip() for column in columns) for line in lines)


REPORT = "report.html"
_SETTINGS = ("settings.toml", "scenario.toml", "model.toml")
_LARGEST_PICTURE = 8_000_000  # bytes; mail refuses much more
_LONGEST_SETTINGS = 150  # lines

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Picture:
    name: str
    address: str | None
    """The picture itself, as a data URI; None if it is too large."""


def write_report(folder: ResultFolder, result: Result, first: Sequence[Path]) -> None:
    """Stage in `folder` the report of `result`, if there are pictures.

    They are those among the files `first`, in that order, and then any others that are staged.
    """
    files = (*first, *sorted(folder.staging.iterdir()))
    # By name, so that a picture that was drawn again takes the place of an earlier one.
    pictures = {f.name: f for f in files if f.suffix in (".png", ".gif") and f.is_file()}.values()
    if not pictures:
        return
    if folder.is_foreign(REPORT):
        log.warning("%s is not ours, so it stays; move it to get a report", folder.path / REPORT)
        return
    import jinja2  # slow to import, and a run with no pictures does not need it

    account = account_of(result)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html.jinja").render(
        name=(folder.path if result.folder == folder.staging else result.folder).resolve().name,
        version=result.summary.get("traffic2d", ""),
        account=account,
        warnings=folder.warnings.after(account.warnings),
        pictures=[_embedded(path) for path in pictures],
        captions=dict(words(result, "captions")),
        settings={name: text for name in _SETTINGS if (text := _settings(result, name))},
    )
    # Control characters have no place in HTML, and a file's name may hold bytes that are no text.
    page = re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", " ", page)
    folder.file(REPORT).write_text(page, encoding="utf-8", errors="replace")


def _embedded(path: Path) -> _Picture:
    if path.stat().st_size > _LARGEST_PICTURE:
        return _Picture(path.name, None)
    content = base64.b64encode(path.read_bytes()).decode()
    return _Picture(path.name, f"data:image/{path.suffix[1:]};base64,{content}")


def _settings(result: Result, name: str) -> str | None:
    path = result.folder / name
    # A staged summary lists no files yet. In a finished folder, an unlisted file is the user's.
    if name not in result.summary.get("files", [name]) or not path.is_file():
        return None
    text = path.read_text(encoding="utf-8", errors="replace")
    # TOML is written with a line for each item of a list.
    text = re.sub(r"\[\n((?: {4}[^\s[{].*,\n)+)\]", lambda m: f"[{_in_line(m[1])}]", text)
    lines = text.splitlines()
    if len(lines) > _LONGEST_SETTINGS:
        lines[_LONGEST_SETTINGS:] = [f"… and {len(lines) - _LONGEST_SETTINGS:,} more lines"]
    return "\n".join(lines)


def _in_line(items: str) -> str:
    return " ".join(map(str.strip, items.splitlines())).removesuffix(",")
