"""Capacity, its drop, merges, lane choice and geometry, against hand calculations."""

from dataclasses import replace

import numpy as np
import pytest

from tests.solver.roads import (
    CAR,
    CHOOSY_CAR,
    CHOOSY_TRUCK,
    LANE_CAPACITY,
    TRUCK,
    model_of,
    run,
    source,
)
from traffic2d.model import controls as c
from traffic2d.model.sites import Rating
from traffic2d.model.speed_laws import SPEED_LAWS

SITE = (3000, 3400)
GRIDS = [("muscl", 25, 2), ("muscl", 200, 1), ("upwind", 25, 1), ("upwind", 100, 3)]


def bottleneck(kind, lane):
    """Its capacity, what its ramp brings, and its controls."""
    return {
        "closure": (2 * lane, 0, {"closures": (c.Closure(SITE, (1,)),)}),
        "lane drop": (2 * lane, 0, {"sections": (c.Section((3000, 4000), (1, 2)),)}),
        "section": (5400, 0, {"sections": (c.Section(SITE, capacity=0.5),)}),
        "merge": (3 * lane, 900, {}),
    }[kind]


@pytest.mark.parametrize("kind", ["closure", "lane drop", "section", "merge"])
@pytest.mark.parametrize(("law", "car"), [("triangular", CAR), ("smulders", CHOOSY_CAR)])
def test_a_bottleneck_carries_its_capacity_until_a_queue_forms_and_after_it_clears(law, car, kind):
    capacity, ramp, more = bottleneck(kind, LANE_CAPACITY[law])
    loads = [(0, 1200, 0.98), (1200, 1600, 1.1), (1600, 2400, 0.95), (2400, 3600, 0.5)]
    demands = [
        c.Demand(0, (load * capacity - ramp) / 3600, start=start, end=end)
        for start, end, load in [*loads, (3600, 4800, 0.98)]
    ]
    sources = c.Source(tuple(demands)), source(ramp, x=(3000, 3200), lanes=(1,))
    controls = c.Controls(sources=sources[: 2 if ramp else 1], **more)
    model = model_of(law, car, capacity_drop=0.1)
    for scheme, dx, rows in GRIDS:
        flow = run(
            model, controls, length=4000, end=4800, every=400, dx=dx, rows=rows, scheme=scheme
        )
        shares = flow.outflow.sum(axis=(1, 2))[[2, 5, 11]] / capacity
        assert shares == pytest.approx([0.98, 0.9, 0.98], abs=0.002), (scheme, dx)


def random_bottleneck(rng, law, lanes, dx):
    def stretch():
        start = 1000 + dx * rng.integers(4)
        return start, start + dx * rng.integers(1, 4)

    def some_lanes():
        return tuple(rng.permutation(lanes)[: rng.integers(1, lanes)] + 1)

    closures = [c.Closure(stretch(), some_lanes()) for _ in range(rng.integers(2))]
    limits = [c.SpeedLimit(stretch(), rng.uniform(5, 25)) for _ in range(rng.integers(3))]
    sections = [c.Section(stretch(), capacity=rng.uniform(0.3, 0.6))] * (law != "greenshields")
    return {
        "closures": tuple(closures),
        "speed_limits": tuple(limits),
        "sections": tuple(sections[: rng.integers(2)]),
    }


@pytest.mark.parametrize("law", SPEED_LAWS)
def test_the_schemes_agree_on_the_steady_discharge(law):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        lanes, dx, classes = rng.integers(2, 4), rng.choice([50, 100]), rng.integers(1, 3)
        model = model_of(law, *(CAR, TRUCK)[:classes], capacity_drop=rng.choice([0, 0.1]))
        entrance = source(*[4500 * lanes, 700 * lanes][:classes])
        controls = c.Controls(sources=(entrance,), **random_bottleneck(rng, law, lanes, dx))
        upwind, muscl = (
            run(model, controls, length=2000, end=1500, every=300, dx=dx, lanes=lanes, scheme=s)
            for s in ("upwind", "muscl")
        )
        assert muscl.outflow[-1].sum() == pytest.approx(upwind.outflow[-1].sum(), rel=0.005), seed


@pytest.mark.parametrize("scheme", ["muscl", "upwind"])
def test_a_limit_on_a_closures_first_cell_passes_the_limits_capacity(scheme):
    controls = c.Controls(
        sources=(source(2000),),
        closures=(c.Closure(SITE, (1, 2)),),
        speed_limits=(c.SpeedLimit((3000, 3050), 10.0),),
    )
    road = run(
        model_of("triangular"), controls, length=4000, end=900, every=300, rows=3, scheme=scheme
    )
    assert road.outflow[-1].sum() == pytest.approx(3600 / 7.5 * 10 * 5 / 15, rel=1e-6)


IN_CARS = Rating("work_zone", lane_capacity=1500 / 3600, breaks_down=False)


@pytest.mark.parametrize(("scheme", "dx", "rows"), GRIDS)
@pytest.mark.parametrize(
    ("site", "vehicles"),
    [
        ({"lanes": (1,)}, 3000),
        (
            {"lanes": (1,), "capacity": np.inf, "rating": IN_CARS},
            3000 / 1.2,
        ),  # a fifth are trucks of two cars
        ({"shoulder": True}, 3000),
    ],
)
def test_a_site_passes_its_own_capacity_whatever_the_drop(site, vehicles, scheme, dx, rows):
    model = model_of("smulders", CHOOSY_CAR, CHOOSY_TRUCK, capacity_drop=0.3)
    closure = c.Closure(SITE, **{"capacity": 3000 / 3600} | site)
    controls = c.Controls(sources=(source(2800, 700),), closures=(closure,))
    road = run(model, controls, length=4000, end=2400, every=600, dx=dx, rows=rows, scheme=scheme)
    assert road.outflow[-1].sum() == pytest.approx(vehicles, rel=0.003)


@pytest.mark.parametrize("priority", [0.2, 0.5, 0.8])
def test_a_full_merge_is_shared_by_priority_on_any_grid(priority):
    lane = LANE_CAPACITY["triangular"]
    ramp = source(2000, x=(3000, 3200), lanes=(1,), priority=priority)
    controls = c.Controls(sources=(source(6000), ramp))
    for scheme, dx, rows in GRIDS:
        road = run(
            model_of("triangular"),
            controls,
            length=4000,
            end=1200,
            every=300,
            dx=dx,
            rows=rows,
            scheme=scheme,
        )
        joined = np.diff(road.logs["joined"][-2:, 1, 0]) * 12
        assert joined == pytest.approx(priority * lane, rel=0.002)
        assert road.outflow[-1].sum() == pytest.approx(3 * lane, rel=0.002)


def test_a_ramp_takes_what_the_road_leaves():
    controls = c.Controls(sources=(source(4400), source(2000, x=(3000, 3200), lanes=(1,))))
    road = run(model_of("triangular"), controls, length=4000, end=1200, every=300)
    joined = np.diff(road.logs["joined"][-2:, :, 0], axis=0)[0] * 12
    assert joined == pytest.approx([4400, 3 * LANE_CAPACITY["triangular"] - 4400], rel=0.002)


@pytest.mark.parametrize("rows", [1, 3])
def test_light_traffic_keeps_to_its_shares_and_returns_to_them_after_a_closure(rows):
    controls = c.Controls(sources=(source(20, 5),), closures=(c.Closure((500, 1000), (1,)),))
    model = model_of("smulders", CHOOSY_CAR, CHOOSY_TRUCK)
    flow = run(model, controls, length=12_000, end=1500, every=300, dx=100, rows=rows).outflow[-1]
    expected = np.array([[0.2, 0.6, 0.2], [0.9, 0.1, 0]])
    assert flow / [[20], [5]] == pytest.approx(expected, abs=0.005)


def test_cars_move_left_as_the_road_fills_and_lose_no_capacity():
    model = model_of("smulders", CHOOSY_CAR)
    light, busy, full = (
        run(model, c.Controls(sources=(source(flow),)), length=5000, end=900, every=300).outflow[
            -1, 0
        ]
        for flow in (500, 4500, 7000)
    )
    assert light[2] / 500 < 0.25 and busy[2] / 4500 > 0.35
    assert full.sum() == pytest.approx(3 * 2200, rel=0.002)


def test_shares_are_stretched_over_the_lanes_that_exist():
    """Over two lanes, the middle lane's 60 % is split evenly."""
    controls = c.Controls(sources=(source(20),), sections=(c.Section((0, 6000), (2, 3)),))
    road = run(model_of("smulders", CHOOSY_CAR), controls, length=6000, end=900, every=300)
    assert road.outflow[-1, 0] == pytest.approx([0, 10, 10], abs=0.05)


def test_a_ban_and_a_limit_hold_for_their_class_alone():
    controls = c.Controls(
        sources=(source(900, 300),),
        lane_bans=(c.LaneBan((1000, 3000), (2, 3), (1,)),),
        speed_limits=(c.SpeedLimit((0, 3000), 15.0, classes=(1,)),),
    )
    road = run(model_of("triangular", CAR, TRUCK), controls, length=3000, end=900, every=300)
    assert road.outflow[-1] == pytest.approx(np.array([[300, 300, 300], [300, 0, 0]]), abs=0.01)
    assert road.speed[:, 0, -1] == pytest.approx([30, 15])


def test_a_section_has_its_own_speeds():
    section = c.Section((1000, 2000), speeds=((10.0, 20.0, 40.0),))
    controls = c.Controls(sources=(source(900),), sections=(section,))
    model = replace(model_of("triangular"), lane_changing=0.0)
    road = run(model, controls, length=2000, end=600, every=300)
    assert road.density[0, :, -1] * 3.75 == pytest.approx(300 / 3600 / np.array([10, 20, 40]))


def test_a_slow_section_does_not_change_how_drivers_merge_far_before_it():
    def before(*sections):
        closure = c.Closure((1500, 1700), (1,))
        controls = c.Controls(sources=(source(4600),), closures=(closure,), sections=sections)
        road = run(model_of("smulders", CHOOSY_CAR), controls, length=6000, end=180, every=60)
        return road.density[:, :, :60]

    slow = c.Section((5500, 6000), speeds=((12.0,) * 3,))
    assert before(slow) == pytest.approx(before(), abs=1e-12)


def test_a_queue_keeps_its_bottleneck_when_its_head_moves_back():
    """A red light for 300 s. The tail runs back at q / (k_jam − k), and the head at w."""
    controls = c.Controls(
        sources=(source(3600),), closures=(c.Closure((4000, 4100), start=300, end=600),)
    )
    road = run(model_of("triangular"), controls, length=4200, end=1200, every=10, dx=10)
    tail_speed = 1 / (0.4 - 1 / 30)
    length, reach, _ = road.logs["queue"].max(axis=0)
    assert length == pytest.approx(300 * tail_speed, abs=20)
    assert reach == pytest.approx(300 * tail_speed * 5 / (5 - tail_speed), abs=40)
