"""A file's rows to tracks: sorted, without duplicates, and split where an id is not one vehicle."""

import numpy as np
import polars as pl

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.errors import InputError
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report, plural, quoted
from traffic2d.tables.table import LINE

TOP_SPEED = 100.0
"""No vehicle is faster, in m/s."""
_POSITION_ERROR = 10.0
"""A tracker may misplace a vehicle by this many metres; a longer jump is to another vehicle."""
_SAME_PLACE = 0.5
_SHORT_GAP = 2.0
_LONGEST_INTERVAL = 120.0
_MOST_CONFLICTS = 0.05
_FARTHEST = 1e8


def complete_rows(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """The rows that say which vehicle was where, and when."""
    needed = [name for name in ("id", "t", "x", "y") if name in rows.columns]
    incomplete = rows.select(pl.any_horizontal(pl.col(needed).is_null())).to_series()
    if incomplete.all():
        raise InputError(f"{report.name}: no row has all of id, t, x and y; check the columns")
    if incomplete.any():
        report.count("incomplete_rows", incomplete.sum())
        report.warn(
            f"Dropped {plural(incomplete.sum(), 'row')} with no id, time or position; the first "
            f"is at line {rows[LINE].filter(incomplete)[0]}."
        )
        rows = rows.filter(~incomplete)
    return rows


def check_on_earth(rows: pl.DataFrame, report: Report) -> None:
    far = rows.filter(pl.max_horizontal(pl.col("x", "y").abs()) > _FARTHEST)
    if len(far):
        raise InputError(
            f"{report.name}, line {far[LINE][0]}: the position is not on Earth; mend the line, or "
            "give the unit with --units"
        )


def build_tracks(rows: pl.DataFrame, max_gap: float | None, report: Report) -> Tracks:
    """`rows` is emptied as its columns are taken, so that a large file is not held twice."""
    ids, names = _codes(rows.drop_in_place("id"))
    t = rows.drop_in_place("t").to_numpy()
    order = _by_id_and_time(ids, t)
    ids, t = ids[order], t[order]
    x, y = (rows.drop_in_place(axis).to_numpy()[order] for axis in "xy")
    same_id = ids[1:] == ids[:-1]
    report.count("unsorted_rows", np.count_nonzero(same_id & (order[1:] < order[:-1])))

    repeats = np.flatnonzero(same_id & (t[1:] == t[:-1])) + 1
    if len(repeats):
        apart = np.hypot(x[repeats] - x[repeats - 1], y[repeats] - y[repeats - 1]) > _SAME_PLACE
        report.count("duplicate_rows", np.count_nonzero(~apart))
        if apart.any():
            at = repeats[apart][0]
            lines = rows[LINE].gather(order[at - 1 : at + 1]).to_list()
            _report_conflicts(int(apart.sum()), len(t), names[ids[at]], lines, report)
        order, ids, t, x, y = (np.delete(values, repeats) for values in (order, ids, t, x, y))
        same_id = ids[1:] == ids[:-1]

    starts, interval = _track_starts(t, x, y, same_id, max_gap, report)
    label, labels = np.zeros(len(starts) - 1, dtype=np.int64), [""]
    if "label" in rows.columns:
        codes, labels = _codes(rows.drop_in_place("label"))
        label = _most_frequent(codes[order], labels, starts, report)
    length = np.full(len(label), np.nan)
    if "length" in rows.columns:
        lengths = rows.drop_in_place("length").to_numpy()[order]
        known = lengths > 0
        count = np.add.reduceat(known, starts[:-1], dtype=np.int64)
        total = np.add.reduceat(np.where(known, lengths, 0), starts[:-1])
        np.divide(total, count, out=length, where=count > 0)
    return Tracks(t, x, y, starts, label, length, tuple(labels), interval)


def longest_gap(interval: float, max_gap: float | None) -> float:
    return max_gap or max(_SHORT_GAP, 3 * interval)


def is_jump(distance: Floats, dt: Floats) -> Bools:
    return distance > TOP_SPEED * dt + _POSITION_ERROR


def _by_id_and_time(ids: Ints, t: Floats) -> Ints:
    """The stable order. NumPy sorts 16-bit numbers by counting, which is several times as fast."""
    order = np.argsort(t, kind="stable")
    for shift in range(0, int(ids.max()).bit_length(), 16):
        order = order[np.argsort((ids[order] >> shift).astype(np.uint16), kind="stable")]
    return order


def _codes(column: pl.Series) -> tuple[Ints, list[str]]:
    """A number for each word, in an order that does not depend on the order of the rows."""
    words = column.unique()
    texts = [word or "" for word in words]
    order = sorted(range(len(texts)), key=lambda n: (len(texts[n]), texts[n]))
    keys = (words.to_physical() + 1).fill_null(0).to_numpy()
    code = np.zeros(keys.max() + 1, dtype=np.int32)
    code[keys[order]] = np.arange(len(order))
    return code[(column.to_physical() + 1).fill_null(0).to_numpy()], [texts[n] for n in order]


def _report_conflicts(count: int, rows: int, name: str, lines: list[int], report: Report) -> None:
    example = f"lines {lines[0]} and {lines[1]} put vehicle {quoted(name)} in two places at once"
    if count > max(2, _MOST_CONFLICTS * rows):
        raise InputError(
            f"{report.name}: {example}, as do {count - 1:,} more rows. If the file holds several "
            "recordings, name the column that tells them apart with --columns site=NAME; if a "
            "spreadsheet rounded its ids or times, use the original file"
        )
    report.count("conflicting_rows", count)
    report.warn(f"Kept the earlier of {plural(count, 'pair')} of rows that disagree: {example}.")


def _track_starts(
    t: Floats, x: Floats, y: Floats, same_id: Bools, max_gap: float | None, report: Report
) -> tuple[Ints, float]:
    """Where tracks start, and the usual time between samples. Step n is from sample n to n + 1."""
    if not same_id.any():
        return np.arange(len(t) + 1), 0.0
    dt, distance = np.diff(t), np.hypot(np.diff(x), np.diff(y))
    some = np.flatnonzero(same_id)[:: 1 + len(t) // 500_000]
    interval = float(np.median(dt[some]))

    id_starts = np.concatenate([[0], np.flatnonzero(~same_id) + 1, [len(t)]])
    gaps = np.flatnonzero(same_id & (dt > longest_gap(interval, max_gap)))
    owners = np.searchsorted(id_starts, gaps, side="right") - 1
    if max_gap is None:
        # A vehicle may have a slower beat of its own, such as a parked one given by its two ends.
        beat = {n: np.median(dt[id_starts[n] : id_starts[n + 1] - 1]) for n in np.unique(owners)}
        long = dt[gaps] > np.minimum([3 * beat[n] for n in owners], _LONGEST_INTERVAL)
        gaps, owners = gaps[long], owners[long]
    first = id_starts[owners]
    goes_back = sum((v[gaps + 1] - v[gaps]) * (v[gaps] - v[first]) for v in (x, y)) < 0
    breaks = same_id & is_jump(distance, dt)
    breaks[gaps[goes_back]] = True
    report.count("reused_ids", np.count_nonzero(breaks))
    report.count("long_gaps", np.count_nonzero(~breaks[gaps]))
    breaks[gaps] = True
    report.count("bridged_gaps", np.count_nonzero(same_id & ~breaks & (dt > 1.75 * interval)))
    return np.union1d(id_starts, np.flatnonzero(breaks) + 1), interval


def _most_frequent(codes: Ints, labels: list[str], starts: Ints, report: Report) -> Ints:
    label = codes[starts[:-1]].astype(np.int64)
    mixed = np.minimum.reduceat(codes, starts[:-1]) < np.maximum.reduceat(codes, starts[:-1])
    report.count("relabelled_tracks", mixed.sum())
    for n in np.flatnonzero(mixed):
        found, counts = np.unique(codes[starts[n] : starts[n + 1]], return_counts=True)
        label[n] = found[np.argmax(counts * [bool(labels[code]) for code in found])]
    return label
