"""Delimited text. Regular blocks go through polars; any other is taken row by row."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from traffic2d.arrays import Ints
from traffic2d.errors import InputError
from traffic2d.tables.decoding import line_blocks
from traffic2d.tables.report import Report
from traffic2d.tables.table import LINE, SPARE, Table, column_key

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
_LINE_FEED, _QUOTE, _SPACE = b'\n" '
_TOTALS = re.compile(
    r'"?(grand )?(totals?|sum|summe|gesamt|mean|average)\b(?![-._])', re.IGNORECASE
)
"""How a spreadsheet's last row starts when it is no sample."""


@dataclass(frozen=True)
class DelimitedTable(Table):
    delimiter: str
    first_line: int
    """The number of the line after the header, or of the first row where there is none."""
    by_vissim: bool = field(default=False, kw_only=True)

    @property
    def expects_decimal_point(self) -> bool:
        return self.delimiter != ";" or self.by_vissim

    def blocks(self, columns: Mapping[str, int], report: Report) -> Iterator[pl.DataFrame]:
        report.count("title_lines", self.first_line - 1 - any(self.names))
        line = 1
        for block in line_blocks(self.source, report):
            if line < self.first_line:
                *above, block = block.split(b"\n", self.first_line - line)
                line += len(above)
            if not block:
                continue
            if self.delimiter == SPACES:
                block = _single_spaces(block)
            rows = self._regular_rows(block, columns, line)
            yield self._any_rows(block, columns, line, report) if rows is None else rows
            line += block.count(b"\n")

    def _regular_rows(
        self, block: bytes, columns: Mapping[str, int], line: int
    ) -> pl.DataFrame | None:
        """The rows, if each line is one with every cell. polars does not check that itself."""
        data = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(data == _LINE_FEED)
        starts = np.append(0, ends[:-1] + 1)
        cells = _cells_by_line(data, ends, ord(self.delimiter))
        blank = ends - starts < 3 * len(self.names)  # perhaps only delimiters and quotes
        if cells is None or (cells != len(self.names)).any() or (data[starts] == ord("#")).any():
            return None
        if _TOTALS.match(block[starts[-1] :].decode()):
            return None
        filler = f'{self.delimiter}" '.encode()
        if any(
            not block[a:b].strip(filler) for a, b in zip(starts[blank], ends[blank], strict=True)
        ):
            return None
        try:
            scan = pl.scan_csv(
                io.BytesIO(b"\n" + block),  # so that no first cell passes for a file's signature
                has_header=False,
                skip_lines=1,
                separator=self.delimiter,
                schema={str(n): pl.String for n in range(len(self.names))},
            )
            rows = scan.select(**{role: pl.col(str(at)) for role, at in columns.items()}).collect()
        except pl.exceptions.PolarsError:
            return None
        role, at = next(iter(columns.items()))
        header_again = any(self.names) and (rows[role] == self.names[at]).any()
        if len(rows) != len(ends) or header_again:
            return None
        return rows.with_row_index(LINE, offset=line)

    def _any_rows(
        self, block: bytes, columns: Mapping[str, int], line: int, report: Report
    ) -> pl.DataFrame:
        # A quote in a comment must not open a cell.
        lines = ("#\n" if text[:2] == "# " else text for text in io.StringIO(block.decode()))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        rows, start = [], line
        needed = 1 + max(at for role, at in columns.items() if not role.startswith(SPARE))
        try:
            for cells in reader:
                if self._is_sample(cells, needed, start, report):
                    cells += [""] * (len(self.names) - len(cells))
                    rows.append((start, *(cells[at] for at in columns.values())))
                start = line + reader.line_num
        except csv.Error as error:
            raise InputError(
                f'{self.where(start)}: a quote (") is not closed where its cell ends ({error}); '
                "mend the line"
            ) from None
        return pl.DataFrame(
            rows, {LINE: pl.UInt32} | dict.fromkeys(columns, pl.String), orient="row"
        )

    def _is_sample(self, cells: list[str], needed: int, line: int, report: Report) -> bool:
        width = len(self.names)
        first = cells[0].strip() if cells else ""
        if not first and not any(cell.strip() for cell in cells):
            report.count("empty_rows", 1)
            return False
        is_note = first.startswith("#") and len(cells) != width
        is_note |= len(cells) == 1 and not any(c.isdigit() for c in first[:2])
        is_note |= bool(_TOTALS.fullmatch(first.rstrip(":")))
        is_header = first[:1] not in "0123456789" and all(
            column_key(cell) == key for cell, key in zip(cells, self.keys, strict=False)
        )
        if is_note or is_header:
            report.count("note_rows", 1)
            return False
        if len(cells) < needed or any(cell.strip() for cell in cells[width:]):
            cause = "the file may be cut short; mend or remove the line"
            if len(cells) > 2 * width:
                cause = "if a row holds all of a vehicle's samples, give each a row of its own"
            elif len(cells) > width:
                cause = "a cell that holds the delimiter, such as a decimal comma, needs quotes"
            raise InputError(
                f"{self.where(line)}: has {len(cells)} cells, and the table has {width}; {cause}"
            )
        if len(cells) < width:
            report.count("short_rows", 1)
        return True


def _cells_by_line(data: NDArray[np.uint8], ends: Ints, delimiter: int) -> Ints | None:
    """How many cells each line has; None if a quote is stray or a cell runs over two lines."""
    splits, quotes = np.flatnonzero(data == delimiter), np.flatnonzero(data == _QUOTE)
    quotes_so_far = np.searchsorted(quotes, ends)
    before_opening = data[quotes[::2] - 1]
    if (quotes_so_far % 2).any() or not np.isin(
        before_opening, (delimiter, _LINE_FEED, _QUOTE)
    ).all():
        return None
    opened, closed = np.searchsorted(splits, quotes).reshape(-1, 2).T
    quoted_so_far = np.append(0, np.cumsum(closed - opened))[quotes_so_far // 2]
    return np.diff(np.searchsorted(splits, ends) - quoted_so_far, prepend=0) + 1


def _single_spaces(block: bytes) -> bytes:
    """`block` with one space between cells, and none at the ends of a line."""
    data = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    keep = data != _SPACE
    keep[1:] |= keep[:-1] & (data[:-1] != _LINE_FEED)
    return data[keep].tobytes().replace(b" \n", b"\n")
