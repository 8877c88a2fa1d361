"""The choices that a solver is built from, and the time step that follows. Needs no numba."""

import math
import os
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.model.controls import Controls
from traffic2d.model.road import Grid
from traffic2d.model.traffic import Model
from traffic2d.solver.laws import TINY, TRIANGULAR, steepest_speed_slope

Scheme = Literal["muscl", "upwind", "rusanov"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
Edge = Literal["open", "wall", "periodic"]

# Above 0.87 the half-step prediction of muscl can overshoot behind a shock.
CFL: dict[Scheme, float] = {"muscl": 0.85, "upwind": 0.95, "rusanov": 0.5}

JAM = 1 + 1e-12
"""The highest initial occupancy: 1, and the rounding in a sum over classes."""


@dataclass(frozen=True)
class Boundary:
    """What lies beyond each axis. Beyond an open edge the edge cell's state goes on."""

    x: Edge = "open"
    y: Edge = "wall"


@dataclass(frozen=True)
class Motion:
    """Along one axis: the free `velocity` (rows, classes), and each class's backward `wave`."""

    velocity: Floats
    wave: Floats

    def fastest(self, sign: int) -> float:
        """The fastest signal among the classes that move in the direction `sign`."""
        signals = np.maximum(np.abs(self.velocity), self.wave)
        return float(signals[sign * self.velocity > 0].max(initial=0.0))


def usable_cores() -> int:
    """The cores that this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def motions(model: Model, grid: Grid) -> tuple[Motion, Motion]:
    """The motion along x and along y."""
    vx = np.ascontiguousarray(model.lane_speeds(grid.road.lanes)[grid.row_lanes])
    vy = np.array([c.vy for c in model.classes], dtype=float)
    wave = np.full_like(vy, model.wave_speed if model.law == TRIANGULAR else 0.0)
    # Congestion slows both components of a class's velocity by the same factor.
    sideways = np.abs(vy) / np.maximum(np.abs(vx).max(axis=0), np.abs(vy) + TINY)
    return Motion(vx, wave), Motion(np.tile(vy, (grid.ny, 1)), wave * sideways)


def longest_step(model: Model, grid: Grid, scheme: Scheme) -> float:
    """The longest stable time step for any state; infinite if nothing moves."""
    # Class by class, a cell can fill from both sides at once, so the two speeds add up.
    combine = max if scheme == "rusanov" else sum
    rate = max(
        combine((motion.fastest(1), motion.fastest(-1))) / spacing
        for motion, spacing in zip(motions(model, grid), (grid.dx, grid.dy), strict=True)
    )
    return CFL[scheme] / rate if rate > 0 else math.inf


def count_steps(duration: float, longest: float) -> int:
    """How many equal steps cover `duration`. Rounding in their ratio adds no step."""
    return max(1, math.ceil(duration / longest * (1 - 1e-12)))


def most_lane_change_steps(grid: Grid) -> int:
    """Enough sub-steps to even out the road's whole width many times over."""
    return 16 * grid.ny**2


def lane_change_steps(model: Model, grid: Grid, dt: float) -> tuple[int, float]:
    """How many sub-steps lane changing takes in `dt`, and κ·(sub-step)/dy² for each.

    A κ that would need more than `most_lane_change_steps` acts as the one that needs that many,
    so any value runs, and in bounds.
    """
    along = motions(model, grid)[0]
    fastest = float(np.abs(along.velocity).max())
    if model.lane_changing == 0 or grid.ny == 1 or fastest == 0:
        return 0, 0.0
    stable = 0.45 / steepest_speed_slope(model.law, fastest, float(along.wave.max()))
    wanted = model.lane_changing * dt / grid.dy**2
    most = most_lane_change_steps(grid)
    if wanted >= most * stable:
        return most, stable
    steps = count_steps(wanted, stable)
    return steps, wanted / steps


def check_setup(model: Model, grid: Grid, density: Floats, controls: Controls) -> None:
    """Refuse what the kernels cannot be trusted with; they check nothing themselves."""
    shape = (len(model.classes), grid.ny, grid.nx)
    if density.shape != shape or density.size == 0:
        raise InputError(f"the density has shape {density.shape}; give (classes, ny, nx) = {shape}")
    if any(len(c.lane_vx) not in (0, grid.road.lanes) for c in model.classes):
        raise InputError(f"lane_vx needs one speed for each of the {grid.road.lanes} lanes")
    speeds = np.concatenate([motion.velocity.ravel() for motion in motions(model, grid)])
    sizes = np.array([model.jam_density, grid.dx, grid.dy, *(c.pce for c in model.classes)])
    if not (np.isfinite(speeds).all() and np.isfinite(sizes).all() and (sizes > 0).all()):
        raise InputError("speeds must be finite, and sizes and the jam density above zero")
    if not (model.lane_changing >= 0 and (model.law != TRIANGULAR or model.wave_speed > 0)):
        raise InputError("lane_changing must not be negative, and wave_speed must be above zero")
    if controls != Controls() and model.lane_speeds(grid.road.lanes).min() < 0:
        raise InputError("inflow, ramps, closures and limits need every class to have vx ≥ 0")
    if not density.min() >= 0:
        raise InputError("the density is negative or not a number somewhere; correct it")
    peak = model.occupancy(density).max()
    if peak > JAM:
        raise InputError(f"the occupancy reaches {peak:.4g}, and 1 is a jam; lower the density")
