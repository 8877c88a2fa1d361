"""The cell transmission model (Daganzo 1994) on one row with one class, and its adjoint.

It takes the solver's `upwind` step, with the law, the capacity drop and the ramps of the solver, on
the whole cross-section at once. `backward` undoes `forward` step by step: for the work of about two
runs it gives the slope of a cost in every input, however many there are.

Amounts are cars. Cell 0 is the queue before the entrance, and the last one lies beyond the exit.
The flux of cell i goes to cell i + 1.
"""

from typing import NamedTuple

from traffic2d.arrays import Floats, Ints
from traffic2d.model.bottlenecks import QUEUE_MARGIN
from traffic2d.solver.compiler.jit import inlined, kernel

FREE, FALL, CRITICAL, CAPACITY, WAVE, JAM, LOSS = range(7)
"""The columns of a cell's law. LOSS is the flow by which a queue lowers its capacity."""
JOINING, LEAVING, MOST = range(7, 10)
"""Those that change with time: the flow of an on-ramp, the share of the flux that an off-ramp
takes, and a cap on the flux under a queue."""
SPARE, FOLLOWS, FLOW, DENSITY, BY_DENSITY = range(10, 15)
"""The share by which that cap is higher with no queue; 1 if a queue in the cell before breaks this
one down too; the sums of a detector; and the slope of the cost in the cell's density."""
COLUMNS = 15

_FREE_FLOW, _DISCHARGE, _INTAKE, _ROOM, _CAP, _FULL = range(6)
"""What sets a flux."""
_ONSET = 2 * QUEUE_MARGIN
"""The solver's drop sets in at once. Here it does so over this share of the critical density,
round the same point, so that the time of a breakdown has a slope."""


class Road(NamedTuple):
    steps: int  # in each period
    ratio: float  # dt / dx
    changing: Ints  # [n, 2]: the cell and the column that each of the series sets
    stations: Ints  # the cell whose flux and density each measures


@inlined
def _queued(cells: Floats, density: Floats, t: int, i: int) -> float:
    if density[t, i] <= cells[i, CRITICAL]:
        return 0.0
    return min((density[t, i] / cells[i, CRITICAL] - 1.0) * (1.0 / _ONSET), 1.0)


@inlined
def _flux(cells: Floats, density: Floats, t: int, i: int) -> tuple[float, int, float]:
    """The flux, what sets it, and how far the cell has broken down, from 0 to 1."""
    k, broken = density[t, i], _queued(cells, density, t, i)
    if cells[i, FOLLOWS] > 0:
        broken = max(broken, _queued(cells, density, t, i - 1))
    flux, why = cells[i, CAPACITY] - cells[i, LOSS] * broken, _DISCHARGE
    sent = k * (cells[i, FREE] - cells[i, FALL] * k)
    if k < cells[i, CRITICAL] and sent < flux:
        flux, why = sent, _FREE_FLOW
    if density[t, i + 1] > cells[i + 1, CRITICAL]:
        room = cells[i + 1, WAVE] * (cells[i + 1, JAM] - density[t, i + 1])
        if room < flux:
            flux, why = max(room, 0.0), _ROOM if room > 0 else _FULL
    elif cells[i + 1, CAPACITY] < flux:
        flux, why = cells[i + 1, CAPACITY], _INTAKE
    if cells[i, MOST] < flux and cells[i, MOST] * _spare(cells, i, broken) < flux:
        flux, why = cells[i, MOST] * _spare(cells, i, broken), _CAP
    return flux, why, broken


@inlined
def _spare(cells: Floats, i: int, broken: float) -> float:
    return 1.0 + cells[i, SPARE] * (1.0 - broken)


@kernel
def forward(road: Road, cells: Floats, series: Floats, density: Floats, seen: Floats) -> None:
    """Fill `density` [step, cell] from its first row. `series` is [period, n], and `seen` gets the
    sums over each period's steps as [period, station, flux or density]."""
    for period in range(len(series)):
        for n in range(len(road.changing)):
            cells[road.changing[n, 0], road.changing[n, 1]] = series[period, n]
        for i in road.stations:
            cells[i, FLOW] = cells[i, DENSITY] = 0.0
        for t in range(period * road.steps, (period + 1) * road.steps):
            coming = 0.0
            for i in range(len(cells) - 1):
                flux, _, _ = _flux(cells, density, t, i)
                density[t + 1, i] = density[t, i] + road.ratio * (coming + cells[i, JOINING] - flux)
                coming = flux * (1.0 - cells[i, LEAVING])
                cells[i, FLOW] += flux
                cells[i, DENSITY] += density[t, i]
        for n, i in enumerate(road.stations):
            seen[period, n, 0], seen[period, n, 1] = cells[i, FLOW], cells[i, DENSITY]


@kernel
def backward(
    road: Road,
    cells: Floats,
    series: Floats,
    density: Floats,
    by_seen: Floats,
    by: Floats,
    by_series: Floats,
) -> None:
    """From the slopes of a cost in what `forward` has seen, find those in the cells' laws and in
    the series. `by` has the shape of `cells`, and starts as zeros."""
    for period in range(len(series) - 1, -1, -1):
        for n in range(len(road.changing)):
            i, column = road.changing[n, 0], road.changing[n, 1]
            cells[i, column], by[i, column] = series[period, n], 0.0
        for i in road.stations:
            by[i, FLOW] = by[i, DENSITY] = 0.0
        for n, i in enumerate(road.stations):
            by[i, FLOW] += by_seen[period, n, 0]
            by[i, DENSITY] += by_seen[period, n, 1]
        for t in range((period + 1) * road.steps - 1, period * road.steps - 1, -1):
            after = road.ratio * by[0, BY_DENSITY]
            for i in range(len(cells) - 1):
                here, after = after, road.ratio * by[i + 1, BY_DENSITY]
                flux, why, broken = _flux(cells, density, t, i)
                by[i, JOINING] += here
                by[i, LEAVING] -= after * flux
                by[i, BY_DENSITY] += by[i, DENSITY]
                slope = after * (1.0 - cells[i, LEAVING]) - here + by[i, FLOW]
                _hand_back(cells, density, t, i, why, broken, slope, by)
        for n in range(len(road.changing)):
            by_series[period, n] = by[road.changing[n, 0], road.changing[n, 1]]


@inlined
def _hand_back(
    cells: Floats,
    density: Floats,
    t: int,
    i: int,
    why: int,
    broken: float,
    slope: float,
    by: Floats,
) -> None:
    """Pass the `slope` in a flux on to what has set it."""
    k, by_broken = density[t, i], 0.0
    if why == _FREE_FLOW:
        by[i, FREE] += slope * k
        by[i, FALL] -= slope * k * k
        by[i, BY_DENSITY] += slope * (cells[i, FREE] - 2.0 * cells[i, FALL] * k)
        return
    if why == _ROOM:
        by[i + 1, WAVE] += slope * (cells[i + 1, JAM] - density[t, i + 1])
        by[i + 1, JAM] += slope * cells[i + 1, WAVE]
        by[i + 1, BY_DENSITY] -= slope * cells[i + 1, WAVE]
    elif why == _INTAKE:
        by[i + 1, CAPACITY] += slope
    elif why == _DISCHARGE:
        by[i, CAPACITY] += slope
        by[i, LOSS] -= slope * broken
        by_broken = -slope * cells[i, LOSS]
    elif why == _CAP:
        by[i, MOST] += slope * _spare(cells, i, broken)
        by_broken = -slope * cells[i, MOST] * cells[i, SPARE]
    if 0.0 < broken < 1.0:
        j = i if broken == _queued(cells, density, t, i) else i - 1
        by_density = by_broken / (_ONSET * cells[j, CRITICAL])
        by[j, BY_DENSITY] += by_density
        by[j, CRITICAL] -= by_density * density[t, j] / cells[j, CRITICAL]
