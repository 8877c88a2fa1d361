"""The congested branch of the laws with a wave speed, from cells that are one lane wide.

Densities and flows here count cars (a vehicle weighs its pce), and are for one lane.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, least_squares

from traffic2d.arrays import Bools, Floats
from traffic2d.fitting.estimates import Estimate, blocks_of, jackknife
from traffic2d.fitting.lane_cells import FEWEST_WINDOWS, LaneCells, queue_discharge, sustained_flow
from traffic2d.model.defaults import JAM_SPACING, WAVE_SPEED
from traffic2d.model.speed_laws import Smulders
from traffic2d.units import KMH

_PLAUSIBLE_WAVE_SPEEDS = (6 * KMH, 45 * KMH)
_FEWEST_CELLS = 10
_ONLY_A_BOUND = (
    "The capacity is only the highest flow that was held for five minutes, and so a lower bound; "
    "the wave speed is the least that carries it."
)


@dataclass(frozen=True)
class Branch:
    """The fitted congested branch, and `basis`, a sentence on what it rests on."""

    wave_speed: Estimate
    jam_density: Estimate
    capacity: Estimate
    basis: str


@dataclass(frozen=True)
class Mix:
    """The classes' free speeds, and their shares of the occupancy."""

    speeds: Floats
    shares: Floats
    critical_speed: float = math.inf
    """Smulders' law is the triangular one if no class is faster than this."""

    def capacity(self, wave: float) -> float:
        """The highest flow at a jam density of 1. It lies where some class starts to slow."""
        curves = Smulders.of(self.speeds[:, None], wave, self.critical_speed)
        r = np.ravel(curves.critical)
        return float(np.max(r * (self.shares @ curves.speed(r))))

    def wave_speed(self, capacity: float) -> float:
        """The inverse of `capacity`; the top speed if no wave is fast enough."""
        top = min(float(self.speeds.max()), self.critical_speed)
        if self.capacity(top) <= capacity:
            return top
        return float(brentq(lambda wave: self.capacity(wave) - capacity, 1e-9, top))


def fit_branch(cells: LaneCells, mix: Mix, window: float, jam: float | None) -> Branch:
    """Fit as much as the data can tell, and assume the rest. `jam` is the user's, if given."""
    least = sustained_flow(cells.flow, window)
    held = Estimate(jam, source="given") if jam else Estimate(1 / JAM_SPACING, source="assumed")
    count = cells.congested.sum(axis=(1, 2))
    enough = count.sum() >= _FEWEST_CELLS and np.count_nonzero(count) >= FEWEST_WINDOWS
    discharge = queue_discharge(cells)
    drained = np.isfinite(discharge)
    if not (enough or drained.any()):
        wave = max(WAVE_SPEED, mix.wave_speed(least / held.value))
        basis = "The recording has too little congestion to tell wave speed or jam density."
        capacity = Estimate(held.value * mix.capacity(wave), source="assumed")
        if wave > WAVE_SPEED:
            basis, capacity = f"{basis} {_ONLY_A_BOUND}", replace(capacity, source="lower bound")
        return Branch(Estimate(wave, source="assumed"), held, capacity, basis)

    evidence = [f"{count.sum()} congested cells"] if enough else []
    if drained.any():
        evidence.append("the flow that leaves the queue where the road narrows")
    basis = f"The congested branch is fitted to {', and to '.join(evidence)}"
    block = np.full(len(cells.density), -1)
    windows = np.flatnonzero(drained | (enough & (count > 0)))
    block[windows] = blocks_of(windows)

    def fit(jam: float | None) -> list[Estimate]:
        def on(kept: Bools) -> tuple[float, float, float]:
            chosen = cells.congested & kept[:, None, None]
            chosen = chosen if chosen.any() else cells.congested
            points = cells.density[chosen], cells.flow[chosen]
            if (fed := kept & drained).any():
                return _line(*points, mix, jam, float(discharge[fed].mean()))
            line = _line(*points, mix, jam, None)
            return line if line[2] >= least else _line(*points, mix, jam, least)

        without = np.array([on(block != n) for n in range(block.max() + 1)])
        return [jackknife(value, without[:, n]) for n, value in enumerate(on(block >= 0))]

    def branch(wave: Estimate, jam: Estimate, capacity: Estimate, basis: str) -> Branch:
        if drained.any() or capacity.value > least * (1 + 1e-6):
            return Branch(wave, jam, capacity, basis + ".")
        # The line was lifted to the flow seen, and leaving out a queue does not move that.
        if not wave.margin > 1e-6 * wave.value:
            wave = Estimate(wave.value, source="lower bound")
        bound = Estimate(capacity.value, source="lower bound")
        return Branch(wave, jam, bound, f"{basis}. {_ONLY_A_BOUND}")

    # One state of the queue, however often it is seen, is one point and fixes no line.
    speeds = cells.flow[cells.congested] / cells.density[cells.congested]
    varied = enough and np.ptp(np.quantile(speeds, [0.1, 0.9])) > 0.1 * mix.speeds.max()
    if jam is None and enough and (varied or drained.any()):
        wave_fit, jam_fit, capacity = fit(None)
        low, high = _PLAUSIBLE_WAVE_SPEEDS
        firm = wave_fit.told_from_zero and jam_fit.margin < jam_fit.value / 2
        if firm and low < wave_fit.value < high:
            return branch(wave_fit, jam_fit, capacity, basis)
    if jam is None:
        basis += "; that cannot tell the jam density, which is assumed"
    wave_fit, _, capacity = fit(held.value)
    return branch(wave_fit, held, capacity, basis)


def _line(
    density: Floats, flow: Floats, mix: Mix, jam: float | None, capacity: float | None
) -> tuple[float, float, float]:
    """(wave speed, jam density, capacity) through the points; what is not None is held.

    Density is fitted as a function of speed. The cells were chosen by their speed, and drivers
    at one speed differ in their gaps, so the other way round would flatten the line.
    """
    speeds = np.maximum(flow / density, 0)

    def unpack(logs: Floats) -> tuple[float, float]:
        wave = math.exp(logs[0])
        return wave, jam or (capacity / mix.capacity(wave) if capacity else math.exp(logs[1]))

    def misfit(logs: Floats) -> Floats:
        wave, jam_density = unpack(logs)
        return np.log(density * (1 + speeds / wave) / jam_density)

    if jam and capacity:
        wave, jam_density = mix.wave_speed(capacity / jam), jam
    else:
        guess = np.log([WAVE_SPEED, 1 / JAM_SPACING][: 1 if jam or capacity else 2])
        # Nearly a median: cells that hold the end of a queue are part empty, and lie far off.
        best = least_squares(
            misfit, guess, bounds=(guess - 3, guess + 3), loss="soft_l1", f_scale=0.02
        )
        wave, jam_density = unpack(best.x)
    return wave, jam_density, jam_density * mix.capacity(wave)
