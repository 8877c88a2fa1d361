"""Consecutive files as one recording."""

import polars as pl
import pytest

from tests.recordings.builders import class_speeds, read, said, saved, traffic
from traffic2d.recordings.formats import series

WHOLE = traffic(noise=0.2, headway=1.65, dt=0.2)
PARTS = [WHOLE.filter(pl.col("t").is_between(40 * n, 40 * n + 40, "left")) for n in range(3)]


def folder_of(folder, parts):
    for n, part in enumerate(parts):
        saved(folder, part, f"part{n + 9}.csv")
    return folder


SERIES = {
    "ids that restart": [part.with_columns(pl.col("id").rank("dense")) for part in PARTS],
    "new ids": [part.with_columns(pl.col("id") + 100 * n) for n, part in enumerate(PARTS)],
    "other orders of columns": [PARTS[0], PARTS[1].select(PARTS[1].columns[::-1]), PARTS[2]],
    "overlapping": [WHOLE.filter(pl.col("t").is_between(40 * n, 40 * n + 45)) for n in range(3)],
}


@pytest.mark.parametrize("kind", SERIES)
def test_each_vehicle_is_one_track(tmp_path, kind):
    recording = read(folder_of(tmp_path, SERIES[kind]))
    assert recording.report["tracks"] == {"car": 48, "truck": 12}
    assert len(recording.t) == len(WHOLE)
    assert class_speeds(recording) == pytest.approx([30, 24])
    assert ("joined by their positions" in said(recording)) == ("ids" in kind)


def test_files_outside_the_period_are_not_read(tmp_path, monkeypatch):
    clock = pl.datetime(2024, 10, 7) + pl.duration(milliseconds=(pl.col("t") * 1000).round())
    folder = folder_of(tmp_path, [part.with_columns(t=clock) for part in PARTS])
    whole = read(folder, t_range="50,70")
    monkeypatch.setattr(series, "_MANY_BYTES", 0)
    part = read(folder, t_range="50,70")
    assert part.report["files"] == ["part10.csv"]
    assert sorted(part.positions(60.0)[1]) == pytest.approx(sorted(whole.positions(60.0)[1]))
