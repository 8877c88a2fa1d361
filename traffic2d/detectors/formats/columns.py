"""Columns that every format has in some form: times, lanes and units."""

import re
from typing import Any

import polars as pl

from traffic2d.detectors.clock import DAY, Clock, DateOrder, date_order, parse_moment
from traffic2d.errors import InputError
from traffic2d.recordings.files.table import LINE, Table
from traffic2d.recordings.report import quoted
from traffic2d.units import HOUR, to_si, unit_size

TOTALS = ("all", "total", "sum", "any", "anyvehicle")
"""Labels of a row that holds all lanes or all classes together."""

_SPELLINGS = {
    "km_h": "km/h",
    "km/hr": "km/h",
    "m_s": "m/s",
    "mps": "m/s",
    "mi/h": "mph",
    "veh_h": "veh/h",
    "vph": "veh/h",
    "veh/hr": "veh/h",
    "veh/hour": "veh/h",
    "1/h": "veh/h",
    "kfz/h": "veh/h",
    "fz/h": "veh/h",
    "mile": "mi",
    "miles": "mi",
}
_SERIAL_OF_1970 = 25569
_MILLISECONDS_SINCE_1970 = (9.4e11, 4e12)
"""From the year 2000 to 2096."""
_PER_PERIOD = re.compile(r"veh(?:icles)?/(\d*)(min|minutes?|s|h|hours?)")


def plain_unit(unit: str) -> str:
    """`unit` as `traffic2d.units` spells it."""
    unit = "".join(unit.lower().replace(" per ", "/").split())
    return _SPELLINGS.get(unit, unit)


def size_of_unit(unit: str, kind: str) -> float:
    """The size in SI of "km/h", "veh/5 min" or "30 s". Raises ValueError."""
    unit = plain_unit(unit)
    if kind == "flow" and (found := _PER_PERIOD.fullmatch(unit)):
        return 1 / (max(int(found[1] or 1), 1) * {"s": 1, "m": 60, "h": HOUR}[found[2][0]])
    size = to_si(unit, kind) if unit[:1].isdigit() else unit_size(unit, kind)
    if not size:
        raise ValueError(f"'{unit}' is no unit, since it is 0")
    return size


def labels(cells: pl.Series) -> list[str]:
    """The different texts in a column, in the order in which they come."""
    return cells.drop_nulls().unique(maintain_order=True).cast(pl.String).to_list()


def translated(cells: pl.Series, meaning: dict, kind: Any) -> pl.Series:
    """`cells` with each text replaced by its meaning. Texts are few, and rows are many."""
    codes = pl.Series(list(meaning), dtype=pl.String).cast(pl.Categorical)
    values = pl.Series(list(meaning.values()), dtype=kind)
    if not meaning:
        return values.extend_constant(None, len(cells)).alias(cells.name)
    physical = cells.cast(pl.Categorical).to_physical()
    return physical.replace_strict(codes.to_physical(), values, default=None, return_dtype=kind)


def read_times(
    rows: pl.DataFrame,
    column: str,
    table: Table,
    order: DateOrder | None,
    usual: DateOrder | None = None,
    unit: float = 1.0,
) -> tuple[pl.Series, Clock]:
    """A column of text as seconds, and the clock that they are on. Numbers are in `unit`.

    `order` is that of day and month as the user gives it, and `usual` as the format has it.
    """
    texts = labels(rows[column])
    numbers = _as_numbers(pl.Series(texts, dtype=pl.String), table)
    clock: Clock = "seconds"
    packed_dates = unit == 1 and all(map(parse_moment, texts))  # such as 202403190600
    if numbers.is_finite().sum() > len(texts) / 2 and not packed_dates:
        numbers = numbers.fill_nan(None) * unit
        if unit >= HOUR:  # decimal hours are rounded
            numbers = numbers.round()
        if unit == 1 and numbers.is_between(*_MILLISECONDS_SINCE_1970).all():
            numbers /= 1000
        if _are_serial_days(numbers):
            numbers, clock = ((numbers - _SERIAL_OF_1970) * DAY).round(), "date"
        seconds = dict(zip(texts, numbers, strict=True))
    else:
        order = order or date_order(texts, usual)
        if order is None:
            raise InputError(
                f"{_where(rows, column, texts[0], table)} may have the day or the month first; "
                "say which with --date-order dmy|mdy"
            )
        moments = {text: parse_moment(text, order) for text in texts}
        clock = next((moment.clock for moment in moments.values() if moment), "clock")
        seconds = {
            text: moment.seconds if moment and moment.clock == clock else None
            for text, moment in moments.items()
        }
    for text, value in seconds.items():
        if value is None or abs(value) > 1e11:
            raise InputError(
                f"{_where(rows, column, text, table)} is not a time like the others; write them "
                "all in seconds, or like 05:30, or like 2024-10-07 05:30"
            )
    return translated(rows[column], seconds, pl.Float64), clock


def _as_numbers(texts: pl.Series, table: Table) -> pl.Series:
    """Null for what is no number. Thousands may be marked, as in 85,200 or 85 200."""
    marks = "[,\\s]" if table.expects_decimal_point else "\\s"
    grouped = texts.str.contains(rf"^[1-9]\d{{0,2}}({marks}\d{{3}})+([.,]\d*)?$")
    if (grouped == texts.str.contains(marks)).all():
        texts = texts.str.replace_all(marks, "")
    return texts.str.replace(",", ".").cast(pl.Float64, strict=False)


def _are_serial_days(numbers: pl.Series) -> bool:
    """A spreadsheet's count of days: as seconds, they would be a tiny fraction of one apart."""
    steps = numbers.drop_nulls().unique().sort().diff().drop_nulls()
    return bool(
        numbers.is_between(_SERIAL_OF_1970, 1e5).all() and (steps < 0.05).sum() * 2 > len(steps)
    )


def read_lanes(rows: pl.DataFrame, column: str, table: Table) -> pl.Series:
    """Lanes written as "2", "L2" or "lane 2", as numbers. A total is null."""
    numbers: dict[str, int | None] = {}
    for text in labels(rows[column]):
        found = re.fullmatch(r"[^\d-]*(\d\d?)(?:[.,]0*)?", text)
        if not found and text.lower() not in TOTALS:
            raise InputError(
                f"{_where(rows, column, text, table)} is not a lane; number the lanes from 1"
            )
        numbers[text] = int(found[1]) if found else None
    return translated(rows[column], numbers, pl.Int8)


def _where(rows: pl.DataFrame, column: str, text: str, table: Table) -> str:
    line = rows.filter(pl.col(column).cast(pl.String) == text)[LINE][0]
    return f"{table.where(line)}: {quoted(text)}"
