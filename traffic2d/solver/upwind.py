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
    """The change in ρ u from a cell's centre to its face, which moves both faces on."""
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
def sent(flux: Pack, closing: Pack) -> Pack:
    """Nobody enters a closure, where `closing` is 1, but those inside drive on."""
    return where(closing > 0.0, 0.0, where(flux < NEGLIGIBLE, 0.0, flux))


@inlined
def occupancy_of(cells: Cells, row: int, i: int) -> Pack:
    r = zeros()
    for k in range(len(cells.size)):
        r = r + cells.size[k] * load(cells.density, (k, row, i))
    return r


@inlined
def predict_faces(
    cells: Cells, axis: Axis, work: Floats, line: Line, way: int, i: int, r: Pack
) -> tuple[Pack, Pack, Pack]:
    """Slopes, and from them the faces half a step ahead (MUSCL–Hancock).

    Each class's density on the face ahead goes to FACE. Returns the occupancy that these add up to,
    and the occupancy's own values on the faces ahead and behind.
    """
    density, size, curves, row = cells.density, cells.size, axis.curves, line.row
    lane, dj, di, ratio = cells.lane[row], way * line.dj, way * line.di, way * line.ratio
    smooth = load(axis.smooth, (lane, i))
    r_behind = r_ahead = at_face = zeros()
    for k in range(len(size)):
        r_behind = r_behind + size[k] * load(density, (k, row - dj, i - di))
        r_ahead = r_ahead + size[k] * load(density, (k, row + dj, i + di))
    r_rise = rise_to_face(r_behind, r, r_ahead, smooth)
    # The classes' limited slopes need not add up to that of r. So r's own slope is carried at the
    # fastest class's speed, and each class adds only what its own speed makes different.
    carried = axis.heading[lane, axis.lead] * ratio * speed((curves, lane, axis.lead, i), r)
    r_later = r - carried * r_rise
    for k in range(len(size)):
        own, behind = load(density, (k, row, i)), load(density, (k, row - dj, i - di))
        rise = rise_to_face(behind, own, load(density, (k, row + dj, i + di)), smooth)
        change = half_step((curves, lane, k, i), own, rise, r, r_rise)
        if axis.second_order:
            change = change + load(work, (EXCESS, 0, k, i)) * rise
        change = change * (-axis.heading[lane, k] * ratio)
        face = larger(own + change + rise, 0.0)
        r_later = r_later + size[k] * (change + carried * rise)
        at_face = at_face + size[k] * face
        store(work, (FACE, 0, k, START), face)
    return at_face, larger(r_later + r_rise, 0.0), smaller(r_later - r_rise, 1.0)


@helper
def find_faces(cells: Cells, axis: Axis, work: Floats, line: Line, way: int) -> None:
    """What each cell offers and accepts of the classes whose heading is `way`."""
    density, size, row, slot, ratio = cells.density, cells.size, line.row, line.slot, line.ratio
    lane, room_share = cells.lane[row], axis.forward_room if way > 0 else 1.0 - axis.forward_room
    for i in range(line.first, line.end, PACK):
        r_out = r_in = at_face = r = occupancy_of(cells, row, i)
        if axis.scheme == MUSCL:
            at_face, r_out, r_in = predict_faces(cells, axis, work, line, way, i, r)
        per_face, room = 1.0 / larger(at_face, TINY), room_share * larger(FULL - r, 0.0)
        for k in range(len(size)):
            if way * axis.heading[lane, k] > 0:
                curve, own = (axis.curves, lane, k, i), load(density, (k, row, i))
                demand, supply = demand_and_supply(curve, r, r_out, r_in)
                if axis.drops:
                    demand = smaller(demand, capacity(curve, load(axis.kept, (i,))))
                face = load(work, (FACE, 0, k, START)) if axis.scheme == MUSCL else own
                share = face * per_face
                store(work, (SHARE, slot, k, i), share)
                store(work, (OFFER, slot, k, i), smaller(ratio * demand * share, own))
                store(work, (ACCEPT, slot, k, i), smaller(ratio * supply, room))
                if axis.second_order:
                    store(work, (R_OUT, slot, k, i), r_out)
                    store(work, (R_IN, slot, k, i), r_in)


@helper
def upwind_fluxes(cells: Cells, axis: Axis, work: Floats, line: Line) -> None:
    """The density that each class carries over the low face of each cell of `line`."""
    closed, lane = cells.closed, cells.lane[line.row]
    low, high = (line.before, cells.lane[line.row - line.dj], line.di), (line.slot, lane, 0)
    for k in range(len(cells.size)):
        heading = axis.heading[lane, k]
        gives, giver_lane, giver_back = low if heading > 0 else high
        takes, taker_lane, taker_back = high if heading > 0 else low
        for i in range(line.first, line.end, PACK):
            giver, taker = i - giver_back, i - taker_back
            accepted = load(work, (ACCEPT, takes, k, taker)) * load(work, (SHARE, gives, k, giver))
            flux = smaller(load(work, (OFFER, gives, k, giver)), accepted)
            closing = load(closed, (taker_lane, k, taker)) - load(closed, (giver_lane, k, giver))
            store(work, (FLUX, line.slot, k, i), heading * sent(flux, closing))
