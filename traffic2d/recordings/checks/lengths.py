"""Metres, feet or degrees: by the lengths of cars, the widths of lanes and the size of steps."""

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.checks.evidence import Evidence
from traffic2d.recordings.column_units import Unit, size_of_unit
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.geometry.lanes import PLAUSIBLE_WIDTHS
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.headings import DEGREES
from traffic2d.tables.report import Report

_CAR_LENGTHS = (2.5, 8.0)
_FAST = 50.0
_DEGREES_A_SECOND = (2e-5, 1e-3)
_WIDEST_DEGREES = 10.0


def overrule(raw: RawRecording, units: dict[str, str], why: str, report: Report) -> None:
    """Put `units` in the place of those that were only assumed, and say so."""
    new = {r: u for r, u in units.items() if not raw.units[r].firm and raw.units[r].name != u}
    new = {role: unit for role, unit in new.items() if role in raw.columns}
    if new:
        was = ", ".join(dict.fromkeys(raw.units[role].name for role in new))
        flag = ",".join(f"{role}={unit.replace(' ', '')}" for role, unit in new.items())
        raw.units |= {role: Unit(unit, "found") for role, unit in new.items()}
        report.assume(f"{why}, so it was read as with --units {flag}, and not in {was}.", True)


def doubt_degrees(raw: RawRecording) -> None:
    """The names long and lat may also stand for longitudinal and lateral."""
    axes = [axis for axis in "xy" if raw.units[axis] == Unit(DEGREES, "assumed")]
    x, y = (pl.col(axis).quantile(0.95) - pl.col(axis).quantile(0.05) for axis in "xy")
    if axes and raw.rows.select(pl.max_horizontal(x, y)).item() > _WIDEST_DEGREES:
        raw.units |= dict.fromkeys(axes, Unit("m", "assumed"))


def find_degrees(raw: RawRecording, seen: Evidence, report: Report) -> None:
    if any(raw.units[axis].firm for axis in "xy"):
        return
    low, high = _DEGREES_A_SECOND
    x, y = pl.col("x"), pl.col("y")
    one_site = (x.max() - x.min() < 1) & (y.max() - y.min() < 1)
    on_earth = (x.abs().max() <= 360) & y.abs().max().is_between(0.5, 90)
    if low < seen.rates[1] / raw.size("t") < high and seen.rows.select(one_site & on_earth).item():
        why = "x and y change as little as longitude and latitude do"
        overrule(raw, dict.fromkeys("xy", DEGREES), why, report)


def _unit_that_fits(
    value: float | None,
    size: float,
    name: str,
    bounds: tuple[float, float],
    others: tuple[str, ...],
) -> str | None:
    sizes = {other: size_of_unit("x", other) for other in others if other != name}
    fits = (
        n for n, s in ({name: size} | sizes).items() if bounds[0] < (value or 0) * s < bounds[1]
    )
    return next(fits, None)


def settle_lengths(
    raw: RawRecording, seen: Evidence, options: RecordingOptions, report: Report
) -> str | None:
    """Settle x, y and length. Returns the unit that the lanes show, if they show one."""
    x, y, length = (raw.units[role] for role in ("x", "y", "length"))
    car = seen.car_length if options.checks("lengths") else None
    of_cars = _unit_that_fits(
        car, raw.size("length"), length.name, _CAR_LENGTHS, ("m", "ft", "cm", "mm")
    )
    if of_cars:
        overrule(raw, {"length": of_cars}, f"Its cars are {car:.3g} long", report)
    if car and raw.position != "centre" and of_cars != raw.units["length"].name:
        report.warn(
            f"Its cars are {car * raw.size('length'):.3g} m long. If that is wrong, give "
            "--lengths car=4.5,truck=12."
        )
    spacing = seen.lane_spacing if options.checks("lanes") and y.name[0].isalpha() else None
    of_lanes = spacing and _unit_that_fits(
        spacing.size, raw.size("y"), y.name, PLAUSIBLE_WIDTHS, ("m", "ft")
    )
    if spacing and of_lanes and of_lanes != y.name:
        hinted = of_lanes == "m" or seen.rates[0] * raw.size("x") / raw.size("t") > _FAST
        doubted = of_cars in ("m", "ft") and of_cars != of_lanes and not seen.lane_step
        if doubted or not (spacing.sure or hinted or of_cars == of_lanes):
            of_lanes = None
        elif y.source == "stated":
            report.warn(
                f"Lanes are {spacing.size:.3g} {y.name} apart. If the header is wrong, give "
                f"--units x={of_lanes},y={of_lanes}."
            )
    if spacing and of_lanes:
        # A unit that was given for y says nothing of x, unless the cars bear it out.
        follows = x.name == y.name if not y.firm else of_cars == of_lanes
        units = {"y": of_lanes} | ({"x": of_lanes} if follows else {})
        units |= {"length": of_lanes} if follows and not car else {}
        overrule(raw, units, f"Its lanes are {spacing.size:.3g} apart", report)
    elif of_cars == "m" != length.name and not length.firm:
        overrule(raw, dict.fromkeys("xy", "m"), "Its lengths are in metres", report)
    elif of_cars == "ft" != length.name and not (length.firm or x.firm or y.firm):
        raise InputError(
            f"{report.name}: its cars are {car:.3g} long, which is in feet, and nothing shows the "
            "unit of x and y; give --units x=ft,y=ft or --units x=m,y=m"
        )
    return of_lanes or None
