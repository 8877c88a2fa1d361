"""What delimited text, Parquet and XML have in common: named columns, read a block at a time."""

import os
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from traffic2d.errors import InputError, RunError
from traffic2d.tables.report import Report, quoted

if TYPE_CHECKING:
    import polars as pl

    from traffic2d.tables.sources import Source

LINE = "line"
"""The column that says where in the file each row is, for messages."""

SPARE = "spare "
"""How the role of a column starts that is only looked at, so that a row may lack it."""

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """A column's name without letter case, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", unicodedata.normalize("NFKC", name))).casefold()


@dataclass(frozen=True)
class Table(ABC):
    """`names` are empty strings where the file has no header."""

    source: "Source"
    names: tuple[str, ...]
    first_row: tuple[str, ...] = field(default=(), kw_only=True)
    """Where there is no header, the cells by which a format can know the table."""

    @abstractmethod
    def blocks(self, columns: Mapping[str, int], report: Report) -> Iterator["pl.DataFrame"]:
        """The columns at the given positions, under the given names, and `LINE`."""

    @cached_property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.names]

    def has(self, *names: str) -> bool:
        return all(column_key(name) in self.keys for name in names)

    def position(self, *names: str) -> int | None:
        """Where the first of `names` that the table has is."""
        for name in names:
            found = [n for n, key in enumerate(self.keys) if key and key == column_key(name)]
            if len(found) > 1:
                found = [n for n in found if self.names[n].strip() == name] or found
            if len(found) > 1:
                remedy = self.source.dataset.report.advice(
                    "rename one, or choose by number with --columns", "rename or remove one"
                )
                raise InputError(
                    f"{self.source.name}: columns {found[0] + 1} and {found[1] + 1} are both "
                    f"called {quoted(name)}; {remedy}"
                )
            if found:
                return found[0]
        return None

    def positions(self, **names: str) -> dict[str, int]:
        """For each role, where the column of that name is, if the table has it."""
        found = {role: self.position(name) for role, name in names.items()}
        return {role: position for role, position in found.items() if position is not None}

    def unit(self, position: int) -> str | None:
        """The unit in the column's name, as in "x [ft]"."""
        found = _UNIT.search(self.names[position])
        return found[1] if found else None

    def where(self, line: int) -> str:
        return f"{self.source.name}, line {line}"

    @property
    def expects_decimal_point(self) -> bool:
        """Whether 1.250 can be taken for one and a quarter with no other evidence."""
        return True


_owner: int | None = None


def claim_polars() -> None:
    """Note that this process starts polars' threads; refuse if they were its parent's."""
    global _owner
    _owner = _owner or os.getpid()
    if _owner != os.getpid():
        raise RunError(
            "A table cannot be read in a process that was forked after its parent read one, "
            "because polars would hang. Start workers with multiprocessing.get_context('spawn'), "
            "or read in the parent and pass the result on."
        )
