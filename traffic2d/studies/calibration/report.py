"""A fit as numbers for summary.json, and as sentences."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.recordings.report import plural
from traffic2d.studies.calibration.estimates import Estimate
from traffic2d.studies.calibration.fit import Fit
from traffic2d.units import HOUR, KMH

_FEW_VEHICLES = 10


def observed(fit: Fit) -> tuple[Floats, Floats]:
    """The density (classes, cells) and speed (2, classes, cells) of the model's classes."""
    seen, present = fit.seen, list(fit.velocities)
    density, speeds = seen.density[present], seen.speed[:, present]
    if fit.options.speeds == "shared":
        speeds = np.where(density > 0, seen.common_speed[:, None], np.nan)
    return density, speeds


def summarise(fit: Fit) -> dict[str, Any]:
    """The parameters, their 95 % intervals, the goodness of fit, and what cannot be told."""
    seen, model = fit.seen, fit.model
    density, speeds = observed(fit)
    occupancy = np.minimum(model.occupancy(density / seen.grid.dy), 1)
    classes, ticks = {}, seen.ticks[seen.window].astype(float)
    for n, (k, velocity) in enumerate(fit.velocities.items()):
        vehicles = len(np.unique(seen.track[seen.vehicle_class == k]))
        entry: dict[str, Any] = {"pce": model.classes[n].pce, "vehicles": vehicles}
        along = max(abs(velocity[0].value), 1e-9)
        slowing = model.curve(along).speed(occupancy) / along
        for axis, key in enumerate(("vx", "vy")):
            fitted = velocity[axis].value * slowing
            entry |= _entry(key, velocity[axis])
            entry[f"{key}_fit"] = _goodness(density[n], speeds[axis, n], fitted, ticks)
        entry["vy_told_from_zero"] = velocity[1].told_from_zero
        classes[model.names[n]] = entry
    summary = {"speeds": fit.options.speeds, "speed_law": model.speed_law, "classes": classes}
    laws = _entry("jam_density", fit.jam_density)
    if fit.branch:
        laws |= _entry("wave_speed", fit.branch.wave_speed)
        laws |= _entry("lane_capacity", fit.branch.capacity)
    if fit.critical_speed:
        laws |= _entry("critical_speed", fit.critical_speed)
    cells = {
        "interval": fit.options.interval,
        "aggregate": fit.options.aggregate,
        "windows": len(seen.ticks),
        "length": seen.grid.dx,
        "lanes": seen.grid.road.lanes // seen.grid.ny,
        "highest_occupancy": occupancy.max(),
    }
    return summary | {"model": laws, "cells": cells, "notes": list(_notes(fit, classes, occupancy))}


def _entry(key: str, estimate: Estimate) -> dict[str, Any]:
    return {
        key: estimate.value,
        f"{key}_interval": estimate.interval,
        f"{key}_source": estimate.source,
    }


def _goodness(density: Floats, seen: Floats, fitted: Floats, ticks: Floats) -> dict[str, float]:
    """Flux is nearly density times a constant, which flatters its R²; that of speed is the test."""
    known = np.isfinite(seen)
    density, seen, fitted, ticks = density[known], seen[known], fitted[known], ticks[known]
    scores = {}
    for name, scale, weights in (("speed", 1, density * ticks), ("flux", density, ticks)):
        values = scale * seen
        error = np.average((scale * fitted - values) ** 2, weights=weights)
        spread = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
        scores[f"{name}_rmse"] = math.sqrt(error)
        # Values that differ only by their rounding have no variance to explain.
        varies = math.sqrt(spread) > max(1e-3 * abs(np.average(values, weights=weights)), 1e-9)
        scores[f"{name}_r2"] = 1 - error / spread if varies else math.nan
    return scores


def _notes(fit: Fit, classes: dict[str, Any], occupancy: Floats) -> Iterator[str]:
    if fit.branch:
        yield fit.branch.basis
    elif occupancy.max() < 0.2:
        yield (
            f"The occupancy never passes {occupancy.max():.2g} on the stretch as a whole, so the "
            "data cannot tell the jam density, and the fit says nothing about queues. For "
            "those, use --speed-law triangular."
        )
    else:
        yield (
            "Traffic is dense, and this law neither fits the jam density nor gives a real "
            "capacity; for queues use --speed-law triangular."
        )
    if cells := fit.lane_cells:
        share = cells.density[cells.free].sum() / cells.density.sum()
        if share < 0.2:
            yield f"Only {share:.0%} of the traffic flows freely, so free speeds may be too low."
    if noise := [name for name, c in classes.items() if not c["vy_told_from_zero"]]:
        yield f"vy cannot be told from zero for: {', '.join(noise)}."
    if bound := [name for name, c in classes.items() if c["vx_source"] == "lower bound"]:
        yield f"Never in free flow, so vx is only that of the fastest cell: {', '.join(bound)}."
    if few := [name for name, c in classes.items() if c["vehicles"] < _FEW_VEHICLES]:
        yield f"Fewer than {_FEW_VEHICLES} vehicles stand behind the speeds of: {', '.join(few)}."
    if poor := [name for name, c in classes.items() if c["vx_fit"]["speed_r2"] < -0.01]:
        yield f"A constant would fit the speeds better than this law does, for: {', '.join(poor)}."


def _shown(table: dict[str, Any], key: str, unit: float, digits: int) -> str:
    value, interval = f"{table[key] / unit:z.{digits}f}", table[f"{key}_interval"]
    return f"{value} ± {(interval[1] - interval[0]) / 2 / unit:.{digits}f}" if interval else value


def describe_fit(summary: dict[str, Any]) -> Iterator[str]:
    """What `summarise` gave, in sentences."""
    cells, laws = summary["cells"], summary["model"]
    where = "the whole stretch"
    if "wave_speed" in laws:
        where = f"cells of {cells['length']:.0f} m of one lane"
    yield (
        f"Fitted the {summary['speed_law']} law with {summary['speeds']} speeds to {where}, in "
        f"{plural(cells['windows'], 'window')} of {cells['aggregate']:g} s (± is a 95 % interval):"
    )
    for name, c in summary["classes"].items():
        scores = c["vx_fit"]
        r2 = "" if scores["speed_r2"] is None else f", R² {scores['speed_r2']:z.2f}"
        yield (
            f"  {name}: vx {_shown(c, 'vx', KMH, 1)} km/h, vy {_shown(c, 'vy', KMH, 2)} km/h, "
            f"pce {c['pce']:g} ({plural(c['vehicles'], 'track')}; speed RMSE "
            f"{scores['speed_rmse'] / KMH:.1f} km/h{r2})"
        )
    for key, name, size, unit, digits in (
        ("jam_density", "jam density", 1e-3, "veh/km over all lanes", 0),
        ("wave_speed", "wave speed", KMH, "km/h", 1),
        ("critical_speed", "critical speed", KMH, "km/h", 1),
        ("lane_capacity", "capacity", 1 / HOUR, "pce/h a lane", 0),
    ):
        if key in laws:
            yield f"  {name}: {_shown(laws, key, size, digits)} {unit} ({laws[f'{key}_source']})"
    yield from summary["notes"]
