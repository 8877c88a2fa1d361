"""Tables of counts, and of other values by interval, on the file's own scale of time."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from traffic2d.detectors.counts.sheet import Column, Sheet, columns_of, first_of, roles_of
from traffic2d.detectors.counts.steps import Request, Step
from traffic2d.detectors.counts.times import Times, read_times
from traffic2d.detectors.formats.columns import size_of_unit
from traffic2d.errors import InputError
from traffic2d.recordings.files.table import Table, column_key
from traffic2d.recordings.report import listing, quoted
from traffic2d.units import HOUR

_COUNT = "count counts volume flow flowrate rate vehicles veh traffic demand total all anzahl kfz"
_FILLER = re.compile(
    r"^(?:total|all|numberof|traffic|vehicle|hourly)+(?=.)|(?<=.)(?:count|volume|flow|vehicles|share)s?$"
)
_COUNT_IN_WORDS = re.compile(f"(?:(?:{_COUNT.replace(' ', '|')}|hourly|vehicle|numberof)s?){{2,3}}")
_ALIKE = {
    "car": "car van motorcycle light lv passengercar auto pkw",
    "truck": "truck bus buse coach coache lorry lorrie hgv hv heavy lkw sv heavytruck heavygood "
    "singleunittruck combinationtruck semi semitruck",
}
_WAY = re.compile("(?:[nsew]b|(?:north|south|east|west|in|out)bound|direction).*")
_BESIDE = re.compile("speed|occupancy|note|comment|remark|day|site")

Part = tuple[str | None, int | None]


class Found(NamedTuple):
    steps: list[Step]
    times: Times


def class_named(label: str, classes: Sequence[str]) -> str | None:
    """The scenario's class that a heading or a cell stands for: "Cars" is car, and HGV truck."""
    if label in classes:
        return label
    by_key = {column_key(name).removesuffix("s"): name for name in classes}
    for key in (column_key(label), _FILLER.sub("", column_key(label))):
        key = key.removesuffix("s")
        usual = next((name for name, alike in _ALIKE.items() if key in alike.split()), None)
        if key and (name := by_key.get(key) or by_key.get(usual or key)):
            return name
    return None


class CountColumns(NamedTuple):
    total: Column | None
    parts: dict[Column, Part]
    """The label or the lane of each column that counts only one."""

    @classmethod
    def of(cls, table: Table, request: Request) -> "CountColumns":
        columns = columns_of(table)
        columns = [c for c in columns if c not in roles_of(columns).values()]
        parts: dict[Column, Part] = {}
        for column in columns:
            if class_named(column.key, request.classes):
                parts[column] = column.key, None
            elif lane := re.fullmatch(r"lane([1-9]\d?)", _FILLER.sub("", column.key)):
                parts[column] = None, int(lane[1])
        others = [c for c in columns if c not in parts]
        total = first_of(others, _COUNT)
        total = total or next((c for c in others if _COUNT_IN_WORDS.fullmatch(c.key)), None)
        total = total or next((c for c in others if not c.key and c.unit == "veh/h"), None)
        if any(name for name, _ in parts.values()):
            parts = {column: part for column, part in parts.items() if part[0]}
        return cls(total, {} if total and not request.by_class else parts)


def counts_in(table: Table, request: Request) -> Found:
    """Flows, from a table for which `CountColumns.of` finds any."""
    total, parts = CountColumns.of(table, request)
    sheet = Sheet(table, roles_of(columns_of(table)), [*parts, *filter(None, [total])])
    labels = _labels(sheet)
    times = read_times(sheet, labels, request)
    whole = _flows(sheet, total, times) if total else None
    columns = []
    for column, part in parts.items():
        if column.unit != "%" and not sheet.texts(column)[0].endswith("%"):
            columns.append((part, _flows(sheet, column, times)))
        elif whole is None:
            sheet.refuse(0, column, "is a share of a count that is missing; add a column count")
        else:
            shares = _shares(sheet, column, 0.01)
            columns.append((part, [a * b for a, b in zip(shares, whole, strict=True)]))
    if whole is None:
        _name_unread(table, sheet, parts, request)
    else:
        columns += _rest(whole, columns, times, request)
        _doubt_directions(table, request)
    steps = [
        Step(start, end, flow, name or own[0], lane or own[1], line)
        for (name, lane), flows in columns
        for start, end, flow, own, line in zip(*times[:2], flows, labels, sheet.lines, strict=True)
    ]
    return Found(steps, times)


def series_in(table: Table, column: Column, kind: str, request: Request) -> Found:
    """The values of `column`, which is a "share" or a "flow"."""
    sheet = Sheet(table, roles_of(columns_of(table)), [column])
    labels = _labels(sheet)
    times = read_times(sheet, labels, request)
    size = _size(sheet, column, kind) if column.unit else 1.0
    if kind == "share":
        values = _shares(sheet, column, size)
    else:
        values = [value * size for value in _amounts(sheet, column, size < 1)]
        if not column.unit and max(values) > 20:
            problem = f"is in veh/s; if you mean veh/h, head the column {column.key} [veh/h]"
            sheet.refuse(values.index(max(values)), column, problem)
    rows = zip(*times[:2], values, labels, sheet.lines, strict=True)
    return Found([Step(a, b, value, *own, line) for a, b, value, own, line in rows], times)


def _labels(sheet: Sheet) -> list[Part]:
    """The class's label and the lane of each row."""
    names: Sequence[str | None] = [None] * len(sheet.lines)
    lanes: list[int | None] = [None] * len(sheet.lines)
    if column := sheet.roles.get("class"):
        names = sheet.texts(column)
    if column := sheet.roles.get("lane"):
        for row, text in enumerate(sheet.texts(column)):
            found = re.fullmatch(r"(?:lane|l)? ?0*([1-9]\d{0,3})(?:[.,]0*)?", text.lower())
            if not found:
                sheet.refuse(row, column, "is not a lane; count lanes from 1 at the right edge")
            lanes[row] = int(found[1])
    return list(zip(names, lanes, strict=True))


def _amounts(sheet: Sheet, column: Column, large: bool) -> list[float]:
    values = sheet.numbers(column, large)
    if min(values) < 0:
        where = sheet.table.where(sheet.lines[values.index(min(values))])
        raise InputError(f"{where}: the {column.key or 'count'} is negative; correct it")
    return values


def _shares(sheet: Sheet, column: Column, size: float) -> list[float]:
    cells = zip(_amounts(sheet, column, False), sheet.texts(column), strict=True)
    shares = [value * (0.01 if text.endswith("%") else size) for value, text in cells]
    if max(shares) > 1:
        problem = "is more than the whole; if these are per cent, end the heading with [%]"
        sheet.refuse(shares.index(max(shares)), column, problem)
    return shares


def _size(sheet: Sheet, column: Column, kind: str) -> float:
    try:
        return size_of_unit(
            re.sub(r"^(1|kfz|fz)?\s*/", "veh/", (column.unit or "").lower().replace(" per ", "/")),
            kind,
        )
    except ValueError as error:
        raise InputError(f"{sheet.table.source.name}, column {column.at + 1}: {error}") from None


def _flows(sheet: Sheet, column: Column, times: Times) -> list[float]:
    """A column is a rate if its unit says so, and else the vehicles in each interval."""
    lengths = [end - start for start, end in zip(times.start, times.end, strict=True)]
    if re.search(r"/|\bper\b|ph", (column.unit or "").lower()):
        size = _size(sheet, column, "flow")
        return [rate * size for rate in _amounts(sheet, column, size < 1)]
    heading = sheet.table.names[column.at]
    if (
        not column.unit
        and re.search("flow|rate|demand|hourly", heading.lower())
        and set(lengths) != {HOUR}
    ):
        raise InputError(
            f"{sheet.table.source.name}: the column {quoted(heading)} may hold rates or counts; "
            "end its heading with [veh/h] or [veh]"
        )
    return [n / length for n, length in zip(_amounts(sheet, column, True), lengths, strict=True)]


def _rest(
    whole: list[float], parts: list[tuple[Part, list[float]]], times: Times, request: Request
) -> list[tuple[Part, list[float]]]:
    """What the total has beyond the columns that count a part of it, as a column with no class."""
    if not parts:
        return [((None, None), whole)]
    rest = [total - sum(flows[row] for _, flows in parts) for row, total in enumerate(whole)]
    extra = sum(flow * (b - a) for flow, a, b in zip(rest, times.start, times.end, strict=True))
    has_cars = any(lane or class_named(name or "", ["car"]) for (name, lane), _ in parts)
    if extra < -0.5 or (extra > 0.5 and has_cars):
        outcome = "fewer, and the columns hold" if extra < 0 else "more, which were added"
        request.warnings.append(
            f"its total is not the sum of its columns: it has {abs(extra):,.0f} vehicles {outcome}."
        )
    return [((None, None), [max(flow, 0.0) for flow in rest])] if extra > 0.5 else []


def _doubt_directions(table: Table, request: Request) -> None:
    ways = [quoted(table.names[c.at]) for c in columns_of(table) if _WAY.fullmatch(c.key)]
    if len(ways) > 1:
        request.warnings.append(
            f"its total was read, which may be of both {listing(ways)}; keep only one "
            "direction's column, and head it count."
        )


def _name_unread(table: Table, sheet: Sheet, read: Iterable[Column], request: Request) -> None:
    known = {column.at for column in (*read, *sheet.roles.values())}
    unread = [
        quoted(table.names[column.at])
        for column in columns_of(table)
        if column.at not in known and column.key and not _BESIDE.search(column.key)
    ]
    if unread:
        request.warnings.append(
            f"the column {listing(unread)} is no class of the scenario, and was not read; if it "
            "counts vehicles, rename it or add the class."
        )
