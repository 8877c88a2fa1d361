"""Tables with hours, days or directions side by side, as tables with a row for each of those."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from traffic2d.clock import is_day, parse_moment
from traffic2d.errors import InputError
from traffic2d.tables.cells import numbers_in
from traffic2d.tables.classes import counted_class
from traffic2d.tables.directions import split_directions
from traffic2d.tables.report import Report, listing, quoted
from traffic2d.tables.table import LINE, SPARE, Table, column_key
from traffic2d.tables.times import split_range

_HOUR = re.compile(
    r"(?:(?P<ending>he|hour[ _]?ending)|(?P<hour>h|hr|hour|std|stunde)|vol|volume|count)?"
    r"[ _.]*(?P<number>\d\d?)(?P<h> ?h)?",
    re.IGNORECASE,
)
_PACKED = re.compile(r"(?:h|hr|hour|t)?[ _]?((?:[01]\d|2[0-4])[0-5]\d)", re.IGNORECASE)
_FEWEST_TIMES = 3
_FEWEST_BARE_HOURS, _MOST_CLASSES = 12, 15
"""Columns that are only numbered are lanes or classes, unless they are many and go further."""
_TOTAL = re.compile(
    r"(?:grand|daily|day|week|weekly|24h(?:ou)?r?|2way|twoway|both|combined|all|motor|tot|total|sum"
    r"|summe|gesamt|vol|volume|count|flow|vehicles|directions)+"
)
_NO_VALUE = ["", "*", "-", "–", "na", "n/a", "#n/a", "nan", "null"]
_NUMBER = re.compile(r"-?\d[\d.,'’\s]*([eE][-+]?\d+)?")
_CORNERS = ("", "rowlabels", "dayhour", "hourday", "datehour", "hourdate", "daytime", "timeday")
_OF_A_ROW = {"time", "hour", "start", "end", "from", "to", "timestamp", "datetime", "period"}
"""Headings of a row's own times. Where the times are across, such columns hold something else."""
_ROUNDING = 0.01


@dataclass(frozen=True)
class CrossedTable(Table):
    """Its columns are those of `inner`, then one for the label of a group, then a group's own."""

    inner: Table
    groups: tuple[tuple[str, tuple[int | None, ...]], ...]
    """Each label, and where its columns are in `inner`."""
    is_by_row: bool
    """Whether a row's groups follow each other in time, and not a group's rows."""
    total: int | None = None
    """Where `inner` has the sum of all groups."""

    @property
    def expects_decimal_point(self) -> bool:
        return self.inner.expects_decimal_point

    def where(self, line: int) -> str:
        return self.inner.where(line)

    def blocks(self, columns: Mapping[str, int], report: Report) -> Iterator[pl.DataFrame]:
        width = len(self.inner.names)
        if unused := [
            quoted(name)
            for name, shown in zip(self.inner.names, self.names, strict=False)
            if not shown and counted_class(name) and not split_directions([name], True)
        ]:
            report.warn(
                f"The column {listing(unused)} is a sum of several others, and was not read."
            )
        across = {at for _, own in self.groups for at in own if at is not None}
        before = range(min(across))
        wanted = {at: role.startswith(SPARE) for role, at in columns.items() if at < width}
        wanted |= dict.fromkeys([*before, *across, self.total or 0], False)
        roles = {SPARE * is_spare + str(at): at for at, is_spare in sorted(wanted.items())}
        for block in self.inner.blocks(roles, report):
            block = block.rename(lambda role: role.removeprefix(SPARE))
            if before:  # a row of sums may have no label at all
                block = block.filter(pl.any_horizontal(map(_is_filled, before)))
            block = block.filter(pl.any_horizontal(map(_is_filled, across)))
            self._check_total(block, sorted(across))
            rows = pl.concat(
                [self._rows_of(group, block, columns) for group in self.groups],
                how="vertical_relaxed",
            )
            yield rows.sort(LINE, maintain_order=True) if self.is_by_row else rows

    def _rows_of(
        self,
        group: tuple[str, tuple[int | None, ...]],
        block: pl.DataFrame,
        columns: Mapping[str, int],
    ) -> pl.DataFrame:
        label, own = group
        cells = [pl.col(str(at)) for at in range(len(self.inner.names))] + [pl.lit(label)]
        cells += [
            pl.lit(None, pl.String) if at is None else pl.when(_is_filled(at)).then(str(at))
            for at in own
        ]
        return block.select(LINE, **{role: cells[at] for role, at in columns.items()})

    def _check_total(self, block: pl.DataFrame, across: list[int]) -> None:
        if self.total is None:
            return
        total, *parts = (
            numbers_in(block[str(at)].cast(pl.String), self, are_amounts=True)
            for at in (self.total, *across)
        )
        added = sum((part.fill_null(0).clip(0) for part in parts), start=0 * total)
        wrong = (total >= 0) & ((added - total).abs() > _ROUNDING * total + len(parts) / 2)
        if wrong.any():
            row = wrong.arg_true()[0]
            raise InputError(
                f"{self.where(block[LINE][row])}: its counts add up to {added[row]:,.0f}, and its "
                f"{quoted(self.inner.names[self.total])} is {total[row]:,.0f}; mend the row, or "
                "remove that column"
            )


def _is_filled(at: int) -> pl.Expr:
    text = pl.col(str(at)).cast(pl.String).str.strip_chars().str.to_lowercase()
    return ~text.fill_null("").is_in(_NO_VALUE)


def by_time(table: Table, below: Sequence[Sequence[str]] = ()) -> CrossedTable | None:
    """`table` with a row for each count, if its headings are times of day, or days.

    `below` are its first rows, which tell its header from a title that names some days.
    """
    name, labels = _times(table.names)
    if not labels:
        name, labels = _days(table.names)
    cells = [row[at].strip() for row in below for at in labels if at < len(row)]
    cells = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    if not labels or (below and numbers <= 0.75 * len(cells)):
        return None
    if any(map(is_day, cells[: len(labels)])):  # the weekdays under their dates are the header
        return None
    others = [key for at, key in enumerate(table.keys) if at not in labels]
    has_counts = any(counted_class(key) or (_is_count(key) and not _is_sum(key)) for key in others)
    if has_counts and _OF_A_ROW.intersection(others):
        return None
    is_by_row = name not in ("day", "date")
    names = _beside(table, labels, [name, "count"])
    for at, key in enumerate(table.keys):
        is_replaced = key in _OF_A_ROW if is_by_row else key == name
        if at == 0 and at not in labels and (key in _CORNERS or is_replaced):
            names[at] = "day" if is_by_row else "hour"
        elif is_replaced:
            names[at] = ""
    groups = tuple((label, (at,)) for at, label in labels.items())
    totals = (at for at, key in enumerate(table.keys) if at not in labels and _is_sum(key))
    return CrossedTable(table.source, tuple(names), table, groups, is_by_row, next(totals, None))


def by_direction(table: Table) -> CrossedTable | None:
    """`table` with a row for each direction, if it has headings such as NB or "South trucks"."""
    split = split_directions(table.names)
    if not split:
        return None
    places = {(way, column_key(rest)): at for at, (way, rest) in split.items()}
    own = {column_key(rest): rest for _, rest in split.values()}
    groups = tuple(
        (way, tuple(places.get((way, key)) for key in own))
        for way in dict.fromkeys(way for way, _ in split.values())
    )
    names = _beside(table, split, ["direction", *own.values()])
    return CrossedTable(table.source, tuple(names), table, groups, is_by_row=False)


def with_directions_first(table: Table) -> Table:
    """With a heading such as "Volume (EB)" as "EB Volume", lest the direction pass for a unit."""
    names = list(table.names)
    for at, (way, rest) in split_directions(names).items():
        if split_directions([table.unit(at) or ""], any_word=True):
            names[at] = f"{way} {rest}"
    return replace(table, names=tuple(names))


def _beside(table: Table, across: Mapping[int, object], added: list[str]) -> list[str]:
    """The new headings. What counts the vehicles of several groups holds for none of them."""
    taken = set(map(column_key, added))

    def holds(at: int) -> bool:
        name, key = table.names[at], table.keys[at]
        is_class = counted_class(name) and "%" not in name
        return not (at in across or key in taken or _is_count(key) or is_class)

    return [name if holds(at) else "" for at, name in enumerate(table.names)] + added


def _is_count(key: str) -> bool:
    return key not in ("day", "week") and bool(_TOTAL.fullmatch(key))


def _is_sum(key: str) -> bool:
    return _is_count(key) and bool(re.search("tot|sum|gesamt", key)) and "weekday" not in key


def _times(names: Sequence[str]) -> tuple[str, dict[int, str]]:
    """What to call the column of times, and by position the time that each heading stands for."""
    texts = {at: name.strip() for at, name in enumerate(names)}
    hours = {at: found for at, text in texts.items() if (found := _HOUR.fullmatch(text))}
    numbers = [int(found["number"]) for found in hours.values()]
    if not _go_round(numbers):  # a program may have put hour_10 before hour_2
        hours = dict(sorted(hours.items(), key=lambda item: int(item[1]["number"])))
        numbers.sort()
    if len(numbers) >= _FEWEST_TIMES and max(numbers) <= 24:
        are_named = all(found["ending"] or found["hour"] or found["h"] for found in hours.values())
        are_many = len(numbers) >= _FEWEST_BARE_HOURS and max(numbers) > _MOST_CLASSES
        if (are_named or are_many) and _go_round(numbers):
            name = "hour ending" if all(found["ending"] for found in hours.values()) else "hour"
            return name, dict(zip(hours, map(str, numbers), strict=True))
    packed = {at: found[1] for at, text in texts.items() if (found := _PACKED.fullmatch(text))}
    minutes = [60 * int(text[:2]) + int(text[2:]) for text in packed.values()]
    steps = {(b - a) % 1440 for a, b in pairwise(minutes)}
    if len(packed) >= _FEWEST_BARE_HOURS and steps in ({5}, {10}, {15}, {30}, {60}):
        return "time", {at: f"{text[:2]}:{text[2:]}" for at, text in packed.items()}
    ranges = {at: text for at, text in texts.items() if _is_period(text)}
    if len(ranges) >= _FEWEST_TIMES:
        are_bare = all(re.fullmatch(r"\d\d?\W+\d\d?", text) for text in ranges.values())
        return "hour" if are_bare else "time", ranges
    times = {at: t for at, t in texts.items() if (m := parse_moment(t)) and m.midnight is None}
    return "time", times if len(set(times.values())) >= _FEWEST_TIMES else {}


def _go_round(hours: list[int]) -> bool:
    return all((b - a) % 24 == 1 for a, b in pairwise(hours))


def _is_period(text: str) -> bool:
    """Such as 7-8, 7-8 pm or 0700-0715. Classes of speed or length, such as 10-15, are not."""
    ends = split_range(text)
    if ends and all(len(end) <= 2 for end in ends):
        return int(ends[0]) < 24 and (int(ends[1]) - int(ends[0])) % 24 == 1
    return bool(ends and all(parse_moment(end) or _PACKED.fullmatch(end) for end in ends))


def _days(names: Sequence[str]) -> tuple[str, dict[int, str]]:
    days = {at: name.strip() for at, name in enumerate(names) if is_day(name)}
    for at, name in enumerate(names):  # a date with no year, as in "Mon 2 Mar"
        if (found := re.match(r"\s*([A-Za-z]+)\W+\d", name)) and is_day(found[1]):
            days.setdefault(at, found[1])
    days = dict(sorted(days.items()))
    are_dates = all(map(parse_moment, days.values()))
    follow = any(b == a + 1 for a, b in pairwise(days))
    return "date" if are_dates else "day", days if follow else {}
