"""The ways in which a file might be a table. A format then picks the one that it recognises."""

import csv
import re
from collections.abc import Iterator

from traffic2d.tables.crossed import by_time
from traffic2d.tables.decoding import head_text
from traffic2d.tables.delimited import SPACES, DelimitedTable
from traffic2d.tables.parquet import ParquetTable
from traffic2d.tables.sources import Source
from traffic2d.tables.table import Table
from traffic2d.tables.wide import WideTable
from traffic2d.tables.xml import FcdXmlTable

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_LINES_SEARCHED = 200
_FEWEST_NUMBERS = 3
"""A sample has a time and a position; a line with fewer numbers may be a header."""
_NUMBER = re.compile(r"\s*[-+−]?[.,]?[0-9][-+0-9.,:eE]*\s*")

_AS_CSV = "save its table as CSV or Parquet"
_FOREIGN = {
    b"PK\x03\x04": f"is a spreadsheet or another office document; {_AS_CSV}",
    b"\xd0\xcf\x11\xe0": f"is an Excel workbook; {_AS_CSV}",
    b"7z\xbc\xaf": "is a 7-Zip archive; unpack it first",
    b"Rar!": "is a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard; unpack it first",
    b"\x1f\x8b": "is compressed twice; unpack it first",
    b"\x89HDF": f"is an HDF5 file; {_AS_CSV}",
    b"MATLAB": f"is a MATLAB file; {_AS_CSV}",
    b"\x93NUMPY": f"is a NumPy array; {_AS_CSV}",
    b"\x80": f"is a pickle, which is never loaded because it can run code; {_AS_CSV}",
    b"version https://git-lfs": "is a Git LFS pointer, not the data; fetch it with git lfs pull",
}


def why_no_table(source: Source) -> str | None:
    """What the file is and what to do about it, if it plainly holds no table."""
    if source.head.startswith(b"PAR1"):
        return None
    for mark, problem in _FOREIGN.items():
        if source.head.startswith(mark):
            return problem
    text = head_text(source).strip()
    if not text:
        return "is empty; check the download"
    if "\0" in text:
        return f"has zero bytes, so it is binary or damaged; {_AS_CSV}"
    if re.match(r"<(!doctype html|html)", text, re.IGNORECASE):
        return "is a web page; download the data file that it links to"
    if text.startswith("<") and re.search("<(detector|meandata|instantE1|e3Detector)[ >]", text):
        return (
            "is SUMO's output, but not of induction loops (E1) or of floating cars; let SUMO write "
            "one of those"
        )
    if re.match(r"<[?!]|<[\w-]+>\s*<", text) and "<fcd-export" not in text:
        return "is XML, but has no <fcd-export>; give the file that SUMO's --fcd-output wrote"
    if re.match(r'[\[{]\s*["{\[]', text):
        return f"is JSON; {_AS_CSV}"
    return None


def layouts(source: Source, of_counts: bool = False) -> Iterator[Table]:
    """Each line near the top as a header, under each delimiter; then the table with no header.

    A table `of_counts` may have hours or days for headings.
    """
    if source.head.startswith(b"PAR1"):
        parquet = ParquetTable.of(source)
        yield (of_counts and by_time(parquet)) or parquet
    elif why_no_table(source) is None:
        text = head_text(source)
        if text.lstrip().startswith("<") and "<fcd-export" in text:
            yield FcdXmlTable.of(source)
        else:
            lines = text.split("\n")
            if table := _vissim(source, lines) or WideTable.of(source, lines):
                yield table
            else:
                whole_lines = lines if source.is_all_head else lines[:-1]
                yield from _delimited(source, whole_lines[:_LINES_SEARCHED], of_counts)


def _vissim(source: Source, lines: list[str]) -> Table | None:
    """Vissim's header starts like $VEHICLE:, below comments that name the columns too."""
    for n, line in enumerate(lines, 1):
        if (start := re.match(r'"?\$[A-Z]+:', line)) and (delimiter := re.search(r"[;,\t]", line)):
            first, *rest = _split(line, delimiter[0])
            names = (first.removeprefix(start[0].lstrip('"')), *rest)
            return DelimitedTable(source, names, delimiter[0], n + 1, by_vissim=True)
    return None


def _delimited(source: Source, lines: list[str], of_counts: bool) -> Iterator[Table]:
    headless = []
    for delimiter in _DELIMITERS:
        split = [(n, _split(line, delimiter)) for n, line in enumerate(lines, 1)]
        rows = [(n, tuple(cells)) for n, cells in split if any(cells)]
        seen_numbers = False
        for index, (n, cells) in enumerate(rows):
            # A title can name the columns too, but not with the delimiter of the rows below it.
            below = [len(row) > 1 or delimiter in row[0] for _, row in rows[index + 1 : index + 21]]
            if len(cells) < 2 or (below and not any(below)):
                continue
            header = DelimitedTable(
                source, _with_classes(cells) if of_counts else cells, delimiter, n + 1
            )
            first_rows = [row for _, row in rows[index + 1 : index + 6]]
            if of_counts and not seen_numbers and (crossed := by_time(header, first_rows)):
                yield crossed
            elif sum(bool(_NUMBER.fullmatch(cell)) for cell in header.names) < _FEWEST_NUMBERS:
                yield header
            elif not seen_numbers and not lines[n - 1].startswith("#"):
                seen_numbers = True
                names = ("",) * len(cells)
                headless.append(DelimitedTable(source, names, delimiter, n, first_row=cells))
    yield from headless


def _with_classes(cells: tuple[str, ...]) -> tuple[str, ...]:
    """Headings that are the bare numbers of the FHWA's classes, as those classes."""
    numbers = [cell.strip() for cell in cells if _NUMBER.fullmatch(cell)]
    if not 13 <= len(numbers) <= 15 or numbers != [str(n + 1) for n in range(len(numbers))]:
        return cells
    return tuple(f"Class {cell.strip()}" if cell.strip() in numbers else cell for cell in cells)


def _split(line: str, delimiter: str) -> list[str]:
    line = line.removeprefix("# ")  # numpy.savetxt puts this before a header
    if delimiter == SPACES:
        line = " ".join(line.split())
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
