"""The paper's flux (local Lax–Friedrichs): F = ½ (f(left) + f(right) − α (right − left))."""

from typing import Any

from traffic2d.arrays import Floats
from traffic2d.solver import layout as at
from traffic2d.solver.fields import closes, limited
from traffic2d.solver.jit import formula
from traffic2d.solver.laws import larger, speed, speed_slope
from traffic2d.solver.layout import Axis, Line
from traffic2d.solver.packs import PACK, everywhere, load, store, where


@formula
def fastest_signal(law: int, free: Any, wave: float, r: Any) -> Any:
    """A bound on the eigenvalues at occupancy r, for classes no faster than `free`.

    It is exact for equal speeds. A bound from the cell's own mix of classes would be lower, but
    would let fast vehicles overfill a jam of slow ones.
    """
    u = speed(law, free, wave, r)
    return larger(u, -u - r * speed_slope(law, free, wave, r))


def rusanov_fluxes(planes: Floats, work: Floats, axis: Axis, line: Line, sloped: None) -> None:
    """The density that each class carries over the low face of each cell of `line`."""
    law, stride, velocities = len(axis.law), line.stride, axis.velocity[line.row]
    fastest, fastest_wave = everywhere(0.0), 0.0
    for k in range(len(axis.footprint)):
        fastest = larger(fastest, abs(velocities[k]))
        fastest_wave = larger(fastest_wave, axis.wave[k])

    for i in range(0, line.span, PACK):
        right = line.start + i
        r_left = load(planes, (at.OCCUPANCY, right - stride))
        r_right = load(planes, (at.OCCUPANCY, right))
        alpha = larger(
            fastest_signal(law, fastest, fastest_wave, r_left),
            fastest_signal(law, fastest, fastest_wave, r_right),
        )
        # This flux runs both ways, so a closure is sealed at its sides too.
        half = where(closes(planes, axis, right - stride, right), 0.0, 0.5 * line.ratio)
        if stride > 1:
            half = where(closes(planes, axis, right, right - stride), 0.0, half)
        for k in range(len(axis.footprint)):
            free, wave = limited(planes, axis, right - stride, velocities[k]), axis.wave[k]
            u_left, u_right = speed(law, free, wave, r_left), speed(law, free, wave, r_right)
            if velocities[k] < 0:
                u_left, u_right = -u_left, -u_right
            # As two terms that cannot be negative, so that rounding takes no density below zero.
            onward = (alpha + u_left) * load(planes, (at.DENSITY + k, right - stride))
            back = (alpha - u_right) * load(planes, (at.DENSITY + k, right))
            flux = where(onward + back < at.NEGLIGIBLE, 0.0, half * (onward - back))
            store(work, (at.FLUX + 2 * k, line.here + i), flux)
