"""Where vehicles join and leave a road study: sources with their queues, the exit, off-ramps."""

import math
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.model.controls import Controls
from traffic2d.model.road import Grid
from traffic2d.solver import layout as at
from traffic2d.solver.jit import helper, kernel
from traffic2d.solver.laws import larger, passing_flow, smaller
from traffic2d.solver.layout import HALO, Axis, Stretch
from traffic2d.solver.upwind import FULL


class Terminals(NamedTuple):
    """Amounts are densities in one cell: vehicles over the cell's area."""

    rows: Bools  # (sources, ny)
    columns: Ints  # (sources, 2): the first, and one past the last
    capacity: Floats  # (sources,), a second
    demand: Floats  # (sources, classes), a second
    queue: Floats  # (sources, classes)
    joined: Floats  # (sources, classes): adds up what entered
    waited: Floats  # (sources, classes): adds up queue × time
    offer: Floats  # scratch (ny, widest source)
    faces: Ints  # (off-ramps,): each takes its vehicles from the column just past its face
    shares: Floats  # (off-ramps, classes)
    seen: Floats  # (off-ramps, classes): how much of `Stretch.passed` has been shared out
    left: Floats  # (off-ramps, classes): adds up what left


def make_terminals(controls: Controls, grid: Grid, classes: int) -> Terminals:
    """With no demand yet; see `switch_terminals`."""
    sources, ramps = controls.sources, controls.off_ramps
    spans = [grid.columns_in(source.x) if source.x else slice(0, 1) for source in sources]
    columns = np.array([(span.start, span.stop) for span in spans], dtype=np.int64).reshape(-1, 2)
    by_source, by_ramp = (len(sources), classes), (len(ramps), classes)
    return Terminals(
        rows=np.array([grid.rows_in(s.lanes) for s in sources], dtype=bool).reshape(-1, grid.ny),
        columns=columns,
        capacity=np.array([source.capacity / grid.cell_area for source in sources], dtype=float),
        demand=np.zeros(by_source),
        queue=np.zeros(by_source),
        joined=np.zeros(by_source),
        waited=np.zeros(by_source),
        offer=np.zeros((grid.ny, int(np.diff(columns).max(initial=1)))),
        faces=np.array([grid.inner_face_at(ramp.x) for ramp in ramps], dtype=np.int64),
        shares=np.zeros(by_ramp),
        seen=np.zeros(by_ramp),
        left=np.zeros(by_ramp),
    )


def switch_terminals(terminals: Terminals, controls: Controls, grid: Grid, time: float) -> float:
    """Set the demands and shares that hold from `time` on, and return the exit's capacity."""
    source, vehicle, flow, start, end = controls.demand_table
    acting = (start <= time) & (time < end)
    terminals.demand[:] = 0
    places = source[acting].astype(int), vehicle[acting].astype(int)
    np.add.at(terminals.demand, places, flow[acting] / grid.cell_area)
    for shares, ramp in zip(terminals.shares, controls.off_ramps, strict=True):
        shares[:] = ramp.shares if ramp.acts_at(time) else 0
    return min((cap.capacity for cap in controls.exit_caps if cap.acts_at(time)), default=math.inf)


@helper
def occupancy_at(state: Floats, along: Axis, j: int, i: int) -> float:
    r = 0.0
    for k in range(len(state)):
        r += along.footprint[k] * state[k, j, i]
    return r


@kernel
def open_exit(state: Floats, nx: int, along: Axis, stretch: Stretch, most: float) -> None:
    """Set the exit's flux to the last column's demand, cut to `most` summed over the rows."""
    classes, ny, _ = state.shape
    total = 0.0
    for j in range(ny):
        r = occupancy_at(state, along, j, nx - 1)
        limit = stretch.fields[0, j + HALO, nx - 1 + HALO] if stretch.fields.size else at.NO_LIMIT
        for k in range(classes):
            free = smaller(along.velocity[j, k], limit)
            flow = passing_flow(len(along.law), free, along.wave[k], r, 0.0)
            stretch.exit_flux[k, j] = state[k, j, nx - 1] * (flow / r) if r > 0 else 0.0
            total += stretch.exit_flux[k, j]
    if total > most:
        for k in range(classes):
            for j in range(ny):
                stretch.exit_flux[k, j] *= most / total


@helper
def admit(state: Floats, along: Axis, fields: Floats, ways: Terminals, s: int, dt: float) -> None:
    """Let source `s` fill its cells from its queue, as far as their supply allows."""
    classes, ny, _ = state.shape
    first, count = ways.columns[s, 0], ways.columns[s, 1] - ways.columns[s, 0]
    waiting = vehicles = 0.0  # the queue as occupancy, and as density
    for k in range(classes):
        ways.queue[s, k] += dt * ways.demand[s, k]
        waiting += along.footprint[k] * ways.queue[s, k]
        vehicles += ways.queue[s, k]
    if waiting == 0:
        return

    offered = 0.0
    for j in range(ny):
        for i in range(count):
            ways.offer[j, i] = 0.0
            limit = fields[0, j + HALO, first + i + HALO] if fields.size else at.NO_LIMIT
            if not ways.rows[s, j] or (fields.size and fields[1, j + HALO, first + i + HALO] > 0):
                continue
            r, offer = occupancy_at(state, along, j, first + i), 0.0
            for _ in range(2):  # the second time with the newcomers in, or the cell would overfill
                supply = 0.0
                for k in range(classes):
                    free = smaller(along.velocity[j, k], limit)
                    flow = passing_flow(len(along.law), free, along.wave[k], 1.0, r + offer)
                    supply += flow * along.footprint[k] * ways.queue[s, k] / waiting
                # A ramp's cells share one cross-section's supply, however long the ramp is.
                offer = larger(smaller(supply * dt / along.spacing / count, FULL - r), 0.0)
            ways.offer[j, i] = offer
            offered += offer

    served = smaller(smaller(offered / waiting, dt * ways.capacity[s] / vehicles), 1.0)
    for k in range(classes):
        amount = served * ways.queue[s, k]
        ways.queue[s, k] -= amount
        ways.joined[s, k] += amount
        ways.waited[s, k] += dt * ways.queue[s, k]
        if amount > 0:
            for j in range(ny):
                for i in range(count):
                    state[k, j, first + i] += amount * (ways.offer[j, i] / offered)


@kernel
def serve_terminals(
    state: Floats, along: Axis, stretch: Stretch, ways: Terminals, dt: float
) -> None:
    """After a sweep of `dt` along x: off-ramps take their shares, and sources let vehicles in."""
    classes, ny, _ = state.shape
    for ramp in range(len(ways.faces)):
        face = ways.faces[ramp]
        for k in range(classes):
            passed = present = 0.0
            for group in range(stretch.passed.shape[1]):
                passed += stretch.passed[k, group, face]
            for j in range(ny):
                present += state[k, j, face]
            leaving = ways.shares[ramp, k] * (passed - ways.seen[ramp, k])
            ways.seen[ramp, k] = passed
            if leaving > 0 and present > 0:
                leaving = smaller(leaving, present)
                ways.left[ramp, k] += leaving
                for j in range(ny):
                    state[k, j, face] *= 1.0 - leaving / present
    for source in range(len(ways.queue)):
        admit(state, along, stretch.fields, ways, source, dt)
