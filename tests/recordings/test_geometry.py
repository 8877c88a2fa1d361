"""Lanes, edges, curves and coverage, on simulated traffic whose road is known."""

import numpy as np
import polars as pl
import pytest

from tests.recordings.builders import bent, class_speeds, oncoming, read, said, saved, traffic

X, Y, T, ID = pl.col("x"), pl.col("y"), pl.col("t"), pl.col("id")


def with_ramps(table, length=600):
    """A fifth of the right lane's vehicles join by a ramp, and another fifth leave by one."""
    joins = pl.when(ID % 15 == 1).then((1 - X / (0.2 * length)).clip(0, 0.5) * 8)
    leaves = pl.when(ID % 15 == 4).then((X / length - 0.85).clip(0) * 80)
    return table.with_columns(Y - pl.coalesce(joins, leaves, 0))


@pytest.mark.parametrize(("lanes", "width"), [(1, 3.5), (2, 3.0), (3, 3.75), (6, 3.66), (4, 4.0)])
@pytest.mark.parametrize("offset", [0, -1.8, 20])
def test_lanes_are_found(tmp_path, lanes, width, offset):
    table = traffic(120, lanes, width, length=240, noise=0.25)
    recording = read(saved(tmp_path, table.with_columns(Y + offset)))
    assert recording.road.lanes == lanes
    if offset == 0:
        assert recording.y.tolist() == table["y"].to_list()
    else:
        assert "y was shifted" in said(recording)
    if lanes > 1:
        assert recording.road.lane_width == pytest.approx(width, abs=0.11)
        assert recording.y == pytest.approx(table["y"].to_numpy(), abs=0.12)


def test_ramps_do_not_widen_the_road(tmp_path):
    table = with_ramps(traffic(90))
    path = saved(tmp_path, table)
    recording = read(path)
    assert (recording.road.lanes, recording.road.width) == (3, 10.5)
    assert recording.report["counts"]["off_road_rows"] == (table["y"] < 0).sum()
    assert read(path, lanes=4).report["y_range"] == [-3.5, 10.5]


def test_the_user_overrides_edges_and_lanes(tmp_path):
    path = saved(tmp_path, traffic())
    narrow = read(path, y_range="3.5,10.5")
    assert (narrow.road.lanes, narrow.road.width, len(narrow.track_class)) == (2, 7, 40)
    assert set(narrow.y) == {1.75, 5.25}
    fewer = read(path, lanes=2)
    assert (fewer.road.lanes, fewer.road.width, len(fewer.track_class)) == (2, 10.5, 60)
    assert "show 3 lanes" in fewer.report["warnings"][0]


@pytest.mark.parametrize("length", [450, 900, 2400])
def test_a_lateral_drift_is_kept_as_a_speed(tmp_path, length):
    table = traffic(length=length, dt=1).with_columns(Y - 0.11 * (T - T.min().over("id")))
    recording = read(saved(tmp_path, table), t_range=(0, table["t"].max()))
    assert recording.velocities()[1] == pytest.approx(-0.11)
    assert ("--frame world" in said(recording)) == (length > 450)
    assert len(recording.t) >= 0.995 * len(table)


def test_a_standing_truck_keeps_its_lane(tmp_path):
    cars = traffic(30, lanes=1).with_columns(Y + 3.5).write_csv()
    recording = read(saved(tmp_path, cars + "99,0,300,1.75,truck\n99,50,300,1.75,truck\n"))
    assert (recording.road.lanes, recording.y[-1]) == (2, 1.75)


@pytest.mark.parametrize(
    ("rows", "y", "lanes", "x_range"),
    [
        ("1,0,50,2", [2], 1, (0, 100)),
        ("1,0,50,0 1,1,80,0", [1.875] * 2, 1, (50, 80)),
        ("1,0,0,5.625 1,1,30,5.625", [5.625] * 2, 2, (0, 30)),
        ("1,0,0,0 2,0,40,3.5", [1.75, 5.25], 2, (-20, 60)),
        ("1,0,60,1.5 1,4,60,1.5 2,0,10,4.5 2,4,99,4.5", [1.5, 1.5, 4.5, 4.5], 2, (10, 99)),
        ("1,0,0,1.75 1,1,25,3.5 1,2,50,5.25", [1.75, 3.5, 5.25], 2, (0, 50)),
    ],
)
def test_tiny_tables(tmp_path, rows, y, lanes, x_range):
    recording = read(saved(tmp_path, "\n".join(["id,t,x,y", *rows.split()])))
    assert recording.y == pytest.approx(y, abs=0.006)
    assert (recording.road.lanes, recording.road.x_range) == (lanes, x_range)


@pytest.mark.parametrize(("radius", "dt"), [(1e6, 0.2), (3000, 0.2), (500, 1.0), (-800, 2.0)])
def test_a_curved_road_is_straightened(tmp_path, radius, dt):
    truth = traffic(90, length=1800, dt=dt, noise=0.2)
    # Everyone in the left lane moves to the middle, which would bend a line through the mean.
    truth = truth.with_columns(Y - (ID % 3 == 0) * 3.5 * ((X - 600 - 9 * ID) / 150).clip(0, 1))
    both = pl.concat([with_ramps(truth, 1800), oncoming(traffic(30, length=1800, dt=dt), 1800)])
    # No track runs the whole way.
    broken = both.with_columns(id=ID * 10 + (X + 7 * (ID % 100)) // 700)
    recording = read(saved(tmp_path, bent(broken, radius)))
    assert recording.road.lanes == 3
    assert recording.road.lane_width == pytest.approx(3.5, abs=0.06)
    assert len(recording.report["other_directions"]) == 1
    # Distance along the fitted line differs from that along y = 0 by up to width / radius.
    assert class_speeds(recording) == pytest.approx([30, 24], rel=10.5 / abs(radius) + 1e-4)
    assert np.nanmedian(np.abs(recording.velocities()[1])) < 0.01
    right = recording.y < 3.5
    for start in range(400, 1500, 200):
        section = right & (recording.x > start) & (recording.x < start + 200)
        assert np.median(recording.y[section]) == pytest.approx(1.75, abs=0.1)


def test_a_long_ramp_is_not_taken_for_the_road(tmp_path):
    main = traffic(60, length=1200)
    # Five vehicles come from 300 m further back, at an angle, and merge at x = 500.
    ramp = traffic(5, lanes=1, length=1500, headway=9).with_columns(ID + 100, X - 300)
    ramp = ramp.with_columns(Y - 4e-4 * (500 - X).clip(0) ** 2)
    recording = read(saved(tmp_path, bent(pl.concat([main, ramp]), 4000)))
    assert (recording.road.lanes, len(recording.track_class)) == (3, 65)
    assert len(main) < len(recording.t) < len(main) + 0.6 * len(ramp)


def test_a_ring_road_is_opened_into_laps(tmp_path):
    recording = read(saved(tmp_path, bent(traffic(30, length=3000), 200)))
    assert recording.road.lanes == 3
    assert recording.road.length == pytest.approx(2 * np.pi * 195, rel=0.03)
    assert class_speeds(recording) == pytest.approx([30, 24], rel=0.05)


def test_a_crossing_road_is_another_direction(tmp_path):
    across = traffic(20).with_columns(ID + 500, x=300 - Y, y=X - 300)
    path = saved(tmp_path, pl.concat([traffic(), across]))
    assert read(path).report["tracks"] == {"car": 48, "truck": 12}
    assert read(path, direction="north").report["tracks"] == {"car": 16, "truck": 4}


def test_default_ranges_are_where_the_road_is_seen(tmp_path):
    # One vehicle in ten is seen from afar; the rest only between 100 and 500 m.
    recording = read(
        saved(tmp_path, traffic(200, dt=0.1).filter(X.is_between(100, 500) | (ID % 10 == 0)))
    )
    assert recording.road.x_range == pytest.approx((100, 500), abs=3)
    # The first car is through nine tenths of it at 1 + 460 / 30 s; the last at 140 m at 203.7 s.
    assert recording.t_range == (17, 203)
    assert recording.t_limits == pytest.approx((4.2, 219))


def test_a_recording_that_starts_full_is_taken_whole(tmp_path):
    path = saved(tmp_path, traffic(100).filter(T.is_between(30, 90)))
    assert (read(path).road.x_range, read(path).t_range) == ((0, 600), (30, 90))
    wide = read(path, x_range="0,2 km", t_range="0,60")
    assert (wide.road.x_range, wide.t_range, wide.t_limits) == ((0, 2000), (30, 60), (30, 60))
    assert len(wide.report["warnings"]) == 2
