"""A dataset's files to one recording: the files that follow one another in time, or one file."""

import math
import re
import shlex
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath

import polars as pl

from traffic2d.errors import InputError
from traffic2d.limits import ROWS
from traffic2d.recordings.formats.handover import with_ids_of
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.formats.recognise import RecordingFile
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks.selection import choose
from traffic2d.tables.cells import Cells
from traffic2d.tables.report import Report, listing, plural

_SLACK = 0.2
"""Consecutive files may overlap, or leave a gap, by this share of their duration."""
_MANY_BYTES = 1e9


@dataclass(frozen=True)
class Reading:
    raw: RawRecording
    site: str | None
    """The site that is asked for within the file."""
    file: str | None = None
    """If there are several files, the name by which `--site` takes this one, or these."""


def read_files(files: list[RecordingFile], options: RecordingOptions, report: Report) -> Reading:
    """`--site` names a file, a site within a lone file, or both as FILE:SITE."""
    if len(files) == 1:
        raw = _read(files[0], options, report)
        # A lone file's name must not stand in for a site inside it.
        inner = any(role.startswith(("site", "run")) for role in raw.rows.columns)
        named = options.site and not inner and _files_called(options.site, files)
        return Reading(raw, None if named else options.site)
    asked, site = options.site, None
    if asked and ":" in asked and not _files_called(asked, files):
        asked, site = asked.split(":", 1)
    called = _files_called(asked, files) if asked else files
    if len(called) > 1 and (joined := _joined(called, options, report)):
        return Reading(joined, site, asked or "")
    if asked and len(called) > 1:
        names = listing(file.name for file in called)
        raise InputError(f"{report.name}: --site {asked} fits {names}; give more of it")
    sizes = {file.name: file.table.source.size for file in files}
    name = choose(
        "site", sizes, called[0].name if asked and called else asked, report, "byte", "file"
    )
    return Reading(_read(next(f for f in files if f.name == name), options, report), site, name)


def _files_called(site: str, files: list[RecordingFile]) -> list[RecordingFile]:
    """The files that `site` fits best: by whole name, by its start, or by any part of it."""
    site = site.lower()
    return (
        [file for file in files if file.name.lower() == site]
        or [file for file in files if PurePath(file.name).name.lower().startswith(site)]
        or [file for file in files if site in file.name.lower()]
    )


def _read(file: RecordingFile, options: RecordingOptions, report: Report) -> RawRecording:
    report.name = file.table.source.name
    raw = file.format.read(file.table, options, report)
    _state(file, report.name, raw, report)
    return raw


def _state(file: RecordingFile, what: str, raw: RawRecording, report: Report) -> None:
    report.lines.insert(0, f"Read {plural(len(raw.rows), 'row')} of {what} as {file.format.title}.")
    report.facts |= {"file": report.name, "format": file.format_name, "rows": len(raw.rows)}


def _joined(
    files: list[RecordingFile], options: RecordingOptions, report: Report
) -> RawRecording | None:
    """The largest file with those that continue it, if any do."""
    largest = max(files, key=lambda file: file.table.source.size)
    if not largest.format.joins or "t" not in largest.format.columns(largest.table, options):
        return None
    kind = largest.format, sorted(largest.table.names)
    alike = [file for file in files if (file.format, sorted(file.table.names)) == kind]
    namesakes = [f for f in alike if re.sub(r"\d", "", f.name) == re.sub(r"\d", "", largest.name)]
    for series in [alike, namesakes] if namesakes != alike else [alike]:
        trial = Report(report.name, quiet=True)
        if len(series) > 1 and (raw := _read_series(series, options, trial)):
            report.adopt(trial)
            if others := [
                f"--site {shlex.quote(file.name)}" for file in files if file not in series
            ]:
                report.warn(f"Left out files that do not continue it: {listing(others)}.")
            return raw
    return None


def _read_series(
    files: list[RecordingFile], options: RecordingOptions, report: Report
) -> RawRecording | None:
    heads = [_first_time(file, options) for file in files]
    starts = sorted(start for start, _ in heads)
    if len(set(starts)) < len(starts) or math.inf in starts:
        return None
    files = [files[n] for n in sorted(range(len(files)), key=heads.__getitem__)]
    clock = all(is_clock for _, is_clock in heads)
    if clock and options.t_range and sum(f.table.source.size for f in files) > _MANY_BYTES:
        low, high = (starts[0] + t for t in options.t_range)
        spans = pairwise([*starts, math.inf])
        files = [
            f for f, (a, b) in zip(files, spans, strict=True) if a <= high and b >= low
        ] or files
    parts: list[RawRecording] = []
    for file in files:
        parts.append(file.format.read(file.table, options, report))
        if len(parts) > 1 and not _continues(parts[-2], parts[-1], file.name, report):
            return None
        if len(parts) > 1:
            parts[-1].rows = with_ids_of(parts[-2].rows, parts[-1].rows, f" in {file.name}", report)
            rows = sum(len(part.rows) for part in parts) * len(files) / len(parts)
            shorter = "a shorter --t-range, or " if clock else ""
            ROWS.check(rows, report.name, f"Give {shorter}a part of the files' names with --site")
    raw = parts[0]
    raw.rows = pl.concat([part.rows for part in parts], how="diagonal", rechunk=False)
    raw.start = starts[0] if len(files) < len(starts) else None
    for part in parts:
        raw.fallback_classes |= part.fallback_classes
    _state(files[0], f"{plural(len(files), 'consecutive file')} of {report.name}", raw, report)
    report.facts["files"] = [file.name for file in files]
    return raw


def _first_time(file: RecordingFile, options: RecordingOptions) -> tuple[float, bool]:
    """The earliest time near the top of `file`, and whether it is a clock time."""
    columns = file.format.columns(file.table, options)
    cells = Cells(file.table, Report(file.name, quiet=True), options.decimal)
    try:
        times = cells.read({r: columns[r] for r in "txy" if r in columns}, blocks_read=1)
    except InputError:
        return math.inf, False
    return times.select(pl.col("t").min().fill_null(math.inf)).item(), bool(cells.clock)


def _continues(before: RawRecording, after: RawRecording, name: str, report: Report) -> bool:
    """Whether `after` shows the same place at a later time."""
    (start, *near), (end, *far), (next_start, *next_near), (next_end, *next_far) = (
        raw.rows.select(extreme("t", "x", "y").fill_null(math.nan)).row(0)
        for raw in (before, after)
        for extreme in (pl.min, pl.max)
    )
    slack = _SLACK * max(end - start, next_end - next_start)
    same_place = all(a <= b for a, b in zip(near + next_near, next_far + far, strict=True))
    if not (same_place and next_start >= end - slack and before.units == after.units):
        return False
    if next_start > end + slack:
        report.warn(f"There is a gap in time before {name}; is a file missing?")
    return True
