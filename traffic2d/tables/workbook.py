"""Excel workbooks. Each sheet is given as CSV, so every reader of tables reads it, row for line."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO
from xml.parsers.expat import ExpatError

import polars as pl

from traffic2d.errors import InputError
from traffic2d.limits import SHEET_CELLS
from traffic2d.tables.report import Report, listing, quoted
from traffic2d.tables.workbook_looks import Looks, Sheet, column_number

_CELL = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})["']""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(?:row|col) [^>]*\bhidden=["'][1t]""")
_MOMENT = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$"
_DAY_ZERO, _DAY_ZERO_OF_1904 = pl.datetime(1899, 12, 31), pl.datetime(1904, 1, 1)
"""Excel keeps a time of day, or a duration, as a moment counted from here."""


def sheets(
    file: IO[bytes], name: str, report: Report
) -> Iterator[tuple[str, Callable[[], IO[bytes]]]]:
    """The name of each visible sheet, and a function that opens it as CSV."""
    import fastexcel

    content = file.read()
    archive = zipfile.ZipFile(io.BytesIO(content))
    damage = fastexcel.FastExcelError, ExpatError, KeyError, ValueError
    damaged = f"{name}: is a damaged workbook; open it in a spreadsheet, and save it as CSV"
    try:
        looks = Looks(archive)
    except damage:
        raise InputError(damaged) from None
    visible = [sheet for sheet in looks.sheets if not sheet.is_hidden]
    for sheet in visible:
        if _survey(archive, sheet, name):
            report.warn(
                f"The sheet {quoted(sheet.name)} has hidden rows or columns, which count like the "
                "others; delete any that are not meant."
            )
    if hidden := [quoted(sheet.name) for sheet in looks.sheets if sheet.is_hidden]:
        report.facts.setdefault("hidden_sheets", []).extend(hidden)
        report.assume(f"Hidden sheets were not read: {listing(hidden)}.")
    try:
        book = fastexcel.read_excel(content)
    except damage:
        raise InputError(damaged) from None

    @cache
    def as_csv(sheet: Sheet) -> bytes:
        try:
            loaded = book.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes="string")
            rows, per_cents = loaded.to_polars(), looks.per_cents(sheet)
        except damage:
            raise InputError(damaged) from None
        if rows.is_empty():
            return b""
        rows = rows.select(_as_shown(column, looks.counts_from_1904) for column in rows.columns)
        rows = rows.with_columns(
            _in_per_cent(rows[column.name], per_cents[column.absolute_index])
            for column in loaded.selected_columns
            if column.absolute_index in per_cents
        )
        return rows.write_csv(include_header=False).encode()

    def opened(sheet: Sheet) -> IO[bytes]:
        return io.BytesIO(as_csv(sheet))

    for sheet in visible:
        yield sheet.name, partial(opened, sheet)


def _as_shown(column: str, counts_from_1904: bool) -> pl.Expr:
    """Moments to the whole second, and those with no date as hours, minutes and seconds."""
    text = pl.col(column)
    dated = pl.when(text.str.contains(_MOMENT)).then(text)
    exact = dated.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="ms", strict=False)
    whole = exact.dt.round("1s")
    moment = (
        pl.when((whole - exact).dt.total_milliseconds().abs() < 10).then(whole).otherwise(exact)
    )
    day_zero = pl.when(moment.dt.year() <= 1900).then(_DAY_ZERO).otherwise(_DAY_ZERO_OF_1904)
    hours = (moment - day_zero).dt.total_hours().cast(pl.String).str.zfill(2)
    shown = (
        pl.when(moment.dt.year() <= (1904 if counts_from_1904 else 1900))
        .then(hours + moment.dt.to_string(":%M:%S%.f"))
        .otherwise(moment.dt.to_string("%Y-%m-%d %H:%M:%S%.f"))
    )
    return pl.coalesce(shown, text).alias(column)


def _in_per_cent(cells: pl.Series, factors: dict[int, int]) -> pl.Series:
    """With 0.15 as 15%, in the rows that have a factor."""
    factor = pl.Series([factors.get(row) for row in range(len(cells))], dtype=pl.Float64)
    shown = (cells.cast(pl.Float64, strict=False) * factor).round(10).cast(pl.String)
    return (shown.str.strip_suffix(".0") + "%").fill_null(cells)


def _survey(archive: zipfile.ZipFile, sheet: Sheet, name: str) -> bool:
    """Whether it hides rows or columns.

    A sheet is loaded as a full rectangle, so one stray cell far out could fill the memory.
    """
    rows = columns = 0
    hides, tail = False, b""
    with archive.open(sheet.member) as file:
        while block := file.read(2**22):
            block, tail = tail + block, block[-256:]
            cells = _CELL.findall(block)
            rows = max([rows, *map(int, {row for _, row in cells})])
            columns = max([columns, *(column_number(c.decode()) for c in {c for c, _ in cells})])
            SHEET_CELLS.check(rows * columns, name, "Delete the stray cells or save it as CSV")
            hides |= b"hidden" in block and bool(_HIDDEN.search(block))
    return hides
