"""Each message that names a flag, and what comes of giving that flag."""

import shlex

import polars as pl
import pytest

from tests.recordings.builders import bent, class_speeds, oncoming, read, said, saved, traffic
from tests.recordings.test_checks import FULL, ID, LANE, METRES, SPEED, T, X, Y
from tests.recordings.test_formats import FOOT, TRUTH
from traffic2d.errors import InputError

CLASS = pl.col("class")
TWO_RUNS = pl.concat([TRUTH.with_columns(k=1), TRUTH.with_columns(X + 1, k=2)])
ON_EARTH = TRUTH.with_columns(x=11 + X / 74_625.4, y=48 + Y / 111_190.3)
LANES_FROM_THE_LEFT = FULL.with_columns(Local_X=35 - pl.col("Local_X"))

# The cause as the message words it: the file, the flags that the user fills in or copies from it,
# and any that were given before.
CASES = {
    "too large to be in seconds": (
        TRUTH.with_columns(T * 1e3 + 1.7e12),
        "--units t=ms",
        "--skip-checks speeds",
    ),
    "column x": (
        TRUTH.rename({"x": "x [px]"}).with_columns(pl.col("x [px]") * 4),
        "--units x=0.25m",
    ),
    "x must be the longitude": (ON_EARTH, "--units x=deg,y=deg", "--units x=deg"),
    "times as fast": (TRUTH.with_columns(speed=SPEED * 1.45), "--skip-checks speeds"),
    "would move at": (TRUTH.with_columns(X * 100), "--units x=cm"),
    "move at about": (TRUTH.with_columns(T * 25), "--units t=0.04s"),
    "m of road": (TRUTH.with_columns(X / 1000), "--units x=km"),
    "inside another": (TWO_RUNS.with_columns(ID + 99 * pl.col("k")), "--columns site=k"),
    "two places at once": (TWO_RUNS, "--columns site=k"),
    "for a map": (
        FULL.with_columns(Local_X=pl.col("Local_Y"), Local_Y=pl.col("Local_X")),
        "--frame world --y-axis left",
    ),
    "turned round": (LANES_FROM_THE_LEFT, "--y-axis left"),
    "whole numbers": (TRUTH.with_columns(y=LANE), "--units y=3.75m"),
    "m long": (METRES.with_columns(pl.col("v_Length") * 40), "--lengths car=4.5,truck=12"),
    "header is wrong": (
        TRUTH.with_columns(X / FOOT, Y / FOOT).rename({"x": "x_m", "y": "y_m"}),
        "--units x=ft,y=ft",
    ),
    "has no vehicle": (TRUTH, "--x-range 100,200", "--x-range 9000,9900"),
    "outside the recording": (TRUTH, "--t-range 10,20", "--t-range 9000,9900"),
    "mend --y-range": (TRUTH, "--y-range 0,10.5", "--y-range 50,60"),
    "at a slant": (TRUTH.with_columns(x=X * 0.9998, y=Y + X * 0.02), "--frame world"),
    "has no column for id": (TRUTH.rename({"id": "nr"}), "--columns id=nr"),
    "no header": (TRUTH.write_csv(include_header=False), "--columns id=1,t=2,x=3,y=4,class=5"),
    "both called": (TRUTH.with_columns(X.alias("x [m]")).rename({"x": "X"}), "--columns x=3"),
    "need a column each": (TRUTH, "--columns y=y", "--columns y=x"),
    "lacks the columns of": (TRUTH, "--format table", "--format ngsim"),
    "gives no classes": (TRUTH.rename({"class": "sort"}), "--columns class=sort"),
    "Unknown classes": (
        TRUTH.with_columns(CLASS.replace("truck", "big rig")),
        "--class-map 'big rig=truck'",
    ),
    "unknown vehicle labels": (
        TRUTH.with_columns(CLASS.replace({"car": "k", "truck": "heavyk"}) + ID.cast(str)),
        "--class-map 'heavy*=truck,*=car'",
    ),
    "which are left out": (
        TRUTH.with_columns(CLASS.replace({"car": "bicycle", "truck": "person"})),
        "--class-map bicycle=car,person=truck",
    ),
    "names no sites": (TRUTH.with_columns(k=1), "--site 1 --columns site=k", "--site 1"),
    "2 directions": (pl.concat([TRUTH, oncoming(TRUTH.head(400))]), "--direction +x"),
    "has no direction": (bent(traffic(), 3000), "--direction north", "--direction west"),
}


def options(flags):
    words = shlex.split(flags)
    return {f[2:].replace("-", "_"): v for f, v in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize("cause", CASES)
def test_following_the_advice_succeeds(tmp_path, cause):
    content, advice, before = (*CASES[cause], "")[:3]
    path = saved(tmp_path, content)
    try:
        message = said(read(path, **options(before)))
    except InputError as error:
        message = str(error)
    (line,) = (line for line in message.splitlines() if cause in line)
    assert advice.split()[-2] in line
    recording = read(path, **options(before) | options(advice))
    assert recording.road.lanes == 3
    assert class_speeds(recording) == pytest.approx([30, 24], rel=2e-3)
