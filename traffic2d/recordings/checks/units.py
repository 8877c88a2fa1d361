"""A file's rows to SI, once the checks have had their say on its units."""

import math
from dataclasses import replace

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.checks import speeds
from traffic2d.recordings.checks.evidence import Evidence
from traffic2d.recordings.checks.lane_numbers import check_lanes
from traffic2d.recordings.checks.lengths import doubt_degrees, find_degrees, settle_lengths
from traffic2d.recordings.column_units import MEASURES, size_of_unit
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.headings import DEGREES, FRAMES
from traffic2d.tables.report import Report, quoted

_EQUATOR_RADIUS = 6378137.0
_ECCENTRICITY_SQUARED = 6.69438e-3  # WGS 84
_SOURCES = {"given": "as given", "stated": "as the file says", "found": "found from the data"}


def settle_units(raw: RawRecording, options: RecordingOptions, report: Report) -> None:
    """Leave `raw` in metres and seconds, with y to the left."""
    _check_names(raw, report)
    doubt_degrees(raw)
    named_degrees = DEGREES in (raw.units["x"].name, raw.units["y"].name)
    seen = Evidence(raw.rows, 1.0 if named_degrees else raw.size("y") / raw.size("x"))
    if options.checks("speeds"):
        find_degrees(raw, seen, report)
    on_earth = DEGREES in (raw.units["x"].name, raw.units["y"].name)
    if on_earth:
        _project(raw, report)
        seen = Evidence(raw.rows)
    if options.checks("speeds"):
        speeds.settle_clock(raw, seen, report)
    lanes_in = settle_lengths(raw, seen, options, report)
    agreed = options.checks("speeds") and speeds.compare_speeds(raw, seen, lanes_in, report)
    if raw.units["t"].name == FRAMES:
        raise InputError(
            f"{report.name}: {quoted(raw.columns['t'])} counts frames, and nothing shows their "
            "rate; give the time of one, as in --units t=0.04s"
        )
    if options.checks("speeds") and not agreed:
        speeds.check_plausible(raw, seen, report)
    if options.checks("lanes") and raw.lateral:
        check_lanes(raw, seen, options, report)
    _state(raw, agreed, report)
    _scale(raw)
    if raw.rows.select(pl.col("t").abs().max() > speeds.LATEST_SECONDS).item():
        raise InputError(
            f"{report.name}: t is too large to be in seconds; give its unit, as in --units t=ms"
        )


def _check_names(raw: RawRecording, report: Report) -> None:
    for role, unit in raw.units.items():
        try:
            if (unit.name, role) not in ((DEGREES, "x"), (DEGREES, "y"), (FRAMES, "t")):
                size_of_unit(role, unit.name)
        except ValueError as error:
            raise InputError(
                f"{report.name}: column {role}: {error}. Give it with --units {role}=UNIT"
            ) from None


def _project(raw: RawRecording, report: Report) -> None:
    """Longitude x and latitude y to metres east and north, for a site of some kilometres."""
    on_earth = (pl.col("x").abs() <= 360).all() & (pl.col("y").abs() <= 90).all()
    if raw.units["x"].name != raw.units["y"].name or not raw.rows.select(on_earth).item():
        raise InputError(
            f"{report.name}: in degrees, x must be the longitude and y the latitude; "
            "check --columns, and give --units x=deg,y=deg"
        )
    east, north = ((pl.col(axis) - pl.col(axis).median()).radians() for axis in "xy")
    flattening = 1 - _ECCENTRICITY_SQUARED * pl.col("y").median().radians().sin() ** 2
    across = _EQUATOR_RADIUS / flattening.sqrt()
    raw.rows = raw.rows.with_columns(
        x=east * across * pl.col("y").radians().cos(),
        y=north * across * (1 - _ECCENTRICITY_SQUARED) / flattening,
    )
    report.assume("x and y are longitude and latitude, and were turned into metres.")
    raw.frame = "world"
    raw.units |= {axis: replace(raw.units[axis], name="m", source="stated") for axis in "xy"}


def _state(raw: RawRecording, agreed: bool, report: Report) -> None:
    used = {role: unit for role, unit in raw.units.items() if role in raw.columns}
    report.facts["units"] = {
        role: {"column": raw.columns[role], "unit": unit.name, "source": unit.source}
        for role, unit in used.items()
    }
    groups: dict[str, list[str]] = {}
    for role, unit in used.items():
        if role in ("t", "x", "y") or (role == "length" and raw.position != "centre"):
            rate = (
                f" ({1 / raw.size(role):.4g} Hz)" if role == "t" and unit.name[:2] == "0." else ""
            )
            source = _SOURCES.get(unit.source, "assumed")
            groups.setdefault(source, []).append(f"{role} in {unit.name}{rate}")
    line = "; ".join(f"{', '.join(units)}, {source}" for source, units in groups.items())
    check = (
        f" Speeds agree with {quoted(raw.columns['speed'])} in {used['speed'].name}."
        if agreed
        else ""
    )
    (report.assume if "assumed" in groups else report.say)(f"Units: {line} (--units).{check}")


def _scale(raw: RawRecording) -> None:
    rows = raw.rows.drop("speed", "lane", strict=False)
    sizes = {role: raw.size(role) for role in MEASURES if role in rows.columns}
    sizes["y"] *= -1 if raw.y_axis == "right" else 1
    for role, size in sizes.items():
        # Dividing by 10 keeps 3 frames at 0.3 s, which multiplying by 0.1 does not.
        parts = round(1 / size) if size > 1e-12 else 0
        exact = math.isclose(parts * size, 1, rel_tol=1e-5)
        rows = rows.with_columns(pl.col(role) / parts if exact else pl.col(role) * size)
    raw.rows = rows
    raw.markings = {name: y * sizes["y"] for name, y in raw.markings.items()}
