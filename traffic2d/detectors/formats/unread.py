"""The columns that have no role in a scenario's counts, and whether vehicles are lost with them."""

import re
from collections.abc import Sequence

import polars as pl

from traffic2d.detectors.formats.roles import Roles
from traffic2d.errors import InputError
from traffic2d.tables.classes import DROP, class_named, counted_class
from traffic2d.tables.directions import split_directions
from traffic2d.tables.report import Report, listing, quoted
from traffic2d.tables.table import SPARE, Table

_NO_COUNT = re.compile(
    "speed|mph|kph|kmh|occupancy|note|comment|remark|day|site|station|year|month|week|minute|aadt"
    "|pc[ue]|easting|northing|latitude|longitude|length|limit|route|road|highway|code|temperature"
    "|headway|percentile|quality|^(l|lane)\\d+|^(no|nr|number|index|row|lat|lon|adt|occ|axles)$"
)
_KEY = re.compile(r"(?i:(?:^|[\W_])(?:id|key|seq)$)|[a-z]I[dD]$")
_MOST_VEHICLES = 1e5
"""In one row. A larger number is a key or a coordinate."""
_ROUNDING = 0.01


def spare_columns(table: Table, roles: Roles, classes: Sequence[str]) -> dict[str, int]:
    """Where the columns are whose names leave open that they count vehicles which are not read."""
    read = {c.at for own in (roles.columns, *roles.parts.values()) for c in own.values()}
    return {
        f"{SPARE}{at}": at
        for at, (name, key) in enumerate(zip(table.names, table.keys, strict=True))
        if key
        and at not in read
        and not (class_named(key, classes) or counted_class(key) == DROP)
        and not (_NO_COUNT.search(key) or _KEY.search(name.strip()))
    }


def account_for(
    spare: pl.DataFrame, read: pl.Series, rest: pl.Series | None, table: Table, report: Report
) -> None:
    """Name the `spare` columns that count vehicles, and refuse to lose most of the traffic.

    `read` is what each row was found to hold. If that is its total, `rest` is the part of it
    which has no class.
    """
    counts = {
        table.names[int(column.name.removeprefix(SPARE))]: column.fill_null(0)
        for column in spare
        if _may_count(column, read) and not agree(column.fill_null(0), read)
    }
    if not counts:
        return
    names, unread = listing(map(quoted, counts)), pl.DataFrame(counts).sum_horizontal()
    remedy = "name each after a class of the scenario, or remove it"
    if rest is not None:
        if agree(unread, rest):
            report.warn(
                f"its total includes {names}. What is no class of the scenario was taken as the "
                f"default class; {remedy}."
            )
    elif unread.sum() > read.sum():
        raise InputError(
            f"{table.source.name}: most of its vehicles, {unread.sum():,.0f} beside "
            f"{read.sum():,.0f}, are in columns that were not understood: {names}; {remedy}"
        )
    else:
        report.warn(
            f"the column {names} is no class of the scenario, and its {unread.sum():,.0f} were not "
            "read; if it counts vehicles, rename it or add the class."
        )


def name_directions(table: Table, report: Report) -> bool:
    """Whether what was read stands beside the counts of several directions. If so, it is said."""
    ways = list(dict.fromkeys(way for way, _ in split_directions(table.names).values()))
    if len(ways) > 1:
        report.warn(
            f"its total was read, which may be of both {listing(map(quoted, ways))}; choose one, "
            f'as in direction = "{ways[0]}".'
        )
    return len(ways) > 1


def agree(one: pl.Series, other: pl.Series) -> bool:
    """Whether two columns of vehicles are the same, but for rounding."""
    return bool(other.sum() and (one - other).abs().sum() <= _ROUNDING * float(other.sum()))


def _may_count(column: pl.Series, read: pl.Series) -> bool:
    """Text does not, nor a row's number, nor what stays the same while the traffic changes."""
    values = column.drop_nulls()
    if not values.sum() or not values.is_between(0, _MOST_VEHICLES).all():
        return False
    is_steady = values.n_unique() == 1 and read.n_unique() > 2
    return not (is_steady or (len(values) > 2 and (values.diff().drop_nulls() == 1).all()))
