"""Repairs, classes and selection: each is done, counted and said once."""

import json

import polars as pl
import pytest

from tests.recordings.builders import SMALL, assert_is_small, oncoming, read, said, saved, traffic
from traffic2d.errors import InputError


def repairs(recording):
    return {key: count for key, count in recording.report["counts"].items() if count}


def test_unsorted_and_duplicate_rows(tmp_path):
    header, *rows = SMALL.splitlines()
    recording = read(saved(tmp_path, "\n".join([header, *rows[::-1], rows[2]])))
    assert_is_small(recording)
    assert repairs(recording) == {"unsorted_rows": 4, "duplicate_rows": 1}


def test_one_contradiction_is_a_warning_and_many_a_refusal(tmp_path):
    recording = read(saved(tmp_path, SMALL + "a,2,1200,1.7,car\n"))
    assert_is_small(recording)
    assert "lines 4 and 8" in recording.report["warnings"][0]
    runs = [traffic(5).with_columns(pl.col("x") + 9 * run, take=run) for run in (1, 2)]
    path = saved(tmp_path, pl.concat(runs))
    with pytest.raises(InputError, match="--columns site=NAME"):
        read(path)
    assert read(path, columns="site=take", site=2).x[0] == 18


def test_gaps_and_reused_ids(tmp_path):
    def without(vehicle, start, end):
        return (pl.col("id") != vehicle) | ~pl.col("t").is_between(start, end)

    table = traffic(40).filter(without(2, 5, 5.5), without(3, 5, 12))
    alone = traffic(1).head(1).with_columns(pl.col("id") + 98)
    path = saved(tmp_path, pl.concat([table.with_columns(pl.col("id").replace(40, 1)), alone]))
    recording = read(path)
    expected = {"bridged_gaps": 1, "long_gaps": 1, "reused_ids": 1, "one_sample_tracks": 1}
    assert repairs(recording) == expected
    assert recording.report["tracks"] == {"car": 33, "truck": 9}
    assert repairs(read(path, max_gap=10))["bridged_gaps"] == 2


def test_a_jump_is_another_vehicle(tmp_path):
    recording = read(saved(tmp_path, SMALL + "a,3,10,1.75,truck\na,4,35,1.75,truck\n"))
    assert recording.starts.tolist() == [0, 3, 5, 8]
    assert recording.track_class.tolist() == [0, 1, 1]


def test_a_parked_vehicle_given_by_its_two_ends_stays(tmp_path):
    text = traffic(3).write_csv() + "9,0,300,1.75,truck\n9,20,300,1.75,truck\n"
    assert read(saved(tmp_path, text)).positions(10)[1][-1] == 300


def test_a_flickering_label_takes_the_majority(tmp_path):
    recording = read(saved(tmp_path, SMALL.replace("980,5.25,truck", "980,5.25,car")))
    assert_is_small(recording)
    assert repairs(recording) == {"relabelled_tracks": 1}


@pytest.mark.parametrize(
    ("class_map", "tracks"),
    [
        (None, {"car": 3, "truck": 2, "tractor": 1}),
        ("van=van,tractor=truck", {"car": 2, "truck": 3, "van": 1}),
        ("truck=truck,*=car", {"car": 4, "truck": 2}),
        ("motor*=drop,tractor=drop", {"car": 2, "truck": 2}),
    ],
)
def test_classes(tmp_path, class_map, tracks):
    labels = ["Tractor", "Bus", "van", "motorcycle", "CAR", "heavyTruck_2", "pedestrian"]
    rows = "".join(f"{n},0,{10 * n},2,{label}\n" for n, label in enumerate(labels))
    recording = read(saved(tmp_path, "id,t,x,y,class\n" + rows), class_map=class_map)
    assert list(recording.report["tracks"].items()) == list(tracks.items())
    assert ("'Tractor'" in "".join(recording.report["warnings"])) == (class_map is None)
    assert "'pedestrian'" in said(recording)


def test_no_classes_and_a_mapping_that_fits_nothing_are_warnings(tmp_path):
    assert "counts as a car" in said(read(saved(tmp_path, SMALL.replace("class", "colour"))))
    assert "names 'truk'" in said(read(saved(tmp_path, SMALL), class_map="truk=car"))


def test_periods_and_directions_are_never_mixed(tmp_path, caplog):
    later = traffic(10).with_columns(pl.col("t") + 3600)
    path = saved(tmp_path, pl.concat([traffic(30), oncoming(traffic(20)), later]))
    recording = read(path)
    assert len(recording.track_class) == 30
    warnings = recording.report["warnings"]
    assert caplog.messages == warnings
    assert "--period 2" in warnings[0]
    assert "--direction -x" in warnings[1]
    assert not set(warnings) & set(recording.report["lines"])
    assert json.loads(json.dumps(recording.report))["other_directions"] == {"-x": len(traffic(20))}
    assert read(path, period=2).t_range[0] == 3600
    assert read(path, direction="westbound").x == pytest.approx(traffic(20)["x"].to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 2}, "no period '2'.*--period 1"),
        ({"direction": "-x"}, r"--direction \+x"),
        ({"site": "elsewhere"}, "no sites"),
        ({"x_range": "0,10"}, "x = 980 to 1060"),
        ({"t_range": "5,9"}, "t = 0 to 2"),
        ({"y_range": "20,30"}, "y = 1.70 to 5.25"),
        ({"y_range": "0,2 km"}, "1 to 300 m apart"),
        ({"units": "x=s"}, "unit of time"),
        ({"columns": "colour=c"}, "unknown key 'colour'"),
        ({"columns": "id"}, "NAME=VALUE"),
        ({"format": "ngsim"}, "lacks the columns of NGSIM"),
    ],
)
def test_options_that_cannot_be_met(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, SMALL), **options)


def test_lane_numbers_in_place_of_y_are_doubted_and_the_remedy_works(tmp_path):
    path = saved(tmp_path, traffic().with_columns(y=pl.col("y") // 3.5 + 1))
    assert "--units y=3.75m" in read(path).report["warnings"][0]
    mended = read(path, units="y=3.75m")
    assert (mended.road.lanes, mended.report["warnings"]) == (3, [])
    assert mended.road.width == pytest.approx(11.25, abs=0.1)
    assert not read(saved(tmp_path, traffic(width=4))).report["warnings"]  # y is 2, 6 and 10


@pytest.mark.parametrize("rate", [10, 25])
def test_frame_numbers_in_place_of_seconds_are_doubted(tmp_path, rate):
    path = saved(tmp_path, traffic().with_columns(pl.col("t") * rate))
    assert "frame numbers" in read(path).report["warnings"][0]
    assert not read(path, units=f"t={1 / rate}s").report["warnings"]
