"""Detector files as they were downloaded to `DetectorData`: each step in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from traffic2d.clock import show_duration
from traffic2d.detectors.data import DetectorData, RampStation
from traffic2d.detectors.demand.placing import Request
from traffic2d.detectors.direction import SURE, rising_score
from traffic2d.detectors.formats import readers, sumo
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.formats.roles import column_for, roles_of
from traffic2d.detectors.formats.unread import spare_columns
from traffic2d.detectors.grid import on_grid
from traffic2d.detectors.labels import spelled_alike, with_classes
from traffic2d.detectors.options import ROLES, DetectorOptions, DetectorSettings
from traffic2d.detectors.periods import select_period
from traffic2d.detectors.ramps import ramp_stations, split_ramps
from traffic2d.detectors.stations import choose_stations
from traffic2d.errors import InputError
from traffic2d.settings import Settings, as_pairs
from traffic2d.tables.cells import labels
from traffic2d.tables.decoding import EncodedDataset
from traffic2d.tables.layouts import layouts, why_no_table
from traffic2d.tables.report import Report, listing, plural, quoted
from traffic2d.tables.sources import Dataset, Source
from traffic2d.tables.table import Table

Given = TypeVar("Given", bound=Settings)
Wanted = TypeVar("Wanted", bound=DetectorSettings)

_FILES_TRIED = 40
_FOR_TABLES = ("columns", "units", "stamp")


def read_detectors(
    path: str | Path,
    options: DetectorOptions | None = None,
    *,
    ends_only: bool = False,
    known_order: Sequence[str] = (),
) -> DetectorData:
    """The stations of one carriageway in the file, archive or folder at `path`.

    The format is found from the content, and all files of it are read together. No station is
    judged: see `leave_out_faulty`. With `ends_only`, the direction of travel is found from the
    two end stations alone. A `known_order` of station names along the traffic settles it, if the
    data has two of them. Raises InputError.

    `options` choose a part of the data, and say what the file does not. The data comes in SI.
    """
    options, report = options or DetectorOptions(), Report(str(path))
    raw = read_rows(Path(path), options, report)
    raw.rows, ramp_rows = split_ramps(raw.rows)
    if raw.rows.is_empty():
        raise InputError(
            f"{path}: has only stations on ramps; give a folder that holds the main line's too"
        )
    sites = raw.rows.select("^(station|site)$").unique() if len(ramp_rows) else None
    options, of_ramps = _without_ramps(options, ramp_rows), options
    stations = choose_stations(raw, options, report)
    if sites is not None and "site" in sites.columns and "site" in ramp_rows.columns:
        site = sites.filter(pl.col("station") == stations[0].name)["site"][0]
        ramp_rows = ramp_rows.filter(pl.col("site") == site)
    ramps = ramp_stations(replace(raw, rows=ramp_rows), of_ramps, report)
    stated = _stated_direction(raw, report)
    data = with_classes(on_grid(raw, stations, options, report), options.class_map or {})
    data = data.heading(_direction(data, options.direction, stated, ends_only, known_order))
    _name_imputed(data)
    data = select_period(replace(data, ramps=tuple(ramps)), options.t_range, options.days)
    report.say(_extent(data))
    report.say(_contents(data))
    return data


def read_ramps(path: str | Path, options: DetectorOptions, report: Report) -> list[RampStation]:
    """The ramp stations of a file of their own, for the data that `report` is about."""
    own = DetectorOptions(date_order=options.date_order, encoding=options.encoding)
    raw = read_rows(Path(path), own, Report(str(path), quiet=True))
    raw.rows = split_ramps(raw.rows)[1]
    if raw.rows.is_empty():
        raise InputError(f"{path}: has no station on a ramp; add a column kind, with on or off")
    return ramp_stations(raw, options, report)


def _without_ramps(options: DetectorOptions, ramp_rows: pl.DataFrame) -> DetectorOptions:
    """With only those names in --exclude and --positions that are not a ramp's."""
    if ramp_rows.is_empty():
        return options
    ramps = set(labels(ramp_rows["station"]))
    exclude = tuple(name for name in options.exclude or () if name not in ramps)
    positions = {name: x for name, x in (options.positions or {}).items() if name not in ramps}
    return options.model_copy(update={"exclude": exclude, "positions": positions})


def is_detector_data(path: str | Path, columns: object = None) -> bool:
    """Whether `path` holds detector data and not trajectories, by the starts of its files.

    `columns` is the option of that name, as it was typed.
    """
    try:
        roles = set(as_pairs(columns) or {})
    except (ValueError, TypeError):
        roles = set()
    if roles & {"station", "count", "flow", "id", "y"}:
        return not roles & {"id", "y"}
    given = {"columns": columns} if roles and roles <= set(ROLES) else {}
    options = DetectorOptions.parse(given, "options")
    with Dataset(Path(path)) as dataset:
        largest = sorted(dataset.sources, key=lambda source: -source.size)[:_FILES_TRIED]
        return any(islice(_tables(largest, options), 1))


def for_dataset(settings: Given, for_detectors: type[Wanted]) -> Given | Wanted:
    """`settings`, made into those `for_detectors` if their dataset is detector data."""
    table = settings.to_table()
    if isinstance(settings, for_detectors) or not is_detector_data(
        table["dataset"], table.get("columns")
    ):
        return settings
    return for_detectors.from_settings(settings)


def _tables(
    sources: list[Source], options: DetectorOptions, request: Request | None = None
) -> Iterator[tuple[str, Table]]:
    """The format and the table of each file that has detector data."""
    for source in sources:
        matches = (
            (format, table)
            for table in chain(sumo.xml_tables(source), layouts(source, of_counts=True))
            for format, reader in readers(request).items()
            if reader.recognises(table, options)
        )
        yield from islice(matches, 1)


def read_rows(
    path: Path, options: DetectorOptions, report: Report, request: Request | None = None
) -> RawDetectors:
    """The rows of all files in `path`. A scenario that wants them says so with its `request`."""
    with EncodedDataset(path, options.encoding, report) as dataset:
        found = list(_tables(dataset.sources, options, request))
        if not found:
            raise InputError(_why_nothing(dataset, request))
        format, first = found[0]
        if request and format == "table" and len(found) > 1:
            roles = roles_of(first, options, request.classes)
            if not (
                roles.is_measured or "station" in roles.columns
            ):  # nothing would tell them apart
                report.warn(
                    f"only {first.source.name} was read, and not {found[1][1].source.name}."
                )
                del found[1:]
        reader = readers(request)[format]
        for other, table in found:
            if other != format:
                raise InputError(
                    f"{table.source.name}: is {readers()[other].TITLE}, and {first.source.name}"
                    f" is {reader.TITLE}; give one file, or a folder of one kind"
                )
        for key in _FOR_TABLES if format != "table" else ():
            if getattr(options, key) is not None:
                raise InputError(f"{path}: is {reader.TITLE}, so leave out --{key}")
        parts = [reader.read(table, options, report) for _, table in found]
        if len({(part.clock, part.first_weekday) for part in parts}) > 1:
            raise InputError(f"{path}: only some of its files have dates; write all times alike")
        if len({part.stamped_at_end for part in parts}) > 1:
            raise InputError(
                f"{path}: some of its files give the starts of intervals, and others the ends; "
                "write all times alike"
            )
        frames = [part.rows.with_columns(pl.col("station").cast(pl.Categorical)) for part in parts]
        rows = pl.concat(frames, how="diagonal_relaxed", rechunk=False)
        if parts[0].placed:
            rows = parts[0].placed(rows)
    if incomplete := (rows["station"].is_null() | rows["time"].is_null()).sum():
        report.count("incomplete_rows", incomplete)
        rows = rows.drop_nulls(["station", "time"])
    if rows.is_empty():
        raise InputError(f"{path}: no row has a station and a time; check the export")
    # A scenario may have classes that differ in letter case alone.
    named = ({"station"} if request else {"station", "class"}) & set(rows.columns)
    rows = rows.with_columns(spelled_alike(rows[column], report) for column in sorted(named))
    files = f"{plural(len(found), 'file')} in " if len(found) > 1 else ""
    report.lines.insert(
        0, f"Read {plural(len(rows), 'reading')} of {files}{path} as {reader.TITLE}."
    )
    report.facts |= {"file": str(path), "format": format, "rows": len(rows)}
    return replace(parts[0], rows=rows, placed=None)


def _why_nothing(dataset: Dataset, request: Request | None) -> str:
    if hidden := dataset.report.facts.get("hidden_sheets"):
        return f"{dataset.path}: no visible sheet has counts; unhide one of {listing(hidden)}"
    if not dataset.sources:
        return f"{dataset.path}: holds no files; check the path or the download"
    source = max(dataset.sources, key=lambda source: source.size)
    values = request.series[0] if request and request.series else "count, or one for each class"
    return f"{source.name}: " + (
        why_no_table(source)
        or (_not_understood(source, request) if request and not request.series else None)
        or (f"needs a header with the columns start, end and {values}" if request else None)
        or "is not detector data; it needs the columns station, x, time, count and speed, or "
        "their names as in --columns station=NAME,x=NAME,time=NAME,count=NAME,speed=NAME"
    )


def _not_understood(source: Source, request: Request) -> str | None:
    """Of a table that has times, and no column that is known to count vehicles."""
    options = DetectorOptions()
    for table in layouts(source):
        if any(column_for(table, role, options) for role in ("time", "end", "date")):
            spare = spare_columns(table, roles_of(table, options, request.classes), request.classes)
            if names := listing(quoted(table.names[at]) for at in spare.values()):
                return (
                    "needs a header with the columns start, end and count, or one for each class; "
                    f"rename those of these that count vehicles: {names}"
                )
    return None


class _Stated(NamedTuple):
    direction: int
    why: str
    is_sure: bool


def _stated_direction(raw: RawDetectors, report: Report) -> _Stated | None:
    rule, on_map = (
        next(iter(raw.rows[name].drop_nulls().head(1)), None) if name in raw.rows.columns else None
        for name in ("direction", "map_direction")
    )
    if on_map:
        report.warn(
            "By the stations' coordinates, the positions on this road run against the format's "
            "rule, so the coordinates were followed (--direction)."
        )
        return _Stated(on_map, "as the coordinates show", False)
    return _Stated(rule, "as the format has it", raw.is_simulated) if rule else None


def _direction(
    data: DetectorData,
    asked: str | None,
    stated: _Stated | None,
    ends_only: bool,
    order: Sequence[str],
) -> int:
    report = data.report
    known = [data.positions[data.names.index(name)] for name in order if name in data.names]
    if len(data.stations) < 2 or np.isnan(data.positions).any():
        return 1
    if asked:
        direction, why = (1 if asked == "rising" else -1), "as given"
    elif stated:
        direction, why, is_sure = stated
        if (
            not is_sure
            and direction * rising_score(data.at([0, -1]) if ends_only else data) <= -SURE
        ):
            way = "rising" if direction > 0 else "falling"
            report.warn(
                f"Positions should be {way} along the traffic, {why}, but the data shows the "
                f"opposite, and was followed. To overrule that, give --direction {way}."
            )
            direction, why = -direction, "as the data shows"
    elif len(set(known)) > 1:
        direction, why = (1 if known[-1] > known[0] else -1), "as the model has it"
    else:
        score = rising_score(data.at([0, -1]) if ends_only else data)
        if ends_only and abs(score) < SURE and (score := rising_score(data)) <= -SURE:
            raise InputError(
                f"{report.name}: the end stations do not show the direction of travel; the others "
                "suggest --direction falling. Give that, or --direction rising"
            )
        direction, why = (-1 if score <= -SURE else 1), "as the data shows"
        if abs(score) < SURE:
            why = "as was assumed"
            report.warn(
                "The data does not show the direction of travel. If the positions fall along the "
                "traffic, give --direction falling."
            )
    report.facts["direction"] = "rising" if direction > 0 else "falling"
    report.say(f"Positions are {report.facts['direction']} along the traffic, {why} (--direction).")
    return direction


def _name_imputed(data: DetectorData) -> None:
    """Stations at which the agency's flags say that a lane, or some minutes, were not measured."""
    in_part = ((data.observed > 0) & (data.observed < 1)).sum(axis=1)
    sizes = zip(data.names, in_part, strict=True)
    if found := [f"{plural(size, 'interval')} of {name}" for name, size in sizes if size]:
        data.report.say(f"Measured only in part, and else imputed or lacking: {listing(found)}.")


def _extent(data: DetectorData) -> str:
    where = listing(data.names)
    if np.isfinite(data.positions).all() and len(data.stations) > 1:
        first, last = data.position_at(data.x[[0, -1]])
        where = (
            f"{data.names[0]} at {first:g} to {data.names[-1]} at {last:g} {data.unit} (--x-range)"
        )
    days = len(data.days())
    return (
        f"Using {plural(len(data.stations), 'station')}, {where}, every "
        f"{show_duration(data.interval)} from {data.show_time(data.start[0])} to "
        f"{data.show_time(data.start[-1] + data.interval)} (--t-range)"
        + (f", on {days} days (--days)." if days > 1 else ".")
    )


def _contents(data: DetectorData) -> str:
    widths = sorted({len(station.lanes) for station in data.stations} - {0})
    lanes = " to ".join(map(str, sorted({*widths[:1], *widths[-1:]}))) or "unknown (--lanes)"
    missing = np.isnan(data.count if np.isfinite(data.count).any() else data.speed).any(axis=(2, 3))
    return (
        f"Lanes: {lanes}{'' if data.by_lane else ', counted together'}. "
        f"Classes: {listing(data.classes) or 'counted together'}."
        + (f" Stations on ramps: {len(data.ramps)}." if data.ramps else "")
        + (f" Missing: {missing.sum():,} of {missing.size:,} intervals." if missing.any() else "")
    )
