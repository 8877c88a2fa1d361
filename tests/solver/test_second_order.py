"""The second-order model against its Riemann solution, linear theory and the first-order model."""

from dataclasses import replace

import numpy as np
import pytest

from tests.solver.roads import model_of, source
from traffic2d import Boundary, Grid, InputError, Model, Road, Solver, VehicleClass
from traffic2d.model.controls import Controls
from traffic2d.solver.gauge import Gauge

RING = Boundary("periodic")
NEVER = 1e15  # a relaxation time


def ring_model(anticipation, relaxation_time=10.0):
    return Model(
        (VehicleClass("car", 30.0),),
        1.0,
        "triangular",
        5.0,
        relaxation_time=relaxation_time,
        anticipation=anticipation,
    )


def aw_rascle(left, right, xi):
    """r at x/t = `xi` for U = 1 − r. A state is (r, u). The first wave keeps w = u + r, and the
    contact, which moves at the right state's speed, keeps u."""
    (r_left, u_left), (r_right, u_right) = left, right
    w = u_left + r_left
    r_middle = max(w - u_right, 0)
    if r_middle > r_left:
        first = np.where(xi < w - r_left - r_middle, r_left, r_middle)
    else:
        first = np.clip((w - xi) / 2, r_middle, r_left)
    return np.where(xi < u_right, first, r_right)


@pytest.mark.parametrize("scheme", ["muscl", "upwind"])
@pytest.mark.parametrize(
    ("left", "right", "error"),
    [
        pytest.param((0.3, 0.6), (0.5, 0.2), 0.0016, id="shock and contact"),
        pytest.param((0.7, 0.1), (0.3, 0.6), 0.0013, id="transonic fan and contact"),
        pytest.param((0.4, 0.1), (0.2, 0.8), 0.0007, id="vacuum"),
        pytest.param((0.2, 0.3), (0.6, 0.3), 0.004, id="contact alone"),
    ],
)
def test_converges_to_the_riemann_solution(left, right, error, scheme):
    model, errors = Model((VehicleClass("car", 1.0),), 1.0, relaxation_time=NEVER), []
    for cells in (400, 1600, 6400):
        grid = Grid(Road(2, 1, origin=(-1, 0)), cells, 1)
        r, u = np.where(grid.x < 0, np.array(left)[:, None], np.array(right)[:, None])
        solver = Solver(model, grid, r[None, None], scheme=scheme, speed=u[None, None])
        solver.advance_to(1)
        errors.append(abs(solver.density[0, 0] - aw_rascle(left, right, grid.x)).sum() * grid.dx)
    # A contact is smeared over √dx, so four times the cells halve its error.
    assert errors[0] > 1.85 * errors[1] > 1.85**2 * errors[2]
    assert errors[2] < error


@pytest.mark.parametrize("anticipation", [0.8, 1.3])
def test_a_short_relaxation_time_gives_the_first_order_model(anticipation):
    grid = Grid(Road(2000, 1), 400, 1)
    start = (0.3 + 0.25 * np.sin(2 * np.pi * grid.x / 2000))[None, None]
    densities = []
    for tau in (1e-12, 1.0, 0.1, 0.01, None):
        solver = Solver(ring_model(anticipation, tau), grid, start, boundary=RING)
        for time in np.arange(1, 1201) * 0.05:  # the same steps for both orders
            solver.advance_to(time)
        densities.append(solver.density)
    least, *errors = (abs(density - densities[-1]).mean() for density in densities[:-1])
    assert least < 1e-12
    assert errors[0] > 4.5 * errors[1] > 25 * errors[2]


@pytest.mark.parametrize("anticipation", [0.7, 0.9, 1.1, 1.5])
@pytest.mark.parametrize(("length", "dx"), [(5000, 20), (1000, 4)])
def test_a_ripple_grows_or_decays_as_linear_theory_says(anticipation, length, dx):
    r, tau, k = 0.35, 10.0, 2 * np.pi / length
    c, nu = 5.0 / r, max(1 - anticipation, 0) * 10 * 30  # −r U′, and the viscosity
    roots = np.roots([1, 1 / tau + nu * k**2 - 1j * k * anticipation * c, -1j * k * c / tau])
    grid = Grid(Road(length, 1), length // dx, 1)
    start = (r + 1e-6 * np.sin(k * grid.x))[None, None]
    solver, amplitudes = Solver(ring_model(anticipation), grid, start, boundary=RING), []
    for time in (100, 250):
        solver.advance_to(time)
        amplitudes.append(abs(np.fft.rfft(solver.density[0, 0])[1]))
    rate = np.log(amplitudes[1] / amplitudes[0]) / 150
    assert rate == pytest.approx(roots.real.max(), rel=0.06)


def waves_before_a_merge(dx):
    """Their period in s and their speed in km/h, 2.5 km before the ramp."""
    model = model_of("triangular", relaxation_time=10.0, anticipation=0.8)
    model = replace(model, wave_speed=24 / 3.6, jam_density=1 / (9 * 3.75))
    grid, times = Grid(Road(5000, 7.5, 2), round(5000 / dx), 2), np.arange(2400.0, 4801, 2)
    controls = Controls(
        sources=(source(3900), source(1100, x=(4500, 4700), lanes=(1,), priority=0.8))
    )
    gauge = Gauge("held", times, [grid.face_at(2000), grid.face_at(2200)], by_lane=False)
    solver = Solver(model, grid, np.zeros((1, 2, grid.nx)), controls=controls, gauges={"": gauge})
    solver.advance_to(times[-1])
    held = np.diff(solver.logs[""][:, 0], axis=0)
    upstream, downstream = (held - held.mean(axis=0)).T
    rises = np.flatnonzero(np.diff(np.sign(upstream)) > 0)
    lag = max(range(40), key=lambda n: upstream[n:] @ downstream[: len(downstream) - n])
    return 2 * np.diff(rises).mean(), -3.6 * 200 / (2 * lag)


def test_waves_run_upstream_from_a_merge_at_a_period_that_settles():
    (coarse, _), (fine, _), (finer, speed) = map(waves_before_a_merge, (20, 10, 5))
    assert abs(finer - fine) < 0.75 * abs(fine - coarse)
    assert fine == pytest.approx(finer, rel=0.04)
    assert -19 <= speed <= -15


def test_a_vehicle_takes_its_speed_into_the_next_lane():
    """With no anticipation and no relaxation, only lane changes alter a lane's speed."""
    model = replace(ring_model(0.0, NEVER), lane_changing=0.3)
    start, speed = np.array([0.6, 0.1]), np.array([2.0, 25.0])
    grid = Grid(Road(800, 7.5, 2), 8, 2)
    solver = Solver(
        model,
        grid,
        np.tile(start[:, None], (1, 1, 8)),
        boundary=RING,
        speed=np.tile(speed[:, None], (1, 1, 8)),
    )
    solver.advance_to(60)
    density, now = solver.density[0, :, 0], solver.speed[0, :, 0]
    assert density == pytest.approx([0.35, 0.35], abs=0.01)
    assert now[0] == pytest.approx(2.0)
    assert density @ now == pytest.approx(start @ speed, rel=1e-12)


@pytest.mark.parametrize(
    ("tau", "options", "message"),
    [
        (10.0, {"scheme": "rusanov"}, "rusanov has no second order"),
        (0.0, {}, "relaxation_time must be above zero"),
        (10.0, {"speed": np.full((1, 1, 4), 31.0)}, "to the free speed"),
        (None, {"speed": np.zeros((1, 1, 4))}, "give a relaxation_time"),
    ],
)
def test_bad_input_is_refused(tau, options, message):
    with pytest.raises(InputError, match=message):
        Solver(ring_model(1.0, tau), Grid(Road(4, 1), 4, 1), np.zeros((1, 1, 4)), **options)
