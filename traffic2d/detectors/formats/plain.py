"""A plain table of counts or of detector data, or the detectors.csv of `simulate`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix

import polars as pl

from traffic2d.clock import weekday_named
from traffic2d.detectors.demand.placing import Request
from traffic2d.detectors.formats.amounts import Amounts
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.formats.roles import Roles, column_for, day_columns, roles_of
from traffic2d.detectors.formats.unread import spare_columns
from traffic2d.detectors.intervals import interval_length
from traffic2d.detectors.labels import TOTALS
from traffic2d.detectors.options import DetectorOptions
from traffic2d.detectors.ramps import ramp_kinds
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells, labels, translated
from traffic2d.tables.classes import class_named, fhwa_labels, fits_fhwa
from traffic2d.tables.crossed import CrossedTable, by_direction, with_directions_first
from traffic2d.tables.headings import Heading, find_heading
from traffic2d.tables.report import Report, listing, quoted
from traffic2d.tables.table import LINE, Table
from traffic2d.tables.times import TimeColumns
from traffic2d.units import unit_name

# Cells takes a role that starts with "id" or "lane" as text.
_READ_AS = {
    role: f"id_{role}"
    for role in ("station", "kind", "date", "time", "end", "lane", "class", "site")
}
_READ_AS["lanes"] = "width"
_OF_VEHICLES = ("y", "y_m", "vehicle_id", "veh_id", "track_id")
_FASTEST = {0.9: 60.0, 0.5: 45.0}
"""In m/s, by quantile. Faster speeds are in another unit."""
_CLOSEST = 10.0
"""In metres. Stations that are mostly closer have their positions in another unit."""


@dataclass(frozen=True)
class PlainTables:
    """The reader of plain tables. With a `request`, they are for a scenario."""

    request: Request | None = None
    TITLE = "a detector table"

    def recognises(self, table: Table, options: DetectorOptions) -> bool:
        table = self._laid_out(table, options)

        def has(*roles: str) -> bool:
            return any(column_for(table, role, options) for role in roles)

        if self.request:
            if self.request.series:
                return has("time", "end", "date") and self._series(table) is not None
            roles = has("time", "end", "date") and roles_of(table, options, self.request.classes)
            return bool(roles and (roles.total or roles.parts))
        if not has("time", "end"):
            return False
        if {"station", "count", "flow"} & set(options.columns or {}):
            return has(*options.columns or {})
        if any(map(table.has, _OF_VEHICLES)):
            return has("count", "flow") and table.has("station")
        if has("count", "flow") or not has("station") or table.has("id"):
            return has("count", "flow")
        return has("speed") or bool((roles := roles_of(table, options)).total or roles.parts)

    def read(self, table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
        request, table = self.request, self._laid_out(table, options)
        classes = request.classes if request else ()
        roles = roles_of(table, options, classes)
        is_measured, at_end = roles.is_measured, options.stamp == "end" if options.stamp else None
        if "time" not in roles.columns:
            roles.columns["time"], at_end = roles.columns.pop("end"), options.stamp != "start"
        spare = spare_columns(table, roles, classes) if request and not request.series else {}
        roles = self._needed(roles, table)
        columns, cells = roles.columns, Cells(table, report, options.decimal)
        wanted = {_READ_AS.get(role, role): column.at for role, column in columns.items()}
        wanted |= {f"{r} {part}": c.at for part, own in roles.parts.items() for r, c in own.items()}
        days = {} if "date" in columns else {f"id_{n}": at for n, at in day_columns(table).items()}
        timed = ["id_date", "id_time", "id_end", *["id_day"] * isinstance(table, CrossedTable)]
        rows = cells.read(
            wanted | days | spare,
            loose=spare,
            amounts=[name for name in wanted if name.startswith(("count", "flow", "value"))],
            times=[name for name in timed if name in wanted | days],
        )
        if not request:
            _check_bare_numbers(rows, roles, table)
        elif request.series or not is_measured:
            rows = _complete_rows(rows, wanted, table, request.station)
        if "class" in columns and roles.total and not options.class_map:
            rows = _with_fhwa_labels(rows, roles.total, classes)

        has_clock = None if request is None else request.clock is not None
        needs_date = request is None or request.day is not None
        clocks = TimeColumns(
            rows, table, report, options.date_order, has_clock=has_clock, needs_date=needs_date
        )
        if isinstance(table, CrossedTable) and "id_day" in days:
            _check_weekdays(clocks)
        series = [
            name for name in ("id_station", "id_site", "id_class", "id_lane") if name in wanted
        ]
        times = clocks.intervals(columns, series, at_end)
        amounts = Amounts(rows, roles, cells, options, request)
        unnamed = pl.col("x").cast(pl.String) if "x" in columns else pl.lit("station")
        made: dict[str, pl.Expr | pl.Series | None] = {
            "station": pl.col("id_station") if "station" in columns else unnamed,
            "time": times.time,
            "duration": times.duration,
            "x": pl.col("x") * amounts.size(columns["x"], "x") if "x" in columns else None,
            "lane": _lanes(clocks) if "lane" in columns else None,
            "ramp": ramp_kinds(rows["id_kind"]) if "kind" in columns else None,
            "site": pl.col("id_site").fill_null("unnamed") if "site" in columns else None,
            **{role: pl.col(_READ_AS[role]) for role in ("class", "lanes") if role in columns},
            LINE: pl.col(LINE) if request else None,
        }
        if is_simulated := table.has("detector", "x_m", "flow_veh_h", "density_veh_km"):
            made["direction"] = pl.lit(1, pl.Int8)  # simulated traffic drives towards +x
        places = rows.select(
            **{name: column for name, column in made.items() if column is not None}
        )

        def lengths() -> pl.Series | float:
            given = times.duration
            return interval_length(places, options.interval, report) if given is None else given

        return RawDetectors(
            _loops_joined(amounts.beside(places, lengths), report),
            times.scale,
            unit_name(columns["x"].unit or "m", "length") or "m" if "x" in columns else "m",
            stamped_at_end=times.are_ends,
            is_measured=is_measured,
            has_bare_times=times.is_bare,
            first_weekday=times.first_weekday,
            is_simulated=is_simulated,
        )

    def _laid_out(self, table: Table, options: DetectorOptions) -> Table:
        """With a row for each direction that has columns of its own, unless the others will do."""
        request = self.request
        if (sides := by_direction(table)) is None or column_for(table, "site", options):
            return table
        if request is None and (options.columns or not column_for(table, "station", options)):
            return table
        table = with_directions_first(table)
        roles = roles_of(table, options, request.classes if request else ())
        will_do = (roles.total or roles.parts) and not options.site
        return table if will_do or (request and request.series) else sides

    def _series(self, table: Table) -> Heading | None:
        assert self.request and self.request.series
        name, kind = self.request.series
        return find_heading(table, [name], kind)

    def _needed(self, roles: Roles, table: Table) -> Roles:
        """A scenario has no use for speeds, nor for classes if it gives the mix itself."""
        if self.request is None:
            return roles
        columns, *parts = (
            {role: column for role, column in own.items() if role != "speed"}
            for own in (roles.columns, *roles.parts.values())
        )
        if self.request.series and (value := self._series(table)):
            times = {role: c for role, c in columns.items() if role not in ("count", "flow")}
            return Roles(times | {"value": value}, {})
        if roles.total and not self.request.by_class:
            return Roles(columns, {})
        return Roles(columns, dict(zip(roles.parts, parts, strict=True)))


def _complete_rows(
    rows: pl.DataFrame, wanted: dict[str, int], table: Table, station: str | None
) -> pl.DataFrame:
    """Without the unlabelled sums under the table. Nobody's counts have another empty cell.

    If the `station` that is asked for has rows, those of the others do not matter.
    """
    timed = rows.select(pl.any_horizontal(pl.col("^id_(date|time|end)$").is_not_null())).to_series()
    rows = rows.head(timed.arg_true()[-1] + 1 if timed.any() else 0)
    if rows.is_empty():
        raise InputError(f"{table.source.name}: has no rows of data; check the export")
    rows = rows.with_columns(pl.col("^id_(date|station|site)$").forward_fill())  # merged cells
    if "id_station" in wanted and station in labels(rows["id_station"]):
        rows = rows.filter(pl.col("id_station") == station)
    optional = ["id_site", "id_kind", "width"]
    if isinstance(table, CrossedTable):  # a count seldom starts and stops at midnight
        optional += ["count", "flow"]
    parts = [name for name in wanted if name.startswith(("count ", "flow "))]
    if len(unused := [name for name in parts if not rows[name].count()]) < len(parts):
        rows = rows.with_columns(pl.col(unused).fill_null(0))  # a class that was never seen
    for name, at in wanted.items():
        if rows[name].null_count() and name not in optional:
            raise InputError(
                f"{table.where(rows.filter(pl.col(name).is_null())[LINE][0])}: has an empty cell "
                f"under {quoted(table.names[at])}; fill it in, or remove the row"
            )
    return rows


def _with_fhwa_labels(rows: pl.DataFrame, total: str, classes: Sequence[str]) -> pl.DataFrame:
    """Numbers in a column of classes as the FHWA's, if the counts bear that out."""
    found = labels(rows["id_class"])
    names = fhwa_labels(label for label in found if not class_named(label, classes))
    if not names:
        return rows
    sums = rows.group_by("id_class").agg(pl.col(total).clip(0).sum()).iter_rows()
    if not fits_fhwa({names[label]: vehicles for label, vehicles in sums if label in names}):
        return rows
    names = {label: names.get(label, label) for label in found}
    return rows.with_columns(id_class=translated(rows["id_class"], names, pl.Categorical))


def _check_weekdays(columns: TimeColumns) -> None:
    """Among the rows of weekdays, one such as Mon-Fri is not a further day."""
    texts = labels(columns.rows["id_day"])
    others = [text for text in texts if weekday_named(text) is None]
    if 0 < len(others) < len(texts):
        columns.refuse("id_day", others[0], "is not a weekday like the others; remove the row")


def _lanes(columns: TimeColumns) -> pl.Series:
    """Lanes written as "2", "L2" or "lane 2", as numbers. A total is null."""
    numbers: dict[str, int | None] = {}
    for text in labels(columns.rows["id_lane"]):
        found = re.fullmatch(r"[^\d-]*(\d\d?)(?:[.,]0*)?", text)
        if not found and text.lower() not in TOTALS:
            columns.refuse("id_lane", text, "is not a lane; number the lanes from 1")
        numbers[text] = int(found[1]) if found else None
    return translated(columns.rows["id_lane"], numbers, pl.Int8)


def _check_bare_numbers(rows: pl.DataFrame, roles: Roles, table: Table) -> None:
    """A column with no unit is in SI. Refuse one whose values show that it is not."""
    problems, advice, x = [], [], roles.columns.get("x")
    if x and not x.unit:
        places = rows.select("^(x|id_site)$").unique().sort("x")
        apart = pl.col("x").diff().over("id_site" if "id_site" in places.columns else pl.lit(0))
        spacing = places.select(apart).to_series().drop_nulls()
        if len(spacing) and (spacing < _CLOSEST).sum() > len(spacing) / 2:
            problems.append("the stations are too close for x to be in metres")
            advice.append("x=km")
    speeds = {"speed": roles.columns} | {f"speed {part}": own for part, own in roles.parts.items()}
    bare = [name for name, own in speeds.items() if "speed" in own and not own["speed"].unit]
    if any((rows[name].quantile(q) or 0) > most for name in bare for q, most in _FASTEST.items()):
        problems.append("the speeds are too high to be in m/s")
        in_miles = x and unit_name(x.unit or "", "length") in ("mi", "ft")
        advice.append("speed=mph" if in_miles else "speed=km/h")
    if problems:
        if "flow" in roles.columns and not roles.columns["flow"].unit:
            problems.append("flow may be a rate or a count (then give --columns count=flow)")
            advice.append("flow=veh/h")
        raise InputError(
            f"{table.source.name}: {', and '.join(problems)}; put the unit in the header, as in "
            f"'x [km]', or give it as in --units {','.join(advice)}"
        )


def _loops_joined(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Detectors at one position, each in a lane of its own, are one station."""
    if not {"x", "lane"} <= set(rows.columns):
        return rows
    place = ["x", *{"site"} & set(rows.columns)]
    main = rows.lazy().filter(pl.col("ramp").is_null() if "ramp" in rows.columns else True)
    loops = main.select("station", "lane", *place).unique().drop_nulls().collect()
    places = loops.group_by(place).agg(pl.col("station").cast(pl.String).sort(), "lane")
    names = {name: name for name in labels(rows["station"])}
    joined = []
    for members, lanes in places.sort("x").select("station", "lane").iter_rows():
        if len(set(members)) == len(set(lanes)) == len(members) > 1:
            stem = commonprefix(members).rstrip(" _-./")  # noqa: RUF071 (names, not paths)
            alone = stem and sum(name.startswith(stem) for name in names) == len(members)
            joined.append(stem if alone else "+".join(members))
            names |= dict.fromkeys(members, joined[-1])
    if not joined:
        return rows
    report.say(f"Detectors side by side were joined into the stations {listing(joined)}.")
    return rows.with_columns(station=translated(rows["station"], names, pl.Categorical))
