"""Class-by-class fluxes: `upwind`, and with limited slopes and a half step ahead, `muscl`.

At each face, demand meets supply for the total occupancy, and each class takes its share of that
flow at its own speed. Classes of one speed thus move as a single class would.

Two caps on the flux keep the bounds, whatever the slopes: a class sends no more than the cell
holds, and all classes together send no more than the next cell has room for.
"""

from typing import Any

from traffic2d.arrays import Floats
from traffic2d.solver import layout as at
from traffic2d.solver.fields import closes, limited
from traffic2d.solver.jit import formula, helper
from traffic2d.solver.laws import (
    TINY,
    critical_occupancy,
    larger,
    passing_flow,
    smaller,
    speed,
    speed_slope,
)
from traffic2d.solver.layout import Axis, Line
from traffic2d.solver.packs import PACK, everywhere, load, store, where

FULL = 1 - 1e-14
"""Cells fill up to here, so that rounding in the sum over classes cannot take them past 1."""


@formula
def value_and_rise(planes: Floats, plane: int, cell: int, stride: int) -> tuple[Any, Any]:
    """A cell's value, and its change from there to the high face (monotonised central)."""
    value = load(planes, (plane, cell))
    back = value - load(planes, (plane, cell - stride))
    forth = load(planes, (plane, cell + stride)) - value
    most = larger(smaller(back, forth), 0.0)
    least = smaller(larger(back, forth), 0.0)
    return value, larger(smaller(0.25 * (back + forth), most), least)


@helper
def flat_faces(planes: Floats, work: Floats, axis: Axis, line: Line) -> None:
    """First order: both faces of a cell have the cell's own state."""
    for i in range(0, line.span, PACK):
        cell, here = line.start + i, line.here + i
        for row in range(at.PER_CLASS):
            store(work, (row, here), load(planes, (at.OCCUPANCY, cell)))
        for k in range(len(axis.footprint)):
            store(work, (at.FACE + 2 * k, here), load(planes, (at.DENSITY + k, cell)))


@helper
def predicted_faces(planes: Floats, work: Floats, axis: Axis, line: Line) -> None:
    """Second order: the states on each cell's faces, half a step ahead (MUSCL–Hancock).

    R_LOW and R_HIGH are the occupancy there, and SUM_LOW and SUM_HIGH what the classes add up to.
    FACE is a class's density on the face that it leaves by.
    """
    law, ratio, velocities = len(axis.law), line.ratio, axis.velocity[line.row]
    lead, lead_wave = velocities[axis.lead], axis.wave[axis.lead]
    lead_step = -ratio if lead < 0 else ratio
    for i in range(0, line.span, PACK):
        cell, here = line.start + i, line.here + i
        r, r_rise = value_and_rise(planes, at.OCCUPANCY, cell, line.stride)
        # The classes' limited slopes need not add up to that of r. So r's own slope is carried at
        # the fastest class's speed, and each class adds only what its own speed makes different.
        carried = lead_step * speed(law, limited(planes, axis, cell, lead), lead_wave, r)
        r_ahead = r - carried * r_rise
        sum_low, sum_high = everywhere(0.0), everywhere(0.0)
        for k in range(len(axis.footprint)):
            velocity, wave, size = velocities[k], axis.wave[k], axis.footprint[k]
            free = limited(planes, axis, cell, velocity)
            density, rise = value_and_rise(planes, at.DENSITY + k, cell, line.stride)
            slowing = density * speed_slope(law, free, wave, r) * r_rise
            change = (speed(law, free, wave, r) * rise + slowing) * (
                ratio if velocity < 0 else -ratio
            )
            low, high = larger(density + change - rise, 0.0), larger(density + change + rise, 0.0)
            r_ahead += size * (change + carried * rise)
            sum_low += size * low
            sum_high += size * high
            store(work, (at.FACE + 2 * k, here), low if velocity < 0 else high)
        store(work, (at.R_LOW, here), r_ahead - r_rise)
        store(work, (at.R_HIGH, here), r_ahead + r_rise)
        store(work, (at.SUM_LOW, here), sum_low)
        store(work, (at.SUM_HIGH, here), sum_high)


@helper
def upwind_fluxes(planes: Floats, work: Floats, axis: Axis, line: Line, sign: float) -> None:
    """The density that the classes moving towards `sign` carry over each cell's low face."""
    law, ratio, velocities = len(axis.law), line.ratio, axis.velocity[line.row]
    # The cell that gives and the cell that takes: offsets in the planes, places in the work rows.
    if sign > 0:
        giver, taker, gives, takes = -line.stride, 0, line.before, line.here
        r_out, r_in, sum_out, room_share = at.R_HIGH, at.R_LOW, at.SUM_HIGH, axis.forward_room
    else:
        giver, taker, gives, takes = 0, -line.stride, line.here, line.before
        r_out, r_in, sum_out, room_share = at.R_LOW, at.R_HIGH, at.SUM_LOW, 1 - axis.forward_room

    for i in range(0, line.span, PACK):
        cell = line.start + i
        r_giver = load(planes, (at.OCCUPANCY, cell + giver))
        r_taker = load(planes, (at.OCCUPANCY, cell + taker))
        r_from = larger(load(work, (r_out, gives + i)), 0.0)
        r_into = smaller(load(work, (r_in, takes + i)), 1.0)
        room = room_share * larger(FULL - r_taker, 0.0)
        room = where(closes(planes, axis, cell + giver, cell + taker), 0.0, room)
        per_sum = 1.0 / larger(load(work, (sum_out, gives + i)), TINY)
        for k in range(len(axis.footprint)):
            if sign * velocities[k] >= 0:
                free, wave = limited(planes, axis, cell + giver, velocities[k]), axis.wave[k]
                # A congested cell offers the capacity and a free one accepts it, whatever their
                # slopes say. Otherwise the head of a queue at a merge sticks below capacity.
                critical = critical_occupancy(law, free, wave)
                offers = where(r_giver > critical, critical, r_from)
                accepts = where(r_taker < critical, critical, r_into)
                flow = passing_flow(law, free, wave, offers, accepts)
                share = load(work, (at.FACE + 2 * k, gives + i)) * per_sum
                held = load(planes, (at.DENSITY + k, cell + giver))
                sent = smaller(smaller(ratio * flow, room) * share, held)
                flux = where(sent < at.NEGLIGIBLE, 0.0, sign * sent)
                store(work, (at.FLUX + 2 * k, line.here + i), flux)


def class_fluxes(planes: Floats, work: Floats, axis: Axis, line: Line, sloped: bool) -> None:
    """The density that each class carries over the low face of each cell of `line`."""
    if sloped:
        predicted_faces(planes, work, axis, line)
    else:
        flat_faces(planes, work, axis, line)
    for sign in (1.0, -1.0):
        if axis.forward_room > 0 if sign > 0 else axis.forward_room < 1:
            upwind_fluxes(planes, work, axis, line, sign)
