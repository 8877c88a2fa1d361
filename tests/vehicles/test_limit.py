"""The vehicles against the density model and against linear theory."""

import numpy as np
import pytest

from tests.vehicles.fleets import block, solver
from traffic2d.model.road import Grid, Road
from traffic2d.model.traffic import Model, VehicleClass
from traffic2d.vehicles.solver import VehicleSolver

PARTS = (1, 2, 4, 8, 16)
ROADS = {
    "one class": {
        "classes": {"car": {"vx": 30}},
        "initial": [
            block("car", (0, 600), occupancy=0.2),
            block("car", (600, 1200), occupancy=0.8),
        ],
    },
    "two sizes, mixed": {
        "classes": {"car": {"vx": 30}, "truck": {"vx": 30, "pce": 2}},
        "initial": [
            block("car", (0, 1200), occupancy=0.2),
            block("truck", (600, 1200), occupancy=0.6),
        ],
    },
    "two speeds, the faster ahead": {
        "classes": {"car": {"vx": 30}, "truck": {"vx": 20, "pce": 2}},
        "initial": [
            block("truck", (300, 900), occupancy=0.4),
            block("car", (900, 1200), occupancy=0.8),
        ],
    },
}
ROADS["second order"] = ROADS["one class"] | {"model": {"relaxation_time": 10}}


def errors(road):
    """L1 distances from a finely resolved density model, in cells of 20 m, over the vehicles."""

    def after_20_s(dx, **model):
        model = {"speed_law": "greenshields"} | road.get("model", {}) | model
        run = solver(dx=dx, end=20, **road | {"model": model})
        run.advance_to(20)
        return run.live_density.reshape(len(road["classes"]), 100, -1).mean(axis=2)

    fine = after_20_s(0.125, kind="2d")
    return np.array([np.abs(after_20_s(20, parts=n) - fine).sum() / fine.sum() for n in PARTS])


@pytest.mark.parametrize(
    ("name", "order", "last"),
    [
        ("one class", 0.8, 0.0045),
        ("two sizes, mixed", 0.85, 0.028),
        ("two speeds, the faster ahead", 0.85, 0.009),
        ("second order", 0.8, 0.0045),
    ],
)
def test_parts_tend_to_the_density_model(name, order, last):
    error = errors(ROADS[name])
    assert np.all(np.diff(error) < 0)
    assert -np.polyfit(np.log(PARTS), np.log(error), 1)[0] > order
    assert error[-1] < last


def test_densities_pass_through_one_another_where_vehicles_cannot():
    initial = [block("car", (300, 900), occupancy=0.2), block("truck", (700, 1200), occupancy=0.2)]
    road = ROADS["two speeds, the faster ahead"] | {"initial": initial}
    assert errors(road)[-2:] == pytest.approx([0.29, 0.28], abs=0.01)


def ripple_rates(alpha, parts, tau=10.0, r=0.35, count=40):
    """The measured growth rate of one wave round a ring of `count` cars, and linear theory's."""
    grid = Grid(Road(count * 7.5 / r, 3.75), 2000, 1)
    jam = 1 / 7.5 / 3.75
    model = Model(
        (VehicleClass("car", 30),), jam, "triangular", 5.0, relaxation_time=tau, anticipation=alpha
    )
    ripple = 1 + 1e-4 * np.sin(2 * np.pi * grid.x / grid.road.length)
    run = VehicleSolver(model, grid, jam * r * ripple[None, None], parts=parts, ends="periodic")
    sizes = []
    for time in (80, 200):  # by the first, the mode that decays with τ is gone
        run.advance_to(time)
        sizes.append(abs(np.fft.rfft(run.state()["r"])[1]))

    # With ds/dt = u(leader) − u, and dU/ds = w / ℓ, a mode exp(λt + iθn) has this equation.
    coupling = 5.0 / (7.5 / parts) * (1 - np.exp(2j * np.pi / (count * parts)))
    theory = np.roots([1, 1 / tau + alpha * coupling, coupling / tau]).real.max()
    return np.log(sizes[1] / sizes[0]) / 120, theory


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize(("alpha", "sign"), [(0.6, 1), (0.8, 1), (1.0, -1), (1.2, -1)])
def test_a_ripple_grows_or_decays_as_linear_theory_says(alpha, sign, parts):
    measured, theory = ripple_rates(alpha, parts)
    assert np.sign(theory) == sign
    assert measured == pytest.approx(theory, rel=0.003)


def test_weak_anticipation_gives_waves_that_run_upstream():
    model = {"relaxation_time": 10, "anticipation": 0.8}
    initial = [block("car", (0, 3000), occupancy=0.35), block("car", (0, 150), occupancy=0.05)]
    run = solver(length=3000, dx=2, model=model, initial=initial, boundary={"x": "periodic"})
    run.advance_to(1800)
    speeds, before = run.state()["u"], run.live_density[0, 0]
    assert speeds.min() < 0.5 and 20 < speeds.max() <= 30
    run.advance_to(1830)
    match = np.fft.irfft(np.fft.rfft(before) * np.fft.rfft(run.live_density[0, 0]).conj())
    assert 15 < 2 * match[:200].argmax() / 30 * 3.6 < 19


def test_a_short_relaxation_time_gives_first_order():
    def density(**model):
        run = solver(model={"parts": 4, **model}, **ROADS["one class"])
        run.advance_to(20)
        return run.live_density

    first = density()
    apart = [np.abs(density(relaxation_time=t, anticipation=0.5) - first).sum() for t in (10, 0.01)]
    assert apart[1] < 0.01 * first.sum() < 0.1 * apart[0]
