"""A model from a recording."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.errors import InputError, suggest
from traffic2d.fitting.congestion import Branch, Mix, fit_branch
from traffic2d.fitting.estimates import Estimate
from traffic2d.fitting.free_speeds import Velocity, flux_weights, free_velocity
from traffic2d.fitting.lane_cells import LaneCells, classify
from traffic2d.fitting.observations import Observations, observe
from traffic2d.fitting.options import FitOptions
from traffic2d.fitting.slowing import fit_slowing
from traffic2d.model.defaults import JAM_SPACING
from traffic2d.model.road import Grid
from traffic2d.model.speed_laws import Greenshields
from traffic2d.model.traffic import Model, VehicleClass
from traffic2d.recordings.trajectories import Trajectories

log = logging.getLogger(__name__)

_LONGEST_WINDOW = {"greenshields": 60.0, "triangular": 20.0, "smulders": 20.0}
_FEWEST_WINDOWS = 4
_CELL_LENGTH = 100.0
_LIKELY_LANE_JAM = 2.0  # veh/m
_STANDING_QUEUE = 1.25
"""A standing queue can be this many times as dense as a fair jam density."""


@dataclass(frozen=True)
class Fit:
    """A fitted model, and the evidence for it."""

    model: Model
    options: FitOptions
    """With the defaults filled in."""
    seen: Observations
    velocities: dict[int, Velocity]
    """By index into the recording's classes, in the order of the model's."""
    jam_density: Estimate
    """Per length of road, over all lanes."""
    lane_cells: LaneCells | None = None
    branch: Branch | None = None
    """Both only for the laws with a wave speed."""
    critical_speed: Estimate | None = None


def fit_model(recording: Trajectories, options: FitOptions, source: str = "recording") -> Fit:
    """Fit the model to the stretch and period of `recording`. Errors name `source`."""
    options = _resolve(options, recording, source)
    seen = _observe(recording, options)
    if not seen.timed.any():
        start, end = recording.t_range
        raise InputError(
            f"{source}: no vehicle is seen twice on the stretch from {start:g} to {end:g} s, so "
            "there is no speed to fit; widen x_range or t_range, or shorten interval"
        )
    road = recording.road
    pce = np.array([(options.pce or {})[name] for name in recording.classes])
    jam = Estimate(road.lanes / JAM_SPACING, source="assumed")
    if options.jam_density:
        jam = Estimate(options.jam_density, source="given")
    cells, branch, critical = None, None, None
    if options.speed_law == "greenshields":
        velocities = _greenshields(seen, pce, jam.value, options.speeds == "shared", source)
    else:
        if options.jam_density:
            whole = (pce @ seen.density).reshape(seen.shape).mean(axis=2).sum(axis=1)
            _check_room(whole / jam.value, _STANDING_QUEUE, jam.value, source)
        cells = classify(seen, pce, seen.ticks[0] * options.interval)
        velocities = _free_flow(seen, cells, options.speeds == "shared")
        branch_for = partial(_congested_flow, seen, cells, pce, options, source)
        if options.speed_law == "smulders":
            shared = options.speeds == "shared"
            velocities, critical, branch = fit_slowing(seen, cells, velocities, shared, branch_for)
        else:
            branch = branch_for(velocities, math.inf)
        lane = branch.jam_density
        jam = lane.scaled(road.lanes)
    for k, name in enumerate(recording.classes):
        if k not in velocities:
            log.warning("no '%s' has a speed in the fitted stretch and period", name)
    classes = tuple(
        VehicleClass(recording.classes[k], vx.value, vy.value, float(pce[k]))
        for k, (vx, vy) in velocities.items()
    )
    wave = branch.wave_speed.value if branch else 0.0
    model = Model(classes, jam.value / road.width, options.speed_law, wave)
    if critical:
        model = replace(model, critical_speed=critical.value)
    return Fit(model, options, seen, velocities, jam, cells, branch, critical)


def default_pce(name: str) -> float:
    """The size in cars of the class `name`, where classes have speeds of their own."""
    return 2.0 if name == "truck" else 1.0


def _resolve(options: FitOptions, recording: Trajectories, source: str) -> FitOptions:
    for name in options.pce or {}:
        if name not in recording.classes:
            remedy = suggest(name, recording.classes)
            raise InputError(f"{source}: pce: the recording has no class '{name}'; {remedy}")
    if options.cell_length and options.speed_law == "greenshields":
        raise InputError("cell_length: only the triangular fit and smulders have cells; drop it")
    if (jam := options.jam_density) and jam > _LIKELY_LANE_JAM * recording.road.lanes:
        log.warning(
            'jam_density: that is %g veh/m. If you mean veh/km, write "%g veh/km".', jam, jam
        )
    shared = options.speeds == "shared"
    pce = {name: 1.0 if shared else default_pce(name) for name in recording.classes}
    duration, interval = recording.t_range[1] - recording.t_range[0], options.interval
    limits.CELLS.check(duration / interval, "interval", "Make it longer")
    if options.aggregate is None:
        longest = min(_LONGEST_WINDOW[options.speed_law], duration / _FEWEST_WINDOWS)
        ticks = max(int(longest / interval + 1e-9), 1)
    else:
        ticks = round(min(options.aggregate / interval, 1e15))
        if abs(ticks * interval - options.aggregate) > 1e-6 * options.aggregate:
            raise InputError(
                f"aggregate: {options.aggregate:g} s is not a whole number of intervals of "
                f"{interval:g} s; change one of the two"
            )
    resolved = {"pce": pce | (options.pce or {}), "aggregate": ticks * interval}
    if options.speed_law != "greenshields":
        resolved["cell_length"] = options.cell_length or _CELL_LENGTH
    return options.model_copy(update=resolved)


def _observe(recording: Trajectories, options: FitOptions) -> Observations:
    road, window = recording.road, options.aggregate or options.interval
    sections = max(road.length / (options.cell_length or road.length), 1)
    rows = road.lanes if options.cell_length else 1
    windows = (recording.t_range[1] - recording.t_range[0]) / window + 1
    cells = windows * sections * rows * len(recording.classes)
    limits.CELLS.check(10 * cells, "aggregate and cell_length", "Make them longer")  # ten arrays
    grid = Grid(road, round(sections), rows)
    ticks = round(window / options.interval)
    return observe(recording, grid, options.interval, ticks, local=bool(options.cell_length))


def _velocities(
    seen: Observations, weights: Floats, slowing: Floats, shared: bool
) -> dict[int, Velocity]:
    present = np.flatnonzero(seen.timed.any(axis=1)).tolist()
    if shared:
        common = free_velocity(seen, np.ones(len(seen.cell), dtype=bool), weights, slowing)
        return dict.fromkeys(present, common) if common else {}
    fits = {k: free_velocity(seen, seen.vehicle_class == k, weights, slowing) for k in present}
    return {k: velocity for k, velocity in fits.items() if velocity}


def _check_room(occupancy: Floats, most: float, jam: float, source: str) -> None:
    if occupancy.max() >= most:
        raise InputError(
            f"{source}: the density reaches {occupancy.max():.3g} times the jam density of "
            f"{1e3 * jam:.4g} veh/km; check lanes, pce and units, or raise jam_density"
        )


def _greenshields(
    seen: Observations, pce: Floats, jam: float, shared: bool, source: str
) -> dict[int, Velocity]:
    occupancy = pce @ seen.density / jam
    _check_room(occupancy, 1, jam, source)
    slowing = Greenshields.of(1.0).speed(occupancy)
    return _velocities(seen, flux_weights(seen, slowing, shared), slowing, shared)


def _free_flow(seen: Observations, cells: LaneCells, shared: bool) -> dict[int, Velocity]:
    """The mean velocity in free cells. A class that is never free gets a lower bound."""
    ones = np.ones(len(seen.window))
    free = np.broadcast_to(cells.free.ravel() * ones, seen.density.shape)
    velocities = _velocities(seen, free, ones, shared)
    speeds = np.broadcast_to(seen.common_speed[0], free.shape) if shared else seen.speed[0]
    fastest = speeds >= np.nanmax(np.nan_to_num(speeds, nan=-np.inf), axis=1, keepdims=True)
    for k, (vx, vy) in _velocities(seen, fastest * ones, ones, shared).items():
        velocities.setdefault(k, (Estimate(vx.value, source="lower bound"), Estimate(vy.value)))
    return dict(sorted(velocities.items()))


def _congested_flow(
    seen: Observations,
    cells: LaneCells,
    pce: Floats,
    options: FitOptions,
    source: str,
    velocities: dict[int, Velocity],
    critical_speed: float,
) -> Branch:
    speeds = np.array([vx.value for vx, _ in velocities.values()])
    if speeds.max() <= 0:
        raise InputError(f"{source}: nothing moves on the stretch; check x_range and direction")
    # Capacity depends on the mix of classes, so take the mix at the busy times.
    busy = cells.flow.sum(axis=(1, 2))[seen.window] ** 2 + 1e-12
    shares = (pce * (seen.density @ busy))[list(velocities)]
    mix = Mix(np.maximum(speeds, 1e-3), shares / shares.sum(), critical_speed)
    jam = options.jam_density / seen.grid.ny if options.jam_density else None
    whole = seen.ticks == seen.ticks[0]  # a short last window is too noisy to count as an equal
    cells = replace(cells, **{name: state[whole] for name, state in vars(cells).items()})
    return fit_branch(cells, mix, seen.ticks[0] * options.interval, jam)
