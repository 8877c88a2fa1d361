"""The solver as a notebook sees it: step to a time, and look at the state and the account."""

import time as clock
from collections.abc import Mapping
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError, RunError, suggest
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Controls
from traffic2d.model.road import Grid
from traffic2d.model.traffic import Model
from traffic2d.progress import Progress, no_progress
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.inertia import start_inertia
from traffic2d.solver.jit import announce_compiling
from traffic2d.solver.layout import HALO, NEGLIGIBLE, X0, columns, own_cells
from traffic2d.solver.ledger import JOINED, QUEUE, TURNED_OFF, WAITED, Ledger
from traffic2d.solver.readings import Watch
from traffic2d.solver.schedule import Legs, Schedule, calls
from traffic2d.solver.setup import (
    SCHEMES,
    Boundary,
    Scheme,
    check_setup,
)
from traffic2d.solver.shares import bands, shares
from traffic2d.solver.steps import run_passes
from traffic2d.solver.system import Builder
from traffic2d.solver.threads import work_together
from traffic2d.solver.timetable import Timetable

_NO_LIMIT = 1e30


class Solver:
    """Steps `density` (classes, ny, nx), in veh/m², on from time 0.

    `totals` holds sums since the start, in vehicles or vehicle-seconds: `entered` and `left`
    (classes) through any edge or ramp, `joined` and `waited` (sources, classes), and `turned_off`
    (off-ramps, classes). With `tally` there are also `passed` (classes, lanes, nx + 1), the count
    at each face, and `held` (classes, lanes, nx), the time spent in each cell.

    `logs` has the readings of each of the `gauges`, which are taken without leaving compiled code.

    A second-order model starts at `speed`, in m/s and shaped like `density`, or else at the law's.
    """

    def __init__(
        self,
        model: Model,
        grid: Grid,
        density: Floats,
        *,
        scheme: Scheme = "muscl",
        boundary: Boundary = Boundary(),  # noqa: B008 (frozen)
        controls: Controls = Controls(),  # noqa: B008
        tally: bool = False,
        threads: int | None = None,
        gauges: Mapping[str, Gauge] | None = None,
        speed: Floats | None = None,
    ) -> None:
        if scheme not in SCHEMES:
            raise InputError(f"scheme '{scheme}' is unknown; {suggest(scheme, SCHEMES)}")
        self.model, self.grid, self.scheme, self.controls = model, grid, scheme, controls
        self._boundary, self._threads = boundary, threads
        self._tally, self._gauges = tally or bool(gauges), dict(gauges or {})
        self._timetable = Timetable(controls, len(model.classes))
        with announce_compiling():
            self.reset(density, speed=speed)

    def reset(
        self,
        density: Floats,
        *,
        model: Model | None = None,
        controls: Controls | None = None,
        speed: Floats | None = None,
    ) -> None:
        """Begin again at time 0, with another model or other controls if they are given."""
        model, grid, controls = model or self.model, self.grid, controls or self.controls
        start, built = np.asarray(density, dtype=np.float64), Conditions(model, grid, controls)
        check_setup(built, start, self.scheme)
        self.model, self.controls = model, controls
        self.time, self.steps, self.solve_seconds, self._mid_step = 0.0, 0, 0.0, False

        classes, drifts = len(model.classes), [bool(vehicle.vy) for vehicle in model.classes]
        self._state = columns(grid.nx, classes, grid.ny + 2 * HALO)
        self.live_density[...] = start
        for k in np.flatnonzero(np.logical_or(built.velocity.any(axis=(0, 2)), drifts)):
            self._state[k][self._state[k] < NEGLIGIBLE] = 0
        self._initial = self.vehicles

        self._band, self._band_lanes = bands(grid, classes, self._tally or bool(controls.off_ramps))
        ways = len(controls.sources), len(controls.off_ramps), self._boundary.y == "open"
        self._ledger = Ledger(classes, len(self._band_lanes), grid.nx, grid.ny, *ways)
        self._shares = shares(built, self._band, self._threads)
        if not self._timetable.serves(controls, classes):
            self._timetable = Timetable(controls, classes)
        self._build(Conditions(model, grid, controls, 0.0))
        self._inertia = start_inertia(self._road, self._state, speed)
        heading = self._system.along.heading
        self._watch = Watch(self._gauges, self._ledger, grid, self._band_lanes, heading)
        self._schedule = Schedule(built, self.scheme, self._timetable.times, self._watch.times)
        self._run(self._schedule.legs(0.0, 0.0), no_progress)  # compiles, and reads the gauges

    @property
    def density(self) -> Floats:
        """A copy of the present density."""
        return self.live_density.copy()

    @property
    def live_density(self) -> Floats:
        """The present density without a copy. It holds only until the next step."""
        return own_cells(self._state, self.grid.nx)

    @property
    def speed(self) -> Floats:
        """(classes, ny, nx): how fast each class drives along the road, or would drive."""
        lawful = self._road.speed(self.model.occupancy(self.live_density))
        if self._inertia is None:
            return lawful
        own = own_cells(self._inertia.carried, self.grid.nx) + self.model.anticipation * lawful
        return np.clip(own, 0, self._road.speed(0.0))

    @property
    def vehicles(self) -> Floats:
        """How many of each class are on the road."""
        return self.live_density.sum(axis=(1, 2)) * self.grid.cell_area

    @property
    def entered(self) -> Floats:
        return self._ledger.entered(self.grid.cell_area)

    @property
    def left(self) -> Floats:
        return self._ledger.left(self.grid.cell_area)

    @property
    def queues(self) -> Floats:
        """(sources, classes): the vehicles that wait to enter."""
        return self._ledger["sources"][QUEUE, ..., 0].copy()

    @property
    def totals(self) -> dict[str, Floats]:
        ledger, grid = self._ledger, self.grid
        totals = {
            "initial": self._initial,
            "entered": self.entered,
            "left": self.left,
            "joined": ledger["sources"][JOINED].sum(axis=-1),
            "waited": ledger["sources"][WAITED].sum(axis=-1),
            "turned_off": ledger["off_ramps"][TURNED_OFF].sum(axis=-1),
        }
        for key, count in (("passed", grid.nx + 1), ("held", grid.nx)) if self._tally else ():
            totals[key] = np.zeros((len(self._initial), grid.road.lanes, count))
            for band, lane in enumerate(self._band_lanes):
                totals[key][:, lane] += ledger[key][:, band, X0 : X0 + count]
        return totals

    @property
    def logs(self) -> dict[str, Floats]:
        return self._watch.logs

    @property
    def threads(self) -> int:
        """How many are at work. A small grid has one, however many were asked for."""
        return len(self._shares)

    @property
    def speed_limit(self) -> Floats | float:
        """The lowest limit that held in each cell during the last step."""
        if not self._road.acting.speed_limits:
            return _NO_LIMIT
        return np.minimum(self._road.limit.min(axis=1)[self.grid.row_lanes], _NO_LIMIT)

    def vehicle_counts(self) -> dict[str, dict[str, float]]:
        """By class: initial + entered − left = final."""
        keys = "initial", "entered", "left", "final"
        rows = np.array([self._initial, self.entered, self.left, self.vehicles]).T.tolist()
        return {
            name: dict(zip(keys, row, strict=True))
            for name, row in zip(self.model.names, rows, strict=True)
        }

    def advance_to(self, end: float, progress: Progress = no_progress) -> None:
        """Step to `end` exactly, meeting on the way each reading and each change of a control."""
        start = self.time
        if self._mid_step:
            raise RunError("the last advance_to did not finish; make a new Solver")
        if not start <= end < np.inf:
            raise InputError(f"cannot step from t = {start:g} s to {end:g} s; give a later time")
        for begin, stop in self._schedule.spells(start, end):
            began, self._mid_step = clock.perf_counter(), True
            road = Conditions(self.model, self.grid, self.controls, begin)
            if road.acting != self._road.acting:
                self._build(road)
            legs = self._schedule.legs(begin, stop)
            self._run(legs, lambda time: progress((time - start) / (end - start)))
            self.solve_seconds += clock.perf_counter() - began
            self.time, self.steps, self._mid_step = stop, self.steps + legs.steps, False

    def drop_queues(self) -> None:
        """Forget the vehicles that wait to enter."""
        self._ledger["sources"][QUEUE] = 0

    def snapshot(self) -> dict[str, Any]:
        """Everything that `restore` needs to go on bit for bit. The arrays are not copies."""
        clocks = {"time": self.time, "steps": self.steps, "solve_seconds": self.solve_seconds}
        return clocks | self._arrays()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go on from a `snapshot`. Closures, limits and bans may differ from those that it had."""
        for key, array in self._arrays().items():
            array[...] = snapshot[key]
        self.time, self.steps = float(snapshot["time"]), int(snapshot["steps"])
        self.solve_seconds, self._mid_step = float(snapshot["solve_seconds"]), False

    def __getstate__(self) -> dict[str, Any]:
        """The kernel holds the arrays' addresses, so a copy is built anew and then restored."""
        options: dict[str, Any] = {"scheme": self.scheme, "boundary": self._boundary}
        options |= {"controls": self.controls, "model": self.model, "grid": self.grid}
        options |= {"tally": self._tally, "threads": self._threads, "gauges": self._gauges}
        return {"options": options, "snapshot": self.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        empty = np.zeros_like(state["snapshot"]["state"])
        Solver.__init__(self, density=empty, **state["options"])
        self.restore(state["snapshot"])

    def _arrays(self) -> dict[str, Floats]:
        carried = (
            {"carried": own_cells(self._inertia.carried, self.grid.nx)} if self._inertia else {}
        )
        return carried | {
            "state": self.live_density,
            "initial": self._initial,
            "ledger": self._ledger.sums,
            "log": self._watch.readings.log,
        }

    def _build(self, road: Conditions) -> None:
        builder = Builder(road, self.scheme, self._boundary, self._ledger)
        self._road, self._system = road, builder.system(self._state, self._band, self._timetable)

    def _run(self, legs: Legs, reached: Progress) -> None:
        """Call the kernel for a short while at a time; `reached` gets the time after each call."""
        data = self._system, self._inertia, legs, self._watch.readings
        for n, (passes, time) in enumerate(calls(legs, self._state.size), 1):
            work_together(
                self.threads,
                lambda team, own: run_passes(*data, team, self._shares[own], *passes),  # noqa: B023
            )
            if n % 8 == 0 or time == legs.end[-1]:
                self._check_finite(time)
            reached(time)

    def _check_finite(self, time: float) -> None:
        state = self.live_density
        if not np.isfinite(state.sum()):
            k, j, i = np.unravel_index(np.isfinite(state).argmin(), state.shape)
            raise RunError(
                f"the density of '{self.model.names[k]}' is not finite by t = {time:g} s, at "
                f"x = {self.grid.x[i]:g} m, y = {self.grid.y[j]:g} m; check for extreme speeds "
                "and densities in the scenario"
            )
