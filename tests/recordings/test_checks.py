"""Files that say one thing and show another: read rightly and said, or stopped with a remedy."""

import multiprocessing
import re
import shlex

import numpy as np
import polars as pl
import pytest

from tests.recordings.builders import SMALL, bent, class_speeds, read, said, saved, traffic
from tests.recordings.test_formats import FOOT, LENGTH, SUMO, TRUTH, assert_is_truth, ngsim
from traffic2d.errors import InputError, RunError

X, Y, T, ID = pl.col("x"), pl.col("y"), pl.col("t"), pl.col("id")
SPEED = pl.when(pl.col("class") == "truck").then(24.0).otherwise(30.0)
LANE = (Y // 3.5 + 1).cast(int)
FULL = ngsim().with_columns(
    v_Vel=TRUTH.select(SPEED / FOOT).to_series(), Lane_ID=TRUTH.select(4 - LANE).to_series()
)
PLACES = pl.col("Local_X", "Local_Y")
METRES = FULL.with_columns(PLACES * FOOT, pl.col("v_Length", "v_Vel") * FOOT)

SETTLED = {
    "metres": METRES,
    "metres, by lanes and lengths alone": METRES.drop("v_Vel", "Lane_ID"),
    "only the positions in metres": FULL.with_columns(PLACES * FOOT),
    "tagged": METRES.rename({"Local_X": "Local_X (m)", "Local_Y": "Local_Y_meters"}),
    "seconds": FULL.with_columns(pl.col("Global_Time") % 10**6 / 1000).drop("v_Vel"),
    "thinned": FULL.drop("Global_Time").with_columns(pl.col("Frame_ID") // 5),
    "class words": FULL.with_columns(v_Class=TRUTH["class"]).rename({"v_Class": "Vehicle Class"}),
    "HIGH-SIM": FULL.with_columns(pl.col("Global_Time") / 1000).rename({"Lane_ID": "Lane Num"}),
    "suffixes": TRUTH.select("id", "class", time_ms=T * 1000, x_ft=X / FOOT, yFeet=Y / FOOT),
    "feet": TRUTH.with_columns(X / FOOT, Y / FOOT),
    "speeds in km/h": TRUTH.with_columns(speed=SPEED * 3.6),
    "frames": TRUTH.with_columns(frame=T * 30, speed=SPEED).drop("t"),
    "frames and km/h": TRUTH.with_columns(frame=T * 30, speed=SPEED * 3.6).drop("t"),
    "24 Hz": TRUTH.with_columns(frame=T * 24, speed=SPEED).drop("t"),
    "milliseconds": TRUTH.with_columns(T * 1000),
    "kilometres": TRUTH.with_columns(X / 1000, Y * 100).rename({"x": "x_km", "y": "y_cm"}),
    "lat for lateral": TRUTH.rename({"x": "lon", "y": "lat"}),
    "other words": TRUTH.with_columns(
        pl.col("class").replace({"car": "Sedan", "truck": "Heavy Vehicle"})
    ).rename({"id": "Vehicle", "class": "veh_type"}),
    "text for speeds": TRUTH.with_columns(speed=pl.lit("fast"), length=pl.lit("long")),
    "INTERACTION": TRUTH.select(
        "x", "y", track_id=ID, timestamp_ms=T * 1000, agent_type="class", vx=SPEED, vy=0
    ),
    "TGSIM": TRUTH.select(
        "id",
        time=T,
        xloc_kf=X,
        yloc_kf=-Y,
        type_most_common=pl.col("class").replace(
            {"car": "small-vehicle", "truck": "large-vehicle"}
        ),
        run_index=1,
    ),
    "runs": pl.concat([TRUTH.with_columns(run=1), TRUTH.head(400).with_columns(ID + 99, run=2)]),
}


@pytest.mark.parametrize("kind", SETTLED)
def test_the_evidence_settles_it(tmp_path, kind):
    assert_is_truth(read(saved(tmp_path, SETTLED[kind])), tolerance=1e-6)


def test_assumptions_are_said_and_flags_change_only_what_they_name(tmp_path):
    report = read(saved(tmp_path, FULL.drop("Global_Time", "v_Vel"))).report
    assert any("10 Hz" in line for line in set(report["assumptions"]) & set(report["lines"]))
    path = saved(tmp_path, FULL.rename({"v_Class": "sort"}).drop("v_Vel"))
    assert_is_truth(read(path, columns="class=sort"))
    slower = read(path, columns="class=sort", units="t=2ms")
    assert class_speeds(slower) == pytest.approx([15, 12])
    assert slower.road.width == pytest.approx(10.5)
    assert read(saved(tmp_path, METRES), skip_checks="all").road.lanes == 1


def grid():
    streets = [traffic(6, 1, dt=1, headway=4).with_columns(ID + 10 * n, T * 2) for n in range(6)]
    return pl.concat(
        street.with_columns(x=X, y=Y + 150.0 * (n + 1))
        if n < 3
        else street.with_columns(x=Y + 150.0 * (n - 2), y=X)
        for n, street in enumerate(streets)
    )


STOPPED = {
    "times as fast": TRUTH.with_columns(T * 1.3, speed=SPEED),
    "1.25 times": FULL.drop("Global_Time").with_columns(pl.col("Frame_ID") * 4 // 5),
    "counts frames": TRUTH.with_columns(frame=T * 25).drop("t"),
    "swapped": FULL.rename({"Local_X": "Local_Y", "Local_Y": "Local_X"}),
    "same in all lanes": TRUTH.with_columns(lane=LANE, y=0.1),
    "no column for y": TRUTH.with_columns(lane=LANE).drop("y"),
    "no lateral positions": SUMO.with_columns(
        vehicle_y=-8, vehicle_lane=pl.lit(None, pl.String), vehicle_edge=pl.lit("main")
    ),
    "inside another": pl.concat([TRUTH, TRUTH.with_columns(ID + 99, X + 1)]),
    "as if in feet": bent(TRUTH, 1e5).with_columns(X / FOOT, Y / FOOT),
    "street network": grid(),
}


@pytest.mark.parametrize("cause", STOPPED)
def test_following_the_advice_succeeds(tmp_path, cause):
    path = saved(tmp_path, STOPPED[cause])
    with pytest.raises(InputError, match=cause) as refusal:
        read(path)
    remedies = re.findall(r"(?:--[a-z-]+ [^\s;]+ ?)+", str(refusal.value))
    words = shlex.split(next(remedy for remedy in remedies if "NAME" not in remedy))
    flags = {
        flag[2:].replace("-", "_"): value for flag, value in zip(*[iter(words)] * 2, strict=True)
    }
    recording = read(path, **flags)
    if cause != "street network":
        assert recording.road.lanes == 3
        assert class_speeds(recording) == pytest.approx([30, 24], rel=1e-3)


def test_exid(tmp_path):
    tracks = bent(TRUTH, 5000).select(trackId=ID, frame=(T * 24).cast(int), xCenter=X, yCenter=Y)
    saved(tmp_path, TRUTH.select("class", trackId=ID).unique(), "03_tracksMeta.csv")
    path = saved(tmp_path, tracks, "03_tracks.csv")
    assert_is_truth(read(path, units=f"t={1 / 24}s"), tolerance=0.5)
    saved(tmp_path, "recordingId,frameRate\n3,24\n", "03_recordingMeta.csv")
    assert_is_truth(read(tmp_path), tolerance=0.5)


@pytest.mark.parametrize("on_map", [False, True])
def test_vissim(tmp_path, on_map):
    front = X + LENGTH / 2
    place = {"LANE": pl.format("7-{}", LANE), "POS": front / FOOT, "POSLAT": 0.5}
    if on_map:
        place = {"COORDFRONT": pl.format("{} {} 0.000", front, Y)}
    kind = pl.col("class").replace({"car": "100", "truck": "200"})
    table = TRUTH.select(SIMSEC=T, NO=ID, VEHTYPE=kind, LENGTH=LENGTH, **place)
    head = "$VISION\n* POS: Pos, Position [ft]\n* SimSec; No; Pos\n$VEHICLE:"
    assert_is_truth(
        read(saved(tmp_path, head + table.write_csv(separator=";", float_precision=3))), 1e-3
    )


def test_vissims_lane_may_stand_beside_its_link(tmp_path):
    kind = pl.col("class").replace({"car": "100", "truck": "200"})
    table = TRUTH.select(
        SIMSEC=T, NO=ID, VEHTYPE=kind, LENGTH=LENGTH, LINK=7, LANE=LANE, POS=X + LENGTH / 2
    )
    assert_is_truth(read(saved(tmp_path, "$VEHICLE:" + table.write_csv(separator=";"))), 1e-3)


def test_roads_side_by_side_are_not_one_wide_road(tmp_path):
    roads = [
        traffic(vehicles=2, lanes=2).with_columns(ID + 10 * n, Y + 28 * n + 500) for n in range(3)
    ]
    point = pl.format("{} {} 0.000", X, Y)
    table = pl.concat(roads).select(SIMSEC=T, NO=ID, VEHTYPE=100, COORDFRONT=point)
    path = saved(tmp_path, "$VEHICLE:" + table.write_csv(separator=";"))
    with pytest.raises(InputError, match=r"network of roads.*over 18 lanes.*--y-range"):
        read(path)
    assert read(path, y_range="500,507").road.lanes == 2
    assert read(path, skip_checks="network").road.lanes == 18


def test_a_row_a_vehicle(tmp_path):
    rows = TRUTH.group_by("id", "class", maintain_order=True).agg(
        pl.format("{}; {}; {}", X, Y, T).str.join("; ")
    )
    text = "".join(f"{n}; {label}; {samples}; \n" for n, label, samples in rows.iter_rows())
    assert_is_truth(read(saved(tmp_path, "track_id; type; x; y; time\n" + text)))


def test_consecutive_files_are_one_recording(tmp_path):
    for n, name in enumerate(["part9.csv", "part10.csv", "part11.csv"]):
        saved(tmp_path, TRUTH.filter(n == T // 14), name)
    assert_is_truth(read(tmp_path))
    assert read(tmp_path, site="part10").t.min() == 14


def test_a_fixed_depart_pos_is_no_length(tmp_path):
    table = SUMO.with_columns(vehicle_pos=20)
    assert "30 tracks had no length" in said(read(saved(tmp_path, table)))


def test_a_code_page(tmp_path):
    path = saved(tmp_path, SMALL.replace("truck", "фура").encode("cp1251"))
    assert "--encoding cp1251" in said(read(path))
    assert read(path, encoding="cp1251").classes == ("car", "фура")


@pytest.mark.parametrize("seed", range(4))
def test_a_ramp_vehicle_among_few_adds_no_lane(tmp_path, seed):
    table = traffic(12 + 6 * seed, length=700, dt=1, headway=0).with_columns(X + 150 * ID)
    leaves = (4 + 3 * seed == ID) * (X - 150 * ID - 300).clip(0) * 0.1
    assert read(saved(tmp_path, table.with_columns(Y - leaves))).road.lanes == 3


@pytest.mark.parametrize("radius", [600, -1500])
def test_sparse_samples_on_a_bend_lose_nothing(tmp_path, radius):
    table = traffic(150, length=1500, dt=0.1, headway=1.7).filter((T * 10).round() % 100 == 0)
    recording = read(saved(tmp_path, bent(table, radius)))
    assert (recording.road.lanes, len(recording.t)) == (3, len(table))
    assert np.nanmedian(np.abs(recording.velocities()[1])) < 0.005


def test_a_marked_entry_lane_is_left_out(tmp_path):
    table = traffic(60, length=400, dt=0.2)
    table = table.with_columns(Y - ((ID % 6 == 1) & (X < 120)) * 3.5)
    tracks = table.select("id", "x", frame=(T * 25).round(), y=20 - Y - 1, width=4, height=2)
    saved(tmp_path, table.select("id", "class").unique(), "1_tracksMeta.csv")
    about = "frameRate,upperLaneMarkings,lowerLaneMarkings\n25,,9.5;13;16.5;20;23.5\n"
    saved(tmp_path, about, "1_recordingMeta.csv")
    path = saved(tmp_path, tracks, "1_tracks.csv")
    assert "--lanes 4 keeps it" in said(read(path))
    assert (read(path).road.width, read(path, lanes=4).road.width) == (10.5, 14)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_is_refused_at_once(tmp_path):
    path = saved(tmp_path, SMALL)
    read(path)
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(RunError, match="spawn"),
    ):
        pool.apply_async(read, (path,)).get(timeout=20)
