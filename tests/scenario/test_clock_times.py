"""Clock times in a scenario are its seconds, written another way."""

import random

import numpy as np
import pytest

from traffic2d import InputError, load_scenario, simulate
from traffic2d.clock import Clock
from traffic2d.scenario.load import parse_assignments

ROAD = """\
road = { length = "2 km", lanes = 2 }
grid = { dx = 200, dy = 3.75 }
model = { speed_law = "triangular", lane_changing = 0.3 }
classes.car.vx = "100 km/h"
"""
NIGHT = ROAD + 'time = { start = "19:00", end = "05:00" }\nclosure = [{ x = [800, 1000] }]\n'
HOUR = 3600


@pytest.fixture
def load(tmp_path):
    def load(*assignments, text=NIGHT):
        (tmp_path / "night.toml").write_text(text)
        return load_scenario(tmp_path / "night.toml", parse_assignments(assignments))

    return load


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("22:00", "04:30", (3, 9.5)),
        ("22:00:00", "24:00", (3, 5)),
        ("10 pm", "12:30 AM", (3, 5.5)),
        ("1 h", "00:00", (1, 5)),
        ("01:00", "7 h", (6, 7)),
        ("19:00", "19:00", (0, 24)),
        ("18:00", "22:00", (0, 3)),
        ("18:00", "2026-03-02 22:00", (0, 3)),
        ("day 2 22:00", "04:00", (27, 33)),
        ("2026-03-04T01:00:00", "2026-03-05", (30, 53)),
        ("2026-03-01 12:00", "2026-03-02 20:00", (0, 1)),
    ],
)
def test_a_window_by_the_clock(load, start, end, hours):
    dated = "time.start=2026-03-02 19:00"
    (closure,) = load(dated, f"closure.0.start={start}", f"closure.0.end={end}").closure
    assert (closure.start / HOUR, closure.end / HOUR) == hours


def test_the_runs_own_times(load):
    assert load().time.end == 10 * HOUR
    assert load("time.end=19:00").time.end == 24 * HOUR
    assert load("time.start=21:30:00").time.end == 7.5 * HOUR
    week = load("time.start=2026-03-02", "time.end=7 days")
    assert (week.time.start, week.clock.show(week.time.end)) == (
        "2026-03-02 00:00",
        "2026-03-09 00:00",
    )


def test_what_is_shown_is_read_back():
    rng = random.Random(0)
    for _ in range(500):
        date = rng.choice(["", "2024-02-28 ", "2025-12-31 "])
        clock = Clock.parse(f"{date}{rng.randrange(24)}:{rng.randrange(60):02}")
        seconds = rng.randrange(rng.choice([86400, 900000]))
        assert clock.seconds_to(Clock.parse(clock.show(seconds))) == seconds


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["time={end='05:00'}"], "time.end: '05:00' is a clock time.*set time.start"),
        (["time.start=25:00"], "time.start: '25:00' is not a time of day"),
        (["time.start=7"], "time.start: '7' is not a clock time"),
        (["time.start=02/03/2026 19:00"], 'time.start: .*write it as "19:00" or "2026-03-02'),
        (["time.start=2026-02-30 19:00"], "has no such date"),
        (["time.start=03/04/2026 19:00"], "is not a clock time"),
        (["time.start=2026-03-02 19:00", "time.end=2026-03-02 05:00"], "time.end: is not after"),
        (["closure.0.start=2026-03-02 22:00"], "closure.0.start: has a date, and time.start has"),
        (["closure.0.start=23:00", "closure.0.end=2 h"], r"end \(21:00\) is before start \(23:00"),
    ],
)
def test_bad_clock_times(load, assignments, message):
    with pytest.raises(InputError, match=rf"night\.toml.*{message}"):
        load(*assignments)


def test_a_scenario_by_the_clock_equals_its_twin_in_seconds(load, tmp_path):
    (tmp_path / "clock.csv").write_text("From,To,Count\n23:30,23:50,1000\n23:50,00:20,1400\n")
    (tmp_path / "seconds.csv").write_text("start,end,count\n0,1200,1000\n1200,3000,1400\n")
    results = []
    for name, time, start, end in (
        ("clock", "start = 23:30:00, end = '00:20'", "23:41:07", "'00:05'"),
        ("seconds", "end = 3000", 667, 2100),
    ):
        text = (
            f"{ROAD}time = {{ {time} }}\ninflow = [{{ counts = '{name}.csv' }}]\n"
            f"closure = [{{ lanes = 1, x = [1600, 1800], start = {start}, end = {end} }}]\n"
        )
        results.append(simulate(load(text=text), tmp_path / name, plots=False))
    clock, seconds = results
    assert np.array_equal(clock.array("density"), seconds.array("density"))
    assert clock.summary["delay_seconds"] == seconds.summary["delay_seconds"] > 1e5
