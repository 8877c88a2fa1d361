"""A small table that a person keeps: its headings in the usual words, and its cells as text."""

import re
from collections.abc import Iterable
from typing import NamedTuple, NoReturn

from traffic2d.errors import InputError
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import LINE, Table, column_key
from traffic2d.recordings.report import Report, quoted

_HEADINGS = {
    "start": "start from begin starttime fromtime timefrom begintime periodstart intervalstart "
    "time hour timeofday hourofday hourbeginning hourstarting period timeperiod interval "
    "timeinterval datetime dateandtime timestamp von zeit uhrzeit",
    "end": "end to until endtime totime timeto periodend intervalend hourending timeending bis",
    "date": "date startdate countdate datum",
    "class": "class vehicleclass vehicletype",
    "lane": "lane",
}
# Units that are written without brackets, as in start_min or "Flow veh/h".
_ENDINGS = {
    r"[_ ](s|min|h)": None,
    r"(?:^|[_ ])(?:veh[_/ ]hr?|vph|(?:veh(?:icles)? )?per[_ ]hour|vehicles/h(?:ou)?r?)": "veh/h",
    r" ?(%)": None,
}
_SUMMARY = re.compile(r"total|sum|gesamt|average|mean|peak|max|^all\b", re.IGNORECASE)
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"


class Column(NamedTuple):
    at: int
    key: str
    """The heading without its unit, letter case and punctuation."""
    unit: str | None


def columns_of(table: Table) -> list[Column]:
    columns = []
    for at, heading in enumerate(table.names):
        name, unit = heading.strip().lower(), table.unit(at)
        if name.startswith("%"):
            unit = "%"
        for ending, meant in reversed(_ENDINGS.items()):
            if unit is None and (found := re.search(f"{ending}$", name)):
                name, unit = name[: found.start()], meant or found[1]
        columns.append(Column(at, column_key(name), unit))
    return columns


def first_of(columns: Iterable[Column], keys: str) -> Column | None:
    """The column with the first of the words in `keys` that any has."""
    return next((c for key in keys.split() for c in columns if c.key == key), None)


def roles_of(columns: list[Column]) -> dict[str, Column]:
    """The columns that say when, and for which class and lane, a row holds."""
    roles = {role: c for role, keys in _HEADINGS.items() if (c := first_of(columns, keys))}
    if "start" not in roles and "end" not in roles and "date" in roles:
        roles["start"] = roles.pop("date")
    return roles


class Sheet:
    """The rows of `table` that are for an interval, and not totals."""

    def __init__(self, table: Table, roles: dict[str, Column], values: Iterable[Column]) -> None:
        self.table, self.roles = table, roles
        wanted = {f"id{column.at}": column.at for column in (*roles.values(), *values)}
        for at in wanted.values():
            if table.names.count(table.names[at]) > 1:
                raise InputError(
                    f"{table.source.name}: two columns are called {quoted(table.names[at])}; "
                    "rename or remove one"
                )
        rows = Cells(table, Report(table.source.name)).read(wanted).to_dicts()
        times = [f"id{c.at}" for role, c in roles.items() if role in ("start", "end", "date")]
        rows = [row for row in rows if not any(_SUMMARY.search(row[key] or "") for key in times)]
        while rows and not any(rows[-1][key] for key in times):
            rows.pop()  # sums under the table, with no label
        if not rows:
            raise InputError(f"{table.source.name}: has no rows of data; check the export")
        self.lines: list[int] = [row[LINE] for row in rows]
        self._cells = {at: [row[key] for row in rows] for key, at in wanted.items()}

    def texts(self, column: Column, repeat: bool = False) -> list[str]:
        """With `repeat`, an empty cell is the one above it, as where cells were merged."""
        texts: list[str] = []
        for row, cell in enumerate(self._cells[column.at]):
            if cell is None and not (repeat and texts):
                raise InputError(
                    f"{self.table.where(self.lines[row])}: has an empty cell under "
                    f"{quoted(self.table.names[column.at])}; fill it in, or remove the row"
                )
            texts.append(texts[-1] if cell is None else " ".join(cell.split()).removeprefix("'"))
        return texts

    def numbers(self, column: Column, large: bool = False) -> list[float]:
        """If they are `large`, as counts are, 2,400 is beyond doubt a matter of thousands."""
        texts = [text.replace("−", "-").removesuffix("%").strip() for text in self.texts(column)]
        decimal = self._decimal_mark(column, texts, large)
        groups = "[ '’%s]" % ("," if decimal == "." else ".")
        numbers = []
        for row, text in enumerate(texts):
            whole, mark, rest = text.partition(decimal)
            if re.fullmatch(_GROUPED % groups, whole):
                whole = re.sub(groups, "", whole)
            plain = f"{whole}.{rest}" if mark else whole
            if not re.fullmatch(r"[-+]?(\d{1,15}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", plain, re.ASCII):
                self.refuse(row, column, "is not a number; mend the cell")
            numbers.append(float(plain))
        return numbers

    def _decimal_mark(self, column: Column, texts: list[str], large: bool) -> str:
        for mark, other in (".,", ",."):
            last = (text for text in texts if text.rfind(mark) > text.rfind(other))
            if not all(re.fullmatch(_GROUPED % re.escape(mark), text) for text in last):
                return mark
        # Whatever has a mark looks like 2,400 or 2.400.
        points = [row for row, text in enumerate(texts) if "." in text]
        if not large:
            return "," if not points and not self.table.expects_decimal_point else "."
        if points and not self.table.expects_decimal_point:
            return ","
        small = points and all(texts[row].index(".") == 1 for row in points)
        if small and any(text.isdecimal() and len(text) == 3 for text in texts):
            self.refuse(points[0], column, "may have a thousands mark; write it without one")
        return "."

    def refuse(self, row: int, column: Column, problem: str) -> NoReturn:
        where, heading = self.table.where(self.lines[row]), quoted(self.table.names[column.at])
        cell = quoted(self._cells[column.at][row] or "")
        raise InputError(f"{where}, column {heading}: {cell} {problem}")
