"""One station of any file that is read, as a run's demand; and the series of ramps and exits."""

import logging
import math
from pathlib import Path

import numpy as np
import polars as pl

from traffic2d import limits
from traffic2d.detectors.data import Station
from traffic2d.detectors.demand import placing
from traffic2d.detectors.demand.placing import Request, Step
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.grid import on_grid
from traffic2d.detectors.labels import REST, without_totals
from traffic2d.detectors.options import DetectorOptions
from traffic2d.detectors.ramps import split_ramps
from traffic2d.detectors.read import read_rows
from traffic2d.detectors.stations import one_site
from traffic2d.errors import InputError, suggest
from traffic2d.tables.cells import labels
from traffic2d.tables.classes import class_named, is_unclassified
from traffic2d.tables.report import Report, listing, plural
from traffic2d.tables.table import LINE
from traffic2d.units import HOUR

log = logging.getLogger(__name__)

_LONGEST_BRIDGE = HOUR
_WELL_OBSERVED = 0.95


def read_counts(path: Path, request: Request) -> list[Step]:
    """Flows in the run's time. Raises InputError.

    Counts hold as they are written. In detector data, which has speeds or places, the lanes are
    added up, codes for a missing value are known, and a short gap is filled.
    """
    raw, report = _read(path, request)
    steps = (_as_measured if raw.is_measured else _as_written)(raw, request, report)
    request.warnings.extend(report.warnings)
    if raw.has_bare_times:
        placing.check_flows(steps, True, request, path)
    steps, beyond = placing.placed(steps, raw.clock, raw.first_weekday, request, path)
    steps = placing.without_copies(steps, request)
    if not raw.has_bare_times:
        placing.check_flows(steps, False, request, path)
    placing.name_gaps(steps, raw.clock, request)
    if beyond >= 0.5 and request.day is None and request.end >= request.run_end:
        request.warnings.append(
            f"{beyond:,.0f} of its vehicles come outside the run, which is "
            f"{request.show(0, request.run_end)}, and were left out."
        )
    return _with_classes(steps, request)


def read_series(path: Path, request: Request) -> list[Step]:
    """The values of the column `request.series`, in the run's time. Raises InputError."""
    raw, report = _read(path, request)
    steps = _as_written(raw, request, report)
    request.warnings.extend(report.warnings)
    if any(step.lane for step in steps):
        raise InputError(f"{path}: its values are for all lanes; remove the column lane")
    steps = _with_classes(
        placing.placed(steps, raw.clock, raw.first_weekday, request, path)[0], request
    )
    for before, step in placing.repeats(steps):
        raise InputError(f"{path}, line {step.line}: overlaps line {before.line}; remove either")
    if not steps:
        request.warnings.append("none of its rows is within the run.")
    return steps


def _read(path: Path, request: Request) -> tuple[RawDetectors, Report]:
    """The rows of the one station that is asked for."""
    report = Report(str(path), quiet=True, in_scenario=True, has_keys=not request.series)
    options = DetectorOptions(
        date_order=request.date_order,
        encoding=request.encoding,
        site=request.direction,
        keep=(request.station,) if request.station else None,
    )
    raw = read_rows(path, options, report, request)
    names, asked = labels(raw.rows["station"]), request.station
    if asked is not None and names == ["station"]:
        raise InputError(f"station: {path} has no stations; remove this key")
    if asked is not None and asked not in names:
        raise InputError(f"station: {path} has no '{asked}'; {suggest(asked, names[:50])}")
    rows = raw.rows if asked is None else raw.rows.filter(pl.col("station") == asked)
    main, ramps = split_ramps(rows)
    rows = ramps if main.is_empty() else main
    raw.rows = one_site(rows, request.direction, report).drop(
        "x", "lanes", "site", "ramp", strict=False
    )
    if len(names := labels(raw.rows["station"])) > 1:
        remedy = report.advice("", "choose one with station", "keep only one")
        raise InputError(f"{path}: has the stations {listing(names)}; {remedy}")
    limits.DEMANDS.check(len(raw.rows), str(path), "Give fewer days")
    for line in report.facts.get("assumptions", ()):
        log.info("%s: %s", path, line)
    if names != ["station"]:
        log.info("%s: the demand is that of station %s.", path, names[0])
    if raw.clock != "seconds" and request.clock is None:
        where = f", line {raw.rows[LINE][0]}" if LINE in raw.rows.columns else ""
        raise InputError(
            f'{path}{where}: its time is a clock time; give the run one, as in time.start = "19:00"'
        )
    if report.facts.get("may_be_hours_of_the_day") and request.clock and request.clock.time_of_day:
        report.warn(
            f"its hours count from the run's start at {request.clock}; if they are times of day, "
            "write them like 19:00."
        )
    return raw, report


def _as_written(raw: RawDetectors, request: Request, report: Report) -> list[Step]:
    """A step for each row. One with no end lasts as long as most do: a missing row is a gap."""
    rows = raw.rows
    if not any(
        name.startswith(REST)
        for name in labels(rows.get_column("class", default=pl.Series(dtype=pl.String)))
    ):
        rows = without_totals(rows, report)[0]
    if "duration" not in rows.columns:
        rows = rows.with_columns(duration=_usual_step(rows["time"], report))
    if raw.stamped_at_end:
        rows = rows.with_columns(pl.col("time") - pl.col("duration"))
    if "lane" in rows.columns and rows["lane"].min() == 0:
        report.warn("its lanes count from 0, so lane 0 was taken as the slow lane.")
        rows = rows.with_columns(pl.col("lane") + 1)
    rows = rows.filter(pl.any_horizontal(pl.col("^(count|flow|value)$").is_not_null()))
    if rows.is_empty():
        raise InputError(f"{report.name}: has only empty cells for what is asked; check the export")
    steps = []
    for row in rows.iter_rows(named=True):
        start, length, line = row["time"], row["duration"], row[LINE]
        if not length > 0 or (start < 0 and raw.clock == "seconds"):
            problem = "start must be 0 or more, and end later than start"
            raise InputError(f"{report.name}, line {line}: {problem}")
        count = row.get("count")
        value = row["value" if request.series else "flow"] if count is None else count / length
        if value < 0:
            what = request.series[0] if request.series else "count"
            raise InputError(f"{report.name}, line {line}: the {what} is negative; correct it")
        # Rounding must not part a row's end from the next one's start.
        start, end = round(start, 9), round(start + length, 9)
        steps.append(Step(start, end, value, row.get("class"), row.get("lane"), line))
    return steps


def _usual_step(times: pl.Series, report: Report) -> float:
    steps = times.unique().sort().diff().drop_nulls().round(6)
    if steps.is_empty():
        raise InputError(
            f"{report.name}: one time does not show how long a row lasts; add a column end"
        )
    if (usual := steps.mode().sort()[0]) > steps.min():
        raise InputError(f"{report.name}: its rows are not evenly spaced in time; add a column end")
    return float(usual)


def _as_measured(raw: RawDetectors, request: Request, report: Report) -> list[Step]:
    path, station = Path(report.name), Station(raw.rows["station"][0], math.nan)
    raw.rows = raw.rows.drop("speed", strict=False)
    data = on_grid(raw, [station], DetectorOptions(), report).over_lanes()
    data = data if request.by_class else data.over_classes()
    counts = data.count[0, :, 0].copy()
    known = np.isfinite(counts).all(axis=1)
    if not known.any():
        raise InputError(f"{path}: has no counts at {data.names[0]}; export the flows too")

    times = data.start[known]
    after = np.minimum(np.searchsorted(times, data.start), len(times) - 1)
    gap = times[after] - times[np.maximum(after - 1, 0)] - data.interval
    bridged = ~known & (data.start > times[0]) & (data.start < times[-1]) & (gap <= _LONGEST_BRIDGE)
    for column in counts.T:
        column[bridged] = np.interp(data.start[bridged], times, column[known])
    used = np.ones(len(data.start), bool)
    if data.clock != "clock":
        end = times[-1] + data.interval
        in_run = data.start - placing.run_offset(times[0], end, data.clock, request, path)
        used = (in_run + data.interval > request.start) & (in_run < request.end)
    if (bridged & used).any():
        request.warnings.append(
            f"it has a gap in {plural((bridged & used).sum(), 'interval')}, first at "
            f"{data.show_time(data.start[bridged & used][0])}; those were filled from either side."
        )
    if used.any() and (observed := np.nanmean(data.observed[0, used])) < _WELL_OBSERVED:
        request.warnings.append(
            f"only {100 * observed:.0f} % of it was measured; the agency imputed or lacks the rest."
        )
    kept = known | bridged
    return [
        Step(start, start + data.interval, count / data.interval, name)
        for name, column in zip(data.classes or [None], counts[kept].T, strict=True)
        for start, count in zip(data.start[kept].tolist(), column.tolist(), strict=True)
    ]


def _with_classes(steps: list[Step], request: Request) -> list[Step]:
    def named(label: str) -> str | None:
        """None stands for the entry's own class."""
        if label.startswith(REST):
            return None
        return class_named(label, request.classes) or (None if is_unclassified(label) else label)

    names = {label: named(label) for label in {step.name for step in steps if step.name}}
    return [step._replace(name=names[step.name]) if step.name else step for step in steps]
