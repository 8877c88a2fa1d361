"""A result in words, taken from its summary by the functions that the terminal uses too.

A study's module has `describe(summary)`, which yields sentences. It may also have
`assumptions(summary)`, which does the same, and `table(summary)`, which yields rows of text, the
header first. An indented sentence is a detail of the one above it.
"""

import importlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from traffic2d.results.result import Result

# For each command: its report's title, and the module of `traffic2d.studies` that describes it.
_STUDIES = {
    "simulate": ("Simulated traffic", "simulation.summary"),
    "sweep": ("Simulated cases compared", "sweep.summary"),
    "plan": ("When can the closure start?", "planning.summary"),
    "kde": ("Measured traffic", "density.kde"),
    "calibrate": ("The model fitted to measurements", "calibration.calibrate"),
    "corridor": ("A corridor fitted to detector data", "corridor.report"),
    "validate": ("The model tested against measurements", "validation.validate"),
    "riemann": ("A Riemann problem, exact and computed", "riemann.summary"),
}


@dataclass(frozen=True)
class Block:
    """A sentence, or details. Details that the terminal aligns in columns have several cells."""

    sentence: str = ""
    details: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Account:
    title: str
    answer: list[Block]
    assumptions: list[Block]
    table: list[list[str]]
    warnings: list[str]


def account_of(result: Result) -> Account:
    title, home = _STUDIES[result.command]
    study, summary = importlib.import_module(f"traffic2d.studies.{home}"), result.summary
    # What a reader says of its file comes first in the terminal, but is not the answer.
    readings = [part for part in summary.values() if isinstance(part, Mapping)]
    read = [line for part in readings for line in _sentences(part.get("lines"))]
    assumed = [*_said(study, "assumptions", summary), *_sentences(summary.get("notes")), *read]
    answer = [line for line in _said(study, "describe", summary) if line not in assumed]
    warnings = [line for part in (summary, *readings) for line in _sentences(part.get("warnings"))]
    return Account(
        title,
        list(_blocks(answer)),
        list(_blocks(dict.fromkeys(assumed))),
        _said(study, "table", summary),
        list(dict.fromkeys(warnings)),
    )


def _said(study: Any, function: str, summary: Mapping[str, Any]) -> list[Any]:
    """As much as can be said: a summary that an earlier release stored lacks some keys."""
    said: list[Any] = []
    if hasattr(study, function):
        with suppress(KeyError):
            said.extend(getattr(study, function)(summary))
    return said


def _sentences(value: object) -> list[str]:
    """`value` if it is a list of them. A class may be called "lines" or "warnings" too."""
    return [line for line in value if isinstance(line, str)] if isinstance(value, list) else []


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
