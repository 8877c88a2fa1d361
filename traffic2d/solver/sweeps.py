"""The conservation law along x, and along y, in place: ghosts, faces, fluxes, update."""

from traffic2d.arrays import Floats
from traffic2d.solver.compiler.cases import specialised
from traffic2d.solver.compiler.jit import helper, inlined
from traffic2d.solver.compiler.packs import add, load, store
from traffic2d.solver.gates import Gates
from traffic2d.solver.layout import (
    FLUX,
    HALO,
    MUSCL,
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
from traffic2d.solver.rusanov import rusanov_fluxes
from traffic2d.solver.second_order import SecondOrder, carry_along, relax
from traffic2d.solver.stillness import moving_columns, moving_rows
from traffic2d.solver.upwind import flat_faces, predicted_faces, upwind_fluxes

STRIP = 128 * PACK
"""Columns that are swept along y together, so that the rows in use stay in the cache."""


@inlined
def ghost_of(n: int, cells: int, edge: int) -> tuple[int, int]:
    """The nth ghost of a line of `cells`, and the cell that it copies."""
    ghost = n - HALO if n < HALO else cells + n - HALO
    return ghost, ghost % cells if edge == PERIODIC else 0 if n < HALO else cells - 1


@helper
def find_fluxes(
    cells: Cells, axis: Axis, second_order: SecondOrder | None, work: Floats, line: Line
) -> None:
    if axis.scheme == RUSANOV:
        rusanov_fluxes(cells, axis, work, line)
        return
    for direction in range(
        1 if axis.forward_room > 0 else -1, -2 if axis.forward_room < 1 else 0, -2
    ):
        row, first, end, dj, di, slot, before, ratio = line
        own = Line(row, first, end, dj, di, slot + 1 - direction, before + 1 - direction, ratio)
        if axis.scheme == MUSCL:
            predicted_faces(cells, axis, second_order, work, own, direction)
        else:
            flat_faces(cells, work, own)
        upwind_fluxes(cells, axis, second_order, work, own, direction)


@helper
def cross_ends(axis: Axis, gates: Gates, work: Floats, line: Line, nx: int) -> None:
    """Hold a row's fluxes to its gates and walls, and count what crosses its open ends."""
    for k in range(work.shape[2]):
        for gate in range(len(gates.faces)):
            face, most = gates.faces[gate], gates.passing[gate, k, line.row]
            if face == X0 + nx or most < work[FLUX, 0, k, face]:
                work[FLUX, 0, k, face] = most
        for side in range(2):
            face = line.end - 1 if side else line.first + 1
            if axis.edges[side] == WALL:
                work[FLUX, 0, k, face] = 0.0
            elif axis.edges[side] == OPEN:
                count(axis.crossed, side, k, line.row - Y0, work[FLUX, 0, k, face])
        # The line's outermost cells only lend their values, and stay as they are.
        work[FLUX, 0, k, line.first] = work[FLUX, 0, k, line.first + 1]
        for i in range(line.end, line.end + PACK):
            work[FLUX, 0, k, i] = work[FLUX, 0, k, line.end - 1]


@specialised("cells.size")
def update_row(cells: Cells, tallies: Tallies, work: Floats, line: Line, dt: float) -> None:
    """Each cell gains what enters it and loses what leaves, and the tallies take note."""
    density, passed, held, area = cells.density, tallies.passed, tallies.held, tallies.area
    row, band = line.row, tallies.band[line.row]
    for k in range(len(cells.size)):
        for i in range(line.first, line.end, PACK):
            flux, own = load(work, (FLUX, 0, k, i)), load(density, (k, row, i))
            if band >= 0:
                add(passed, (k, band, i), area * flux)
                add(held, (k, band, i), area * dt * own)
            store(density, (k, row, i), own + (flux - load(work, (FLUX, 0, k, i + 1))))


@helper
def sweep_x(
    cells: Cells,
    axis: Axis,
    gates: Gates,
    tallies: Tallies,
    second_order: SecondOrder | None,
    work: Floats,
    row: int,
    dt: float,
) -> None:
    density, nx, classes = cells.density, cells.nx, len(cells.size)
    for n in range(2 * HALO):
        ghost, inside = ghost_of(n, nx, axis.edges[0])
        for k in range(classes):
            density[k, row, X0 + ghost] = density[k, row, X0 + inside]
            if second_order is not None:
                second_order.carried[k, row, X0 + ghost] = second_order.carried[k, row, X0 + inside]
    first, end = moving_columns(cells, row) if axis.plain else (START, X0 + nx + 1)
    line = Line(row, first, end, 0, 1, 0, 0, dt / axis.spacing)

    if second_order is not None:
        relax(cells, axis, second_order, work, line, dt)
    find_fluxes(cells, axis, second_order, work, line)
    cross_ends(axis, gates, work, line, nx)

    update_row(cells, tallies, work, line, dt)
    if second_order is not None:
        carry_along(cells, axis, second_order, work, line)


@helper
def cross_side(axis: Axis, work: Floats, line: Line, nx: int, side: int) -> None:
    """Stop the fluxes through a wall at the road's side, or count them if it is open."""
    for k in range(work.shape[2]):
        for i in range(line.first, line.end):
            if axis.edges[side] == WALL:
                work[FLUX, line.slot, k, i] = 0.0
            elif axis.edges[side] == OPEN and X0 <= i < X0 + nx:
                count(axis.crossed, side, k, i - X0, work[FLUX, line.slot, k, i])


@helper
def sweep_y(
    cells: Cells,
    axis: Axis,
    second_order: SecondOrder | None,
    work: Floats,
    first: int,
    end: int,
    dt: float,
) -> None:
    """Each row is updated once the fluxes of the row above are known."""
    density, ny, classes = cells.density, cells.ny, len(cells.size)
    for n in range(2 * HALO):
        ghost, inside = ghost_of(n, ny, axis.edges[0])
        for k in range(classes):
            for i in range(first, end, PACK):
                store(density, (k, Y0 + ghost, i), load(density, (k, Y0 + inside, i)))
    bottom, top = moving_rows(cells, first, end) if axis.plain else (Y0, Y0 + ny)

    for row in range(bottom - 1, top + 1):
        slot, before = row % 2, 1 - row % 2
        line = Line(row, first, end, 1, 0, slot, before, dt / axis.spacing)
        find_fluxes(cells, axis, second_order, work, line)
        if row == bottom or row == top:  # noqa: SIM109 (`in` is slow to compile)
            cross_side(axis, work, line, cells.nx, 1 if row == top else 0)
        for k in range(classes if row > bottom else 0):
            for i in range(first, end, PACK):
                gain = load(work, (FLUX, before, k, i)) - load(work, (FLUX, slot, k, i))
                add(density, (k, row - 1, i), gain)
