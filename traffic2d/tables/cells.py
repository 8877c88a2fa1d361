"""Cells to numbers, times and labels. A cell is read rightly, is missing, or is refused."""

import re
from collections.abc import Collection, Mapping
from itertools import islice
from typing import Any, NoReturn

import polars as pl

from traffic2d.clock import sure_moment
from traffic2d.errors import InputError
from traffic2d.limits import ROWS
from traffic2d.tables.report import Report, quoted
from traffic2d.tables.table import LINE, Table, claim_polars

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


_SUMMARY = re.compile(r"total|sum|gesamt|average|mean|peak|max|^all\b", re.IGNORECASE)


class Cells:
    """Reads columns of `table`. `clock` says afterwards whether its times were clock times."""

    def __init__(self, table: Table, report: Report, decimal: str | None = None) -> None:
        self.table, self.report, self.decimal = table, report, decimal
        self.clock: bool | None = None
        self.per_cent: set[str] = set()
        """The roles in which cells ended in a per-cent sign."""
        self._first_offset: float | None = None
        claim_polars()

    def read(
        self,
        columns: Mapping[str, int],
        loose: Collection[str] = (),
        blocks_read: int | None = None,
        *,
        amounts: Collection[str] = (),
        times: Collection[str] = (),
    ) -> pl.DataFrame:
        """The columns by role, and `LINE`. A missing value is null.

        The roles in `loose` are numbers that only serve as a check, so any other text in them
        counts as missing. `blocks_read` limits the reading to the start of the file. In `amounts`
        of vehicles, 2,400 has a thousands mark, and a per-cent sign may follow a number. A row
        with a word such as "Total" in one of the roles `times` is skipped.
        """
        self.columns, self.loose = columns, [role for role in columns if role in loose]
        self._amounts, self._times = amounts, times
        blocks, rows = [], 0
        for block in islice(self.table.blocks(columns, self.report), blocks_read):
            rows += len(block)
            ROWS.check(rows, self.table.source.name, "Give a smaller part of the recording")
            if len(block) and len(typed := self._typed(block)):
                blocks.append(typed)
        if not blocks:
            raise InputError(f"{self.table.source.name}: has no rows of data; check the export")
        return pl.concat(blocks, rechunk=False)

    def _typed(self, block: pl.DataFrame) -> pl.DataFrame:
        strict = [role for role in self.columns if role not in self.loose]
        words = [role for role in strict if role.startswith(WORDS)]
        numbers = [role for role in strict if role not in words]
        block = block.with_columns(_words(block[role]) for role in words)
        for role in self._times:
            if totals := [text for text in labels(block[role]) if _SUMMARY.search(text)]:
                is_total = block[role].is_in(totals).fill_null(False)
                self.report.count("note_rows", is_total.sum())
                block = block.filter(~is_total)
        if "t" in numbers and self._is_clock(block["t"]):
            block = block.with_columns(self._clock_seconds(block))
        texts = [role for role in numbers if block[role].dtype == pl.String]
        if self.decimal is None and texts:
            self.decimal = self._decimal_mark(block, texts)
        return pl.DataFrame(
            [block[role] for role in (LINE, *words)]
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
        doubtful, mark = "," if self.table.expects_decimal_point else "[.,]", None
        for role in roles:
            found = block[role].str.contains(doubtful)
            if role in self._amounts:
                mark = self._mark_of_amounts(block, role) or mark
            elif found.any():
                remedy = self.report.advice(
                    "say which with --decimal point|comma", "write it with a decimal point only"
                )
                self._refuse(
                    block, role, found, f"may have a decimal mark or a thousands mark; {remedy}"
                )
        return mark

    def _mark_of_amounts(self, block: pl.DataFrame, role: str) -> str | None:
        """All that has a mark looks like 2,400 or 2.400."""
        cells = _tidy(block[role])
        points = cells.str.contains(".", literal=True)
        if not points.any():
            return _POINT if cells.str.contains(",", literal=True).any() else None
        if not self.table.expects_decimal_point:
            return _COMMA
        if (
            cells.filter(points).str.contains(r"^\d\.").all()
            and cells.str.contains(r"^\d{3}$").any()
        ):
            self._refuse(block, role, points, "may have a thousands mark; write it without one")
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
            if role in self._amounts and cells.str.ends_with("%").any():
                self.per_cent.add(role)
                self._check_per_cents(block, role, cells)
                cells = cells.str.strip_suffix("%").str.strip_chars()
            values = _with_mark(cells, mark)
            wrong = values.is_null() & ~cells.str.to_lowercase().is_in(_MISSING)
            if wrong.any():
                form = f" with a decimal {mark}" if self.decimal else ""
                self._refuse(block, role, wrong, f"is not a number{form}; mend or empty the cell")
        values = values.fill_nan(None)
        if (huge := values.abs() > _LARGEST).any():
            self._refuse(block, role, huge, "is too large to be a measurement; mend the cell")
        return values

    def _check_per_cents(self, block: pl.DataFrame, role: str, cells: pl.Series) -> None:
        """Among cells such as 15 %, a bare 0.15 may mean the same."""
        if (bare := cells.str.contains(r"^0?[.,]\d*[1-9]\d*$")).any():
            self._refuse(block, role, bare, "has no per-cent sign, and others have; add it")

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
        texts = cells.drop_nulls().unique(maintain_order=True)
        seconds = pl.Series([self._seconds(text) for text in texts], dtype=pl.Float64)
        values = cells.replace_strict(texts, seconds, default=None, return_dtype=pl.Float64)
        wrong = values.is_null() & ~cells.str.to_lowercase().is_in(_MISSING)
        if wrong.any():
            forms = "12.5, 06:00:12.5 or 2024-10-07 06:00:12.5"
            self._refuse(block, "t", wrong, f"is not a time in a sure form; write it like {forms}")
        return values

    def _seconds(self, text: str) -> float | None:
        """12:30 could be minutes and seconds, so a time with no date must have all three parts.

        A track must not jump when the clocks change, so all times are on the first one's clock.
        """
        moment = sure_moment(text)
        if moment is None or text.count(":") < (2 if moment.midnight is None else 1):
            return None
        if self._first_offset is None:
            self._first_offset = moment.offset
        return moment.seconds - (moment.offset - self._first_offset)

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


def numbers_in(texts: list[str] | pl.Series, table: Table, are_amounts: bool = False) -> pl.Series:
    """Null for what is no number. Thousands may be marked, as in 85,200 or 85 200.

    Between semicolons, 2.400 has a thousands mark too if the cells `are_amounts` of vehicles.
    """
    cells = _tidy(pl.Series("cells", texts, dtype=pl.String))
    commas, points = (cells.filter(cells.str.contains(mark, literal=True)) for mark in ",.")
    grouped = table.expects_decimal_point and commas.str.contains(_GROUPED[_POINT]).all()
    if are_amounts and not table.expects_decimal_point:
        return _with_mark(cells, _COMMA if points.str.contains(_GROUPED[_COMMA]).all() else _POINT)
    return _with_mark(cells, _POINT if grouped or commas.is_empty() else _COMMA)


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
