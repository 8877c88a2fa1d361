"""Speeds from positions and times, against the speed column and against what vehicles can do."""

import itertools
import math

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.checks.evidence import Evidence
from traffic2d.recordings.checks.lengths import overrule
from traffic2d.recordings.column_units import Unit, size_of_unit
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.tracks.cleaning import TOP_SPEED
from traffic2d.tables.headings import FRAMES
from traffic2d.tables.report import Report, quoted

_CRAWL = 4.0
"""In m/s. A motorway seems this slow if its times are frame numbers, at 10 a second or more."""
_STANDING, _FAR = 0.06, 100.0
_FAST = 0.6 * TOP_SPEED
_EXACT, _AGREE, _CLOSE = 0.02, 0.04, 0.15
_CLOCKS = ("s", "ms", "1e-6 s", "1e-9 s")
_FRAME_RATES = (0.5, 1, 2, 2.5, 3, 10 / 3, 4, 5, 10, 12.5, 15, 20, 24, 25, 30, 50, 60)
_SPEEDS = ("m/s", "km/h", "ft/s", "mph")
LATEST_SECONDS = 1e11
"""Seconds since 1970 stay below this for three thousand years; milliseconds passed it in 1973."""


def settle_clock(raw: RawRecording, seen: Evidence, report: Report) -> None:
    """Seconds and milliseconds are so far apart that only one of them gives a vehicle's speeds."""
    unit, reach = raw.units["t"], seen.rates[1] * raw.size("x")
    if unit.firm or unit.name not in _CLOCKS or not reach:
        return
    too_late = seen.rows.select(pl.col("t").abs().max()).item() * raw.size("t") > LATEST_SECONDS
    # Traffic this slow that gets anywhere at all has its times in milliseconds.
    too_slow = unit.name == "s" and reach < _STANDING and seen.way > _FAR
    if too_late or too_slow or (unit.name != "s" and reach / raw.size("t") > TOP_SPEED):
        for name in _CLOCKS:
            if 1 < reach / size_of_unit("t", name) < TOP_SPEED:
                overrule(raw, {"t": name}, "Only one unit of time gives a road's speeds", report)


def compare_speeds(raw: RawRecording, seen: Evidence, lanes_in: str | None, report: Report) -> bool:
    """Find the fewest changes of unit by which both speeds agree. Returns whether they do."""
    if not seen.speed_ratios:
        return False
    units = raw.units
    if units["x"].source != "assumed" and units["speed"] == Unit("ft/s", "assumed"):
        units["speed"] = Unit("m/s" if units["x"].name == "m" else "ft/s", "assumed")
    whole = seen.rows.select((pl.col("t") % 1 == 0).all()).item()
    frames = tuple(f"{1 / rate:.6g} s" for rate in _FRAME_RATES) * whole
    others = {"x": ("m", "ft"), "t": _CLOCKS + frames, "speed": _SPEEDS}
    choices = [
        dict.fromkeys([units[role].name, *(() if units[role].firm else names)])
        for role, names in others.items()
    ]
    fits = []
    for x, t, speed in itertools.product(*choices):
        if t == FRAMES or (lanes_in and x != units["x"].name and t != units["t"].name):
            continue  # among so many pairs, one would fit by chance
        scale = size_of_unit("x", x) / size_of_unit("t", t)
        error = min(
            abs(math.log(r * scale / size_of_unit("speed", speed))) for r in seen.speed_ratios
        )
        # Least is lost if only the speed column is in another unit, and most against the lanes.
        cost = 2 * (speed != units["speed"].name) + 3 * (t != units["t"].name)
        cost += (x != units["x"].name) * (7 if lanes_in else 3)
        if error < (_AGREE if cost else 2 * _AGREE) and (not cost or seen.rates[0] * scale < _FAST):
            fits.append((cost, error, scale, x, t, speed))
    best = min(fits, default=None)
    if not best or any(
        cost == best[0] and error < best[1] + _EXACT and abs(scale / best[2] - 1) > _CLOSE
        for cost, error, scale, *_ in fits
    ):
        _disagree(raw, seen, report)
        return False
    *_, x, t, speed = best
    found = {"x": x, "t": t} | ({"y": x} if x != units["x"].name and not lanes_in else {})
    overrule(raw, found, f"The speeds in {quoted(raw.columns['speed'])} call for it", report)
    if speed != units["speed"].name:
        units["speed"] = Unit(speed, "found")
    return True


def _disagree(raw: RawRecording, seen: Evidence, report: Report) -> None:
    if raw.units["t"].name == FRAMES:
        return
    ratio = seen.speed_ratios[-1] * raw.size("x") / raw.size("t") / raw.size("speed")
    x, t, speed = (raw.units[role].name for role in ("x", "t", "speed"))
    problem = (
        f"with x in {x} and t in {t}, vehicles move {ratio:.3g} times as fast as "
        f"{quoted(raw.columns['speed'])} says in {speed}"
    )
    if abs(ratio - 1) < _CLOSE or (raw.units["x"].firm and raw.units["t"].firm):
        report.warn(f"The positions were believed, but {problem}.")
        return
    step = f"If t is wrong, give --units t={raw.size('t') * ratio:.4g}s"
    raise InputError(
        f"{report.name}: {problem}. {step}; or give the units of x and y likewise; if the speed "
        "column is wrong, give --skip-checks speeds"
    )


def check_plausible(raw: RawRecording, seen: Evidence, report: Report) -> None:
    usual, high = (rate * raw.size("x") / raw.size("t") for rate in seen.rates)
    if usual > TOP_SPEED:
        raise InputError(
            f"{report.name}: its vehicles would move at {usual:,.0f} m/s, so a unit or the id "
            "column is wrong; give them with --units and --columns"
        )
    if usual > _FAST or 0 < high < _CRAWL:
        report.warn(
            f"Vehicles move at about {usual if usual > 1 else high:.2g} m/s. If a unit is wrong, "
            "give --units, as in x=ft,y=ft or x=km or x=deg,y=deg or t=ms, or t=0.04s for frame "
            "numbers."
        )
