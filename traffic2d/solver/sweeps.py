"""The conservation law along x, and along y, in place: ghosts, faces, fluxes, update."""

from traffic2d.arrays import Floats
from traffic2d.solver.gates import Gates
from traffic2d.solver.inertia import Inertia, add_excess_fluxes, carry_along, relax
from traffic2d.solver.jit import helper, inlined
from traffic2d.solver.layout import (
    FLUX,
    HALO,
    OPEN,
    PACK,
    PERIODIC,
    RUSANOV,
    START,
    WALL,
    X0,
    Y0,
    Axis,
    Cells,
    Line,
)
from traffic2d.solver.ledger import Tallies, count
from traffic2d.solver.packs import add, load, store
from traffic2d.solver.rusanov import rusanov_fluxes
from traffic2d.solver.upwind import find_faces, upwind_fluxes

STRIP = 32 * PACK
"""Columns that are swept along y together, so that three rows of them stay in the cache."""


@inlined
def ghost_of(n: int, cells: int, edge: int) -> tuple[int, int]:
    """The nth ghost of a line of `cells`, and the cell that it copies."""
    ghost = n - HALO if n < HALO else cells + n - HALO
    return ghost, ghost % cells if edge == PERIODIC else 0 if n < HALO else cells - 1


@helper
def find_fluxes(cells: Cells, axis: Axis, work: Floats, line: Line) -> None:
    if axis.scheme == RUSANOV:
        rusanov_fluxes(cells, axis, work, line)
        return
    for way in range(-1 if axis.forward_room < 1 else 1, 2 if axis.forward_room > 0 else 0, 2):
        find_faces(cells, axis, work, line, way)
    upwind_fluxes(cells, axis, work, line)


@helper
def sweep_x(
    cells: Cells,
    axis: Axis,
    gates: Gates,
    tallies: Tallies,
    inertia: Inertia | None,
    work: Floats,
    row: int,
    dt: float,
) -> None:
    density, nx, size = cells.density, cells.nx, cells.size
    end = X0 + nx + 1
    for n in range(2 * HALO):
        ghost, inside = ghost_of(n, nx, axis.edges[0])
        for k in range(len(size)):
            density[k, row, X0 + ghost] = density[k, row, X0 + inside]
            if inertia is not None:
                inertia.carried[k, row, X0 + ghost] = inertia.carried[k, row, X0 + inside]

    line = Line(row, START, end, 0, 1, 0, 0, dt / axis.spacing)
    if inertia is not None:
        relax(cells, axis, inertia, work, line, dt)
    find_fluxes(cells, axis, work, line)
    if inertia is not None:
        add_excess_fluxes(cells, axis, work, line)

    for k in range(len(size)):
        for gate in range(len(gates.faces)):
            face, most = gates.faces[gate], gates.passing[gate, k, row]
            if face == X0 + nx or most < work[FLUX, 0, k, face]:
                work[FLUX, 0, k, face] = most
        for side in range(2):
            face = X0 + side * nx
            if axis.edges[side] == WALL:
                work[FLUX, 0, k, face] = 0.0
            elif axis.edges[side] == OPEN:
                count(axis.crossed, side, k, row - Y0, work[FLUX, 0, k, face])

        band, area = tallies.band[row], tallies.area
        for i in range(START, end, PACK):
            flux = load(work, (FLUX, 0, k, i))
            if band >= 0:
                add(tallies.passed, (k, band, i), area * flux)
                add(tallies.held, (k, band, i), area * dt * load(density, (k, row, i)))
            add(density, (k, row, i), flux - load(work, (FLUX, 0, k, i + 1)))
    if inertia is not None:
        carry_along(cells, axis, inertia, work, line)


@helper
def sweep_y(cells: Cells, axis: Axis, work: Floats, first: int, end: int, dt: float) -> None:
    """Each row is updated once the fluxes of the row above are known."""
    density, nx, ny, size = cells.density, cells.nx, cells.ny, cells.size
    for n in range(2 * HALO):
        ghost, inside = ghost_of(n, ny, axis.edges[0])
        for k in range(len(size)):
            for i in range(first, end, PACK):
                store(density, (k, Y0 + ghost, i), load(density, (k, Y0 + inside, i)))

    for row in range(Y0 - 1, Y0 + ny + 1):
        slot = row % 2
        find_fluxes(
            cells, axis, work, Line(row, first, end, 1, 0, slot, 1 - slot, dt / axis.spacing)
        )
        for k in range(len(size)):
            if row == Y0 or row == Y0 + ny:
                side = 0 if row == Y0 else 1
                for i in range(first, end):
                    if axis.edges[side] == WALL:
                        work[FLUX, slot, k, i] = 0.0
                    elif axis.edges[side] == OPEN and X0 <= i < X0 + nx:
                        count(axis.crossed, side, k, i - X0, work[FLUX, slot, k, i])
            if row > Y0:
                for i in range(first, end, PACK):
                    gain = load(work, (FLUX, 1 - slot, k, i)) - load(work, (FLUX, slot, k, i))
                    add(density, (k, row - 1, i), gain)
