"""A row a vehicle, as in pNEUMA: the header's last columns repeat for each of its samples."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from traffic2d.errors import InputError
from traffic2d.tables.decoding import line_blocks
from traffic2d.tables.report import Report
from traffic2d.tables.sources import Source
from traffic2d.tables.table import LINE, Table, column_key

_OF_A_SAMPLE = {"t", "time", "timestamp", "x", "y", "lat", "lon", "latitude", "longitude"}
_FEWEST_SAMPLES = 4
"""Unquoted decimal commas add cells to a row too, but not so many."""
_LINES_SEARCHED = 20


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip(' "') for cell in line.rstrip(f'{delimiter} "').split(delimiter)]


@dataclass(frozen=True)
class WideTable(Table):
    delimiter: str
    fixed: int
    """How many columns describe the vehicle, and so do not repeat."""
    header_line: int

    @classmethod
    def of(cls, source: Source, lines: list[str]) -> "WideTable | None":
        """The table, if the file that starts with `lines` is one."""
        for n, line in enumerate(lines[:_LINES_SEARCHED], 1):
            for delimiter in ";,\t":
                names = tuple(_cells(line, delimiter))
                sampled = [at for at, name in enumerate(names) if column_key(name) in _OF_A_SAMPLE]
                if len(sampled) < 3 or not sampled[0]:
                    continue
                fixed = sampled[0]
                least = fixed + _FEWEST_SAMPLES * (len(names) - fixed)
                rows = [row for row in lines[n : n + _LINES_SEARCHED] if row.strip()]
                long = sum(len(_cells(row, delimiter)) >= least for row in rows)
                if 2 * long > len(rows):
                    return cls(source, names, delimiter, fixed, n)
        return None

    def blocks(self, columns: Mapping[str, int], report: Report) -> Iterator[pl.DataFrame]:
        report.say("Each row holds one vehicle, and was taken apart into its samples.")
        schema = {LINE: pl.UInt32} | dict.fromkeys(columns, pl.String)
        number = 0
        for block in line_blocks(self.source, report):
            vehicles = []
            for line in block.decode().split("\n")[:-1]:
                number += 1
                cells = _cells(line, self.delimiter)
                if number > self.header_line and any(cells):
                    vehicles.append(pl.DataFrame(self._samples(cells, columns, number), schema))
            if vehicles:
                yield pl.concat(vehicles, rechunk=True)

    def _samples(self, cells: list[str], columns: Mapping[str, int], line: int) -> dict[str, list]:
        group = len(self.names) - self.fixed
        count, rest = divmod(len(cells) - self.fixed, group)
        if rest or count < 0:
            raise InputError(
                f"{self.where(line)}: a row holds a vehicle's samples, {group} cells each, and "
                "this one ends in the middle of a sample; mend or remove the line"
            )
        return {LINE: [line] * count} | {
            role: [cells[at]] * count if at < self.fixed else cells[at::group]
            for role, at in columns.items()
        }
