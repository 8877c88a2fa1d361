"""Sites, however they are written, against the Highway Capacity Manual by hand."""

from statistics import NormalDist

import numpy as np
import pytest

from traffic2d import InputError, Scenario, Simulation
from traffic2d.model.sites import SCATTER
from traffic2d.results.display import chance, forecast
from traffic2d.results.summaries.simulate import describe

ONE_CLOSED = 2 * (2093 - 154 * 3 / 4 - 194)  # veh/h under a queue: 3,567
TWO_CLOSED = 2093 - 154 * 2 - 194
SITE = {"x": [4200, 4800], "lanes": [3]}


def road(flow, model=None, dx=100, **tables):
    table = {
        "road": {"length": 6000, "lanes": 3},
        "grid": {"dx": dx},
        "time": {"end": 2400},
        "model": {"preset": "motorway"} | (model or {}),
        "inflow": [{"flow": flow / 3600}],
        "detector": [{"name": "end", "x": 5700}],
    }
    return Scenario.parse(table | tables, "road")


def passes(scenario):
    run = Simulation(scenario)
    run.advance(1500)
    run.advance(900)
    return 3600 * run.detector("end").flow


@pytest.mark.parametrize(
    ("model", "error"), [({}, 0.001), ({"relaxation_time": 2}, 0.01), ({"kind": "vehicles"}, 0.01)]
)
def test_a_site_carries_more_until_it_breaks_down(model, error):
    below = 3900 if model.get("kind") is None else 3700  # single vehicles merge less smoothly
    assert passes(road(below, model, closure=[SITE])) == pytest.approx(below, rel=error)
    assert passes(road(4400, model, closure=[SITE])) == pytest.approx(ONE_CLOSED, rel=error)


def test_a_given_capacity_never_breaks_down():
    closure = [SITE | {"capacity": "3000 veh/h"}]
    assert passes(road(3100, closure=closure)) == pytest.approx(3000, rel=1e-3)


@pytest.mark.parametrize("x", [[4200, 4800], [4500, 5100], [4400, 4600]])
def test_entries_that_overlap_are_rated_together(x):
    closures = [SITE, {"x": x, "lanes": [2]}]
    assert passes(road(2200, closure=closures)) == pytest.approx(TWO_CLOSED, rel=1e-3)


def test_sites_that_leave_no_way_through_are_refused():
    closures = [{"x": [4000, 4200], "lanes": [1, 2]}, SITE]
    with pytest.raises(InputError, match=r"closure.0 and closure.1: .*no way through"):
        Simulation(road(1000, closure=closures))


@pytest.mark.parametrize("dx", [300, 100, 50])
@pytest.mark.parametrize("x", [[4400, 4600], [4050, 4190]])
def test_a_ramp_in_or_just_before_a_site_is_held_by_it(x, dx):
    ramp = [{"x": x, "flow": "900 veh/h"}]
    assert passes(road(3500, dx=dx, closure=[SITE], on_ramp=ramp)) == pytest.approx(
        ONE_CLOSED, rel=0.002
    )


@pytest.mark.parametrize("dx", [300, 50])
def test_off_ramps_keep_their_order(dx):
    relief = [{"x": 4140, "share": 0.2}]
    assert passes(road(4800, dx=dx, closure=[SITE], off_ramp=relief)) == pytest.approx(
        3840, rel=1e-3
    )
    twice = [{"x": 2990, "share": 0.25}, {"x": 3010, "share": 0.2}]
    assert passes(road(5000, dx=dx, off_ramp=twice)) == pytest.approx(5000 * 0.75 * 0.8, rel=1e-3)


def test_a_closures_speed_is_its_delay_and_the_posted_limit_is_none():
    """Each of 100 cars loses 600 m × (1/15 − 1/30) s/m."""
    tables = {"road": {"length": 6000, "lanes": 3, "speed_limit": 30}}
    tables |= {"inflow": [{"flow": 0.1, "end": 1000}], "model": {"speed_law": "triangular"}}
    summary = Simulation(road(0, closure=[SITE | {"speed": 15}], **tables)).summary()
    assert summary["added_delay_seconds"] == pytest.approx(100 * 20, rel=0.02)
    assert summary["delay_without_closures_seconds"] < 10
    del tables["road"]
    assert Simulation(road(0, speed_limit=[{"speed": 30}], **tables)).summary()["max_wait"] < 8


def split(entry, rng):
    """In two, by lane, place or time; the parts may overlap."""
    way, overlap = rng.integers(3), rng.choice([0, 37])
    if way == 0 and len(entry.get("lanes", ())) > 1:
        return [entry | {"lanes": entry["lanes"][:1]}, entry | {"lanes": entry["lanes"][1:]}]
    if way == 1:
        first, last = entry["x"]
        middle = rng.uniform(first, last)
        return [entry | {"x": [first, min(middle + overlap, last)]}, entry | {"x": [middle, last]}]
    middle = rng.uniform(entry["start"], entry["end"])
    return [entry | {"end": min(middle + overlap, entry["end"])}, entry | {"start": middle}]


@pytest.mark.parametrize("seed", range(12))
def test_splitting_an_entry_changes_nothing(seed):
    rng = np.random.default_rng(seed)

    def box():
        x, start = rng.uniform(2000, 4000), rng.uniform(0, 300)
        return {"x": [x, x + rng.uniform(200, 1000)], "start": start, "end": start + 400}

    own = [{}, {"kind": "incident"}, {"capacity": 0.4}, {"speed": 15}][seed % 4]
    entries = {
        "closure": [box() | {"lanes": [1, 2]} | own],
        "speed_limit": [box() | {"lanes": [2, 3], "speed": 20}],
        "lane_ban": [box() | {"lanes": [1, 2], "classes": ["truck"]}],
    }
    parts = {
        key: [piece for half in split(entry, rng) for piece in split(half, rng)]
        for key, (entry,) in entries.items()
    }
    common = {"time": {"end": 900}, "inflow": [{"flow": 0.6, "mix": {"truck": 0.1}}]}
    whole, pieces = (Simulation(road(0, dx=200, **common, **e)).summary() for e in (entries, parts))
    for summary in (whole, pieces):
        del summary["solve_seconds"], summary["warnings"]
    assert pieces == whole


@pytest.mark.parametrize(
    ("keys", "scatter"),
    [({}, "work_zone"), ({"kind": "incident"}, "incident"), ({"capacity": 0.95}, "measured")],
)
def test_the_range_is_one_run_at_each_percentile(keys, scatter):
    closure = SITE | {"start": 300, "end": 900} | keys
    tables = {"inflow": [{"flow": 1, "end": 1200}], "time": {"end": 3600}}
    summary = Simulation(road(0, closure=[closure], **tables)).summary()
    site, level = summary["closures"][0], NormalDist().inv_cdf(0.1)
    low = site["queued_capacity"] * np.exp(level * SCATTER[scatter])
    worst = Simulation(road(0, closure=[closure | {"capacity": low}], **tables)).summary()
    assert summary["added_delay_range_seconds"][1] == pytest.approx(
        worst["added_delay_seconds"], rel=0.05
    )
    # A queue is 15 vehicles, held back within the 600 s.
    expected = NormalDist().cdf(np.log((1 - 15 / 600) / site["capacity"]) / SCATTER[scatter])
    assert summary["queue_chance"] == pytest.approx(expected, abs=0.01)
    assert "8 times in 10 between" in " ".join(describe(summary))


def test_a_forecast_has_two_digits():
    said = forecast(3600 * 403.7, 3600 * 19.6, 3600 * 1312)
    assert said == "about 400 veh·h; 8 times in 10 between 20 and 1,300"
    assert [chance(p) for p in (0.001, 0.33, 1)] == ["under 5 %", "about 35 %", "over 95 %"]


@pytest.mark.parametrize("seed", [0, 3])
def test_single_vehicles_carry_the_printed_capacity(seed):
    inflow = [{"flow": "5400 veh/h", "mix": {"truck": 0.15}}]
    summary = Simulation(road(0, {"kind": "vehicles", "seed": seed}, inflow=inflow)).summary()
    assert pytest.approx(0.95 * summary["road_capacity"]["capacity"], rel=0.01) == 5400 / 3600
    assert summary["max_queue_length"] <= 100 and summary["max_waiting"] < 10


def test_the_headline_is_the_closures_own_queue():
    """The lane drop upstream lets 3,828 veh/h through, which the site carries."""
    tables = {"section": [{"x": [3000, 3500], "lanes": [2, 3]}], "measures": {"capacity_spread": 0}}
    late = SITE | {"start": 1200}
    free, held = (
        Simulation(road(4800, closure=[late | keys], **tables)).summary()
        for keys in ({"capacity": "4000 veh/h"}, {"capacity": "3700 veh/h", "end": 1800})
    )
    assert free["closure_queue_reach"] == 0 and free["max_queue_reach"] > 2000
    assert "No queue forms at the closure." in describe(free)
    assert 100 < held["closure_queue_reach"] < 700 and held["max_queue_reach"] > 2000
