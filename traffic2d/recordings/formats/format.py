"""A format: the names and units of its columns, and its conventions. All are only defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.column_units import MEASURES, Unit
from traffic2d.recordings.formats.raw import Frame, Position, RawRecording, Side
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.cells import Cells
from traffic2d.tables.headings import DEGREES, FRAMES, split_suffix, unit_called
from traffic2d.tables.report import Report, listing, quoted
from traffic2d.tables.table import Table, column_key

REQUIRED = ("id", "t", "x", "y")
_SI = {"t": "s", "x": "m", "y": "m", "length": "m", "speed": "m/s"}
_ONLY_CHECKED = ("speed", "vx", "vy", "lane")
_FRAME_KEYS = ("frame", "frameid", "framenumber", "frameno")
_DEGREE_KEYS = ("lon", "lng", "long", "longitude", "lat", "latitude")


@dataclass(frozen=True, kw_only=True)
class Format:
    """A format that needs more than these fields overrides `columns` or `complete`."""

    title: str
    names: Mapping[str, str]
    """For each role, the names that its column may have, the likeliest first."""
    signature: tuple[str, ...] = ()
    """Columns that tell it from other formats: one name out of each entry."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Those that are not SI."""
    frame_time: str = FRAMES
    frame: Frame = "world"
    position: Position = "centre"
    y_axis: Side = "left"
    first_lane: Side | None = None
    clock: bool = False
    codes: Mapping[str, str] = field(default_factory=dict)
    """The label that each of its codes for a class stands for."""
    joins: bool = True
    """Whether a recording can go on in another file."""

    def recognises(self, table: Table) -> bool:
        stems = {column_key(split_suffix(name, "length")[0]) for name in table.names} | {
            *table.keys
        }
        return all(stems & set(map(column_key, names.split())) for names in self.signature)

    def columns(self, table: Table, options: RecordingOptions) -> dict[str, int]:
        """For each role that `table` has, the position of its column."""
        asked = options.columns or {}
        found = {
            role: _named(table, role, names.split())
            for role, names in self.names.items()
            if role not in asked
        } | {role: _asked(table, name) for role, name in asked.items()}
        return {role: at for role, at in found.items() if at is not None}

    def missing(self, table: Table, options: RecordingOptions) -> list[str]:
        columns = self.columns(table, options)
        return [r for r in dict.fromkeys([*REQUIRED, *(options.columns or {})]) if r not in columns]

    def complete(
        self, raw: RawRecording, table: Table, options: RecordingOptions, report: Report
    ) -> None:
        """Add to `raw` what its columns do not give directly."""

    def read(self, table: Table, options: RecordingOptions, report: Report) -> RawRecording:
        columns = self.columns(table, options)
        places = [columns[role] for role in REQUIRED if role in columns]
        if len(set(places)) < len(places):
            raise InputError(f"{report.name}: id, t, x and y need a column each; mend --columns")
        position = options.position or self.position
        loose = (*_ONLY_CHECKED, "length") if position == "centre" else _ONLY_CHECKED
        cells = Cells(table, report, options.decimal)
        rows = cells.read({"label" if r == "class" else r: at for r, at in columns.items()}, loose)
        if {"vx", "vy"} <= columns.keys() and "speed" not in columns:
            rows = rows.with_columns(speed=(pl.col("vx") ** 2 + pl.col("vy") ** 2).sqrt())
            columns["speed"] = columns["vx"]
        raw = RawRecording(
            rows.drop("vx", "vy", strict=False),
            {role: self._unit(table, role, columns.get(role)) for role in MEASURES},
            {role: table.names[at].strip() or f"column {at + 1}" for role, at in columns.items()},
            self.frame,
            position,
            options.y_axis or self.y_axis,
            self.clock or bool(cells.clock),
            self.first_lane,
        )
        self.complete(raw, table, options, report)
        for role, unit in (options.units or {}).items():
            raw.units[role] = Unit(unit_called(unit, MEASURES[role]) or unit, "given")
        if cells.clock:
            if raw.units["t"].source == "given":
                raise InputError(f"{report.name}: its times are clock times; take t out of --units")
            raw.units["t"] = Unit("s", "stated")
        if self.codes and "label" in raw.rows.columns:
            raw.rows = raw.rows.with_columns(self._decoded(raw.rows["label"], options, report))
        return raw

    def _unit(self, table: Table, role: str, at: int | None) -> Unit:
        kind = MEASURES[role]
        if at is not None:
            if tag := (table.unit(at) or "").strip():
                # A tag that is no unit is refused later, unless the column is only checked.
                unit = unit_called(tag, kind) or unit_called(tag.split()[0], kind)
                if unit != FRAMES and (unit or role in REQUIRED or tag[0].isdigit()):
                    return Unit(unit or tag, "stated")
            else:
                unit = split_suffix(table.names[at], kind)[1]
            if role == "t" and (unit == FRAMES or table.keys[at] in _FRAME_KEYS):
                return Unit(self.frame_time, "assumed")
            if unit:
                return Unit(unit, "stated")
            if role in ("x", "y") and table.keys[at] in _DEGREE_KEYS:
                return Unit(DEGREES, "assumed")
        return Unit(self.units.get(role, _SI[role]), "assumed")

    def _decoded(self, labels: pl.Series, options: RecordingOptions, report: Report) -> pl.Series:
        """`labels` with words for the codes that the user has not mapped."""
        found = labels.drop_nulls().unique()
        codes = [_whole(label) for label in found]
        mapped = {label.strip().lower() for label in options.class_map or {}}
        known = {c: self.codes[c.lower()] for c in codes if c.lower() in self.codes.keys() - mapped}
        if known:
            pairs = listing(f"{quoted(code)} as {known[code]}" for code in sorted(known))
            report.assume(f"Took the format's classes: {pairs} (--class-map).")
        words = pl.Series([known.get(code, code) for code in codes], dtype=pl.Categorical)
        return labels.replace_strict(found, words, default=None).cast(pl.Categorical)


def _whole(code: str) -> str:
    """2 for 2.0, as a spreadsheet or a Parquet file may have it."""
    try:
        return f"{float(code.replace(',', '.')):g}"
    except ValueError:
        return code


def _asked(table: Table, name: str) -> int | None:
    if name.isdecimal() and not table.has(name):
        return int(name) - 1 if 1 <= int(name) <= len(table.names) else None
    exact = [at for at, column in enumerate(table.names) if column.strip() == name]
    return exact[0] if len(exact) == 1 else table.position(name)


def _named(table: Table, role: str, names: list[str]) -> int | None:
    """The column with one of `names`, which a unit may follow. Of two units, SI is taken."""
    kind = "speed" if role in ("vx", "vy") else MEASURES.get(role)
    split = [split_suffix(n, kind) for n in table.names]
    for name in names:
        if role in _ONLY_CHECKED and column_key(name) in table.keys:
            return table.keys.index(column_key(name))  # a second one is no reason to refuse
        if (at := table.position(name)) is not None:
            return at
        found = [n for n, (stem, _) in enumerate(split) if column_key(stem) == column_key(name)]
        if found:
            return min(found, key=lambda n: split[n][1] != _SI.get(role))
    return None
