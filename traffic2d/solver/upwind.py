"""Class-by-class fluxes: `upwind`, and with limited slopes and a half step ahead, `muscl`.

At each face, demand meets supply for the total occupancy, and each class takes its share of that
flow at its own speed. Classes of one speed thus move as a single class would.

Two caps on the flux keep the bounds, whatever the slopes: a class sends no more than the cell
holds, and all classes together send no more than the next cell has room for.
"""

from traffic2d.arrays import Floats
from traffic2d.model.pointwise import TINY, where
from traffic2d.model.speed_laws import Curve
from traffic2d.solver.formulas import formula, larger, smaller
from traffic2d.solver.jit import helper, inlined
from traffic2d.solver.layout import (
    ACCEPT,
    EXCESS,
    FACE,
    FLUX,
    FULL,
    MUSCL,
    NEGLIGIBLE,
    OFFER,
    PACK,
    R_IN,
    R_OUT,
    SHARE,
    START,
    Axis,
    Cells,
    Line,
)
from traffic2d.solver.packs import Pack, load, store, zeros


@formula
def speed(curve: Curve, r: Pack) -> Pack:
    return curve.speed(r)


@formula
def rise_to_face(behind: Pack, value: Pack, ahead: Pack, smooth: Pack) -> Pack:
    """The change from a cell's centre to the face ahead, by the monotonised central slope."""
    back, forth = value - behind, ahead - value
    most = larger(smaller(back, forth), 0.0)
    least = smaller(larger(back, forth), 0.0)
    return larger(smaller(0.25 * smooth * (back + forth), most), least)


@formula
def half_step(curve: Curve, density: Pack, rise: Pack, r: Pack, r_rise: Pack) -> Pack:
    """∂(ρ u) from a cell's centre to its face, which moves both faces on (MUSCL–Hancock)."""
    return curve.speed(r) * rise + density * curve.slope(r) * r_rise


@formula
def demand_and_supply(curve: Curve, r: Pack, r_out: Pack, r_in: Pack) -> tuple[Pack, Pack]:
    """Of a cell at r, whose faces are at `r_out` and `r_in`.

    A congested cell offers the capacity and a free one accepts it, whatever their slopes say.
    Otherwise the head of a queue at a merge sticks below capacity.
    """
    demand = curve.demand(where(r > curve.critical, curve.critical, r_out))
    return demand, curve.supply(where(r < curve.critical, curve.critical, r_in))


@formula
def capacity(curve: Curve, kept: Pack) -> Pack:
    return kept * curve.capacity


@formula
def sent(flux: Pack, giver_closed: Pack, taker_closed: Pack) -> Pack:
    """Nobody enters a closure, but those inside drive on."""
    return where(taker_closed > giver_closed, 0.0, where(flux < NEGLIGIBLE, 0.0, flux))


@inlined
def occupancy_of(cells: Cells, row: int, i: int) -> Pack:
    r = zeros()
    for k in range(len(cells.size)):
        r = r + cells.size[k] * load(cells.density, (k, row, i))
    return r


@helper
def find_faces(cells: Cells, axis: Axis, work: Floats, line: Line, way: int) -> None:
    """What each cell offers and accepts of the classes whose heading is `way`."""
    density, size, lanes = cells.density, cells.size, cells.lane
    row, first, end, dj, di, slot, _, ratio = line
    lane, dj, di, curves, heading = lanes[row], way * dj, way * di, axis.curves, axis.heading
    room_share = axis.forward_room if way > 0 else 1.0 - axis.forward_room
    classes, sloped, lead, kept = len(size), axis.scheme == MUSCL, axis.lead, axis.kept
    for i in range(first, end, PACK):
        r = zeros()
        for k in range(classes):
            own = load(density, (k, row, i))
            r = r + size[k] * own
            store(work, (FACE, 0, k, START), own)
        r_out = r_in = at_face = r

        if sloped:
            r_behind = r_ahead = at_face = zeros()
            for k in range(classes):
                r_behind = r_behind + size[k] * load(density, (k, row - dj, i - di))
                r_ahead = r_ahead + size[k] * load(density, (k, row + dj, i + di))
            smooth = load(axis.smooth, (lane, i))
            r_rise = rise_to_face(r_behind, r, r_ahead, smooth)
            # The classes' limited slopes need not add up to that of r. So r's own slope is carried
            # at the fastest class's speed, and each class adds what its own speed makes different.
            carried = way * heading[lane, lead] * ratio * speed((curves, lane, lead, i), r)
            r_later = r - carried * r_rise
            for k in range(classes):
                own, behind = load(density, (k, row, i)), load(density, (k, row - dj, i - di))
                rise = rise_to_face(behind, own, load(density, (k, row + dj, i + di)), smooth)
                change = half_step((curves, lane, k, i), own, rise, r, r_rise)
                if axis.second_order:
                    change = change + load(work, (EXCESS, 0, k, i)) * rise
                change = change * (-way * heading[lane, k] * ratio)
                face = larger(own + change + rise, 0.0)
                r_later = r_later + size[k] * (change + carried * rise)
                at_face = at_face + size[k] * face
                store(work, (FACE, 0, k, START), face)
            r_out, r_in = larger(r_later + r_rise, 0.0), smaller(r_later - r_rise, 1.0)

        per_face, room = 1.0 / larger(at_face, TINY), room_share * larger(FULL - r, 0.0)
        for k in range(classes):
            if way * heading[lane, k] > 0:
                curve = curves, lane, k, i
                demand, supply = demand_and_supply(curve, r, r_out, r_in)
                if axis.drops:
                    demand = smaller(demand, capacity(curve, load(kept, (i,))))
                share = load(work, (FACE, 0, k, START)) * per_face
                offer = smaller(ratio * demand * share, load(density, (k, row, i)))
                store(work, (SHARE, slot, k, i), share)
                store(work, (OFFER, slot, k, i), offer)
                store(work, (ACCEPT, slot, k, i), smaller(ratio * supply, room))
                if axis.second_order:
                    store(work, (R_OUT, slot, k, i), r_out)
                    store(work, (R_IN, slot, k, i), r_in)


@helper
def upwind_fluxes(cells: Cells, axis: Axis, work: Floats, line: Line) -> None:
    """The density that each class carries over the low face of each cell of `line`."""
    row, first, end, dj, di, slot, before, _ = line
    closed, lane, lane_before = cells.closed, cells.lane[row], cells.lane[row - dj]
    for k in range(len(cells.size)):
        heading = axis.heading[lane, k]
        low, high = (before, lane_before, di), (slot, lane, 0)
        (gives, giver_lane, back), (takes, taker_lane, on) = (
            (low, high) if heading > 0 else (high, low)
        )
        for i in range(first, end, PACK):
            accepted = load(work, (ACCEPT, takes, k, i - on)) * load(
                work, (SHARE, gives, k, i - back)
            )
            flux = smaller(load(work, (OFFER, gives, k, i - back)), accepted)
            flux = sent(
                flux, load(closed, (giver_lane, k, i - back)), load(closed, (taker_lane, k, i - on))
            )
            store(work, (FLUX, slot, k, i), heading * flux)
