"""Cells to numbers, times and labels. A cell is read rightly, is missing, or is refused."""

import re
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from itertools import islice
from typing import NoReturn

import polars as pl

from traffic2d.errors import InputError
from traffic2d.limits import ROWS
from traffic2d.recordings.files.forking import claim_polars
from traffic2d.recordings.files.table import LINE, Table
from traffic2d.recordings.report import Report, quoted

WORDS = ("id", "label", "site", "lane", "edge", "markings", "run", "point")
"""Roles that start with one of these are text. The rest are numbers, or for "t" clock times."""

_MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "?", "\\n"]
_LARGEST = 1e19
"""Room for nanoseconds since 1970. Squares of larger values would soon overflow."""

_POINT, _COMMA = "point", "comma"
_GROUPED = {
    _POINT: r"^[-+]?[1-9][0-9]{0,2}([, '’][0-9]{3})+(\.[0-9]*)?$",
    _COMMA: r"^[-+]?[1-9][0-9]{0,2}([. '’][0-9]{3})+(,[0-9]*)?$",
}
_CLOCK = re.compile(r"(?:([0-9]{1,5}):)?([0-9]{1,5}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")


class Cells:
    """Reads columns of `table`. `clock` says afterwards whether its times were clock times."""

    def __init__(self, table: Table, report: Report, decimal: str | None = None) -> None:
        self.table, self.report, self.decimal = table, report, decimal
        self.clock: bool | None = None
        claim_polars()

    def read(
        self,
        columns: Mapping[str, int],
        loose: Collection[str] = (),
        blocks_read: int | None = None,
    ) -> pl.DataFrame:
        """The columns by role, and `LINE`. A missing value is null.

        The roles in `loose` are numbers that only serve as a check, so any other text in them
        counts as missing. `blocks_read` limits the reading to the start of the file.
        """
        self.columns, self.loose = columns, [role for role in columns if role in loose]
        blocks, rows = [], 0
        for block in islice(self.table.blocks(columns, self.report), blocks_read):
            rows += len(block)
            ROWS.check(rows, self.table.source.name, "Give a smaller part of the recording")
            if len(block):
                blocks.append(self._typed(block))
        if not blocks:
            raise InputError(f"{self.table.source.name}: has no rows of data; check the export")
        return pl.concat(blocks, rechunk=False)

    def _typed(self, block: pl.DataFrame) -> pl.DataFrame:
        strict = [role for role in self.columns if role not in self.loose]
        words = [role for role in strict if role.startswith(WORDS)]
        numbers = [role for role in strict if role not in words]
        if "t" in numbers and self._is_clock(block["t"]):
            block = block.with_columns(self._clock_seconds(block))
        texts = [role for role in numbers if block[role].dtype == pl.String]
        if self.decimal is None and texts:
            self.decimal = self._decimal_mark(block, texts)
        return pl.DataFrame(
            [block[LINE]]
            + [_words(block[role]) for role in words]
            + [self._numbers(block, role) for role in numbers]
            + [self._loose_numbers(block[role]) for role in self.loose]
        )

    def _loose_numbers(self, cells: pl.Series) -> pl.Series:
        if not cells.dtype.is_numeric():
            cells = cells.cast(pl.String)
        values = cells.cast(pl.Float64, strict=False)
        if cells.dtype == pl.String and values.null_count() > cells.null_count():
            values = _with_mark(_tidy(cells), self.decimal or _POINT)
        return values.set(~values.is_finite().fill_null(True), None)

    def _decimal_mark(self, block: pl.DataFrame, roles: list[str]) -> str | None:
        """The mark that more cells call for. 1,250 and 1.250 alone could be either."""
        cells = _tidy(pl.concat([block[role] for role in roles]))
        points, commas = (cells.filter(cells.str.contains(mark, literal=True)) for mark in ".,")
        for_point = int((~points.str.contains(_GROUPED[_COMMA])).sum())
        for_comma = int((~commas.str.contains(_GROUPED[_POINT])).sum())
        for_point += int(commas.str.contains(",.*,").sum())
        for_comma += int(points.str.contains(r"\..*\.").sum())
        if for_point or for_comma:
            return _COMMA if for_comma > for_point else _POINT
        doubtful = "," if self.table.expects_decimal_point else "[.,]"
        for role in roles:
            if (found := block[role].str.contains(doubtful)).any():
                problem = "may have a decimal mark or a thousands mark"
                self._refuse(block, role, found, f"{problem}; say which with --decimal point|comma")
        return None

    def _numbers(self, block: pl.DataFrame, role: str) -> pl.Series:
        cells = block[role]
        if not cells.dtype.is_numeric():
            cells = cells.cast(pl.String)
        mark = self.decimal or _POINT
        values = cells.cast(pl.Float64, strict=False)
        if cells.dtype == pl.String and (
            mark == _COMMA or values.null_count() > cells.null_count()
        ):
            values = _with_mark(cells, mark)
        if values.null_count() > cells.null_count():  # tidying is slow, and seldom needed
            cells = _tidy(cells)
            values = _with_mark(cells, mark)
            wrong = values.is_null() & ~cells.str.to_lowercase().is_in(_MISSING)
            if wrong.any():
                form = f" with a decimal {mark}" if self.decimal else ""
                self._refuse(block, role, wrong, f"is not a number{form}; mend or empty the cell")
        values = values.fill_nan(None)
        if (huge := values.abs() > _LARGEST).any():
            self._refuse(block, role, huge, "is too large to be a measurement; mend the cell")
        return values

    def _is_clock(self, cells: pl.Series) -> bool:
        if self.clock is None and cells.null_count() < len(cells):
            self.clock = cells.dtype.is_temporal()
            if cells.dtype == pl.String:
                clocks = cells.str.contains(":", literal=True).sum()
                self.clock = 2 * clocks > cells.str.contains("[0-9]").sum()
        return bool(self.clock)

    def _clock_seconds(self, block: pl.DataFrame) -> pl.Series:
        cells = block["t"]
        if cells.dtype == pl.Duration:
            return cells.dt.total_microseconds() / 1e6
        if cells.dtype == pl.Datetime:
            return cells.dt.epoch("us") / 1e6
        cells = cells.dt.to_string() if cells.dtype.is_temporal() else _tidy(cells)
        # All vehicles of a frame share their time, so there are few different ones.
        texts = cells.drop_nulls().unique()
        seconds = pl.Series([_seconds(text) for text in texts], dtype=pl.Float64)
        values = cells.replace_strict(texts, seconds, default=None, return_dtype=pl.Float64)
        wrong = values.is_null() & ~cells.str.to_lowercase().is_in(_MISSING)
        if wrong.any():
            forms = "12.5, 06:00:12.5 or 2024-10-07 06:00:12.5"
            self._refuse(block, "t", wrong, f"is not a time in a sure form; write it like {forms}")
        return values

    def _refuse(self, block: pl.DataFrame, role: str, wrong: pl.Series, problem: str) -> NoReturn:
        row = block.filter(wrong).row(0, named=True)
        position = self.columns[role]
        name = quoted(self.table.names[position]) if self.table.names[position] else position + 1
        where = self.table.where(row[LINE])
        raise InputError(f"{where}, column {name}: {quoted(row[role])} {problem}")


def _words(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    cells = cells.cast(pl.String).str.strip_chars()
    missing = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL"]
    return cells.replace(missing if cells.name == "label" else "", None).cast(pl.Categorical)


def _tidy(cells: pl.Series) -> pl.Series:
    """Without padding, a spreadsheet's mark for text, and typographic minus signs and spaces."""
    plain = cells.str.replace_many(["−", "\u00a0", "\u202f", "\u2009"], ["-", " ", " ", " "])
    return plain.str.strip_chars().str.strip_prefix("'")


def _with_mark(cells: pl.Series, mark: str) -> pl.Series:
    text = pl.col(cells.name)
    groups = [" ", "'", "’", "," if mark == _POINT else "."]
    bare = pl.when(text.str.contains(_GROUPED[mark])).then(text.str.replace_many(groups, [""] * 4))
    if mark == _COMMA:
        no_point = ~text.str.contains(".", literal=True)
        number = bare.when(no_point).then(text).str.replace(",", ".", literal=True)
    else:
        number = bare.otherwise(text)
    return cells.to_frame().select(number.cast(pl.Float64, strict=False)).to_series()


def _seconds(text: str) -> float | None:
    """[day:]hour:minute:second, or a date whose order is beyond doubt with its time of day."""
    text = text.replace(",", ".")
    if clock := _CLOCK.fullmatch(text):
        day, hour, minute, second = (float(part or 0) for part in clock.groups())
        return ((day * 24 + hour) * 60 + minute) * 60 + second
    text = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", text)
    text = re.sub(r"^(\d{4})/(\d\d)/(\d\d)", r"\1-\2-\3", text).removesuffix(" UTC")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if ":" in text else None
