"""Excel workbooks. Each sheet is given as CSV, so every reader of tables reads it, row for line."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO

import polars as pl

from traffic2d.errors import InputError
from traffic2d.limits import SHEET_CELLS

MARK = "xl/workbook.xml"
"""The member that makes a zip archive a workbook."""

_CELL = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})["']""")
_MOMENT = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$"
_DAY_ZERO = pl.datetime(1899, 12, 31)
"""Excel keeps a time of day, or a duration, as a moment counted from here."""


def sheets(file: IO[bytes], name: str) -> Iterator[tuple[str, Callable[[], IO[bytes]]]]:
    """The name of each sheet, and a function that opens it as CSV."""
    import fastexcel

    _check_extent(file, name)
    file.seek(0)
    damaged = f"{name}: is a damaged workbook; open it in a spreadsheet, and save it as CSV"
    try:
        book = fastexcel.read_excel(file.read())
    except fastexcel.FastExcelError:
        raise InputError(damaged) from None

    @cache
    def as_csv(sheet: str) -> bytes:
        try:
            rows = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
        except fastexcel.FastExcelError:
            raise InputError(damaged) from None
        if rows.is_empty():
            return b""
        return rows.select(map(_as_shown, rows.columns)).write_csv(include_header=False).encode()

    def opened(sheet: str) -> IO[bytes]:
        return io.BytesIO(as_csv(sheet))

    for sheet in book.sheet_names:
        yield sheet, partial(opened, sheet)


def _as_shown(column: str) -> pl.Expr:
    """Moments to the whole second, and those with no date as hours, minutes and seconds."""
    text = pl.col(column)
    dated = pl.when(text.str.contains(_MOMENT)).then(text)
    exact = dated.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="ms", strict=False)
    whole = exact.dt.round("1s")
    moment = (
        pl.when((whole - exact).dt.total_milliseconds().abs() < 10).then(whole).otherwise(exact)
    )
    hours = (moment - _DAY_ZERO).dt.total_hours().cast(pl.String).str.zfill(2)
    shown = (
        pl.when(moment.dt.year() <= 1900)
        .then(hours + moment.dt.to_string(":%M:%S%.f"))
        .otherwise(moment.dt.to_string("%Y-%m-%d %H:%M:%S%.f"))
    )
    return pl.coalesce(shown, text).alias(column)


def _check_extent(file: IO[bytes], name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far out could fill the memory."""
    with zipfile.ZipFile(file) as archive:
        for member in archive.namelist():
            if member.startswith("xl/") and member.endswith(".xml"):
                rows = columns = 0
                with archive.open(member) as sheet:
                    tail = b""
                    while block := sheet.read(2**22):
                        cells, tail = _CELL.findall(tail + block), block[-16:]
                        rows = max([rows, *map(int, {row for _, row in cells})])
                        columns = max([columns, *map(_number, {column for column, _ in cells})])
                SHEET_CELLS.check(rows * columns, name, "Delete the stray cells or save it as CSV")


def _number(column: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(column[::-1]))
