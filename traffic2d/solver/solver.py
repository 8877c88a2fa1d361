"""The solver as a notebook sees it: step to a time, and look at the state and the account."""

import time as clock
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError, RunError, suggest
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Controls
from traffic2d.model.road import Grid
from traffic2d.model.second_order import viscosity
from traffic2d.model.traffic import Model
from traffic2d.progress import Progress, no_progress
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.inertia import Inertia
from traffic2d.solver.jit import announce_compiling
from traffic2d.solver.layout import HALO, NEGLIGIBLE, X0, Y0, columns
from traffic2d.solver.ledger import JOINED, QUEUE, TURNED_OFF, WAITED, Ledger
from traffic2d.solver.readings import Watch
from traffic2d.solver.schedule import Legs, Timetable, splitting
from traffic2d.solver.setup import (
    JAM,
    SCHEMES,
    Boundary,
    Scheme,
    check_setup,
    count_steps,
    stable_step,
    sub_steps,
)
from traffic2d.solver.shares import bands, shares
from traffic2d.solver.steps import System, run_passes
from traffic2d.solver.system import Builder
from traffic2d.solver.threads import Team, work_together

_WORK_PER_CALL = 2e7
"""Cell-passes, times classes, between two looks at Ctrl-C and the progress: a tenth of a second."""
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
        self._timetable: Timetable | None = None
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
        self.model, self.controls, self._built = model, controls, built
        self.time, self.steps, self.solve_seconds, self._mid_step = 0.0, 0, 0.0, False

        classes, drifts = len(model.classes), [bool(vehicle.vy) for vehicle in model.classes]
        self._state = columns(grid.nx, classes, grid.ny + 2 * HALO)
        self.live_density[...] = start
        for k in np.flatnonzero(np.logical_or(built.velocity.any(axis=(0, 2)), drifts)):
            self._state[k][self._state[k] < NEGLIGIBLE] = 0
        self._initial = self.vehicles

        self._band, self._band_lanes = bands(grid, classes, self._tally or bool(controls.off_ramps))
        ways = len(controls.sources), len(controls.off_ramps)
        self._ledger = Ledger(classes, len(self._band_lanes), grid.nx, grid.ny, *ways)
        self._shares = shares(grid, classes, self._band, self._threads)
        if not (self._timetable and self._timetable.serves(controls, classes)):
            self._timetable = Timetable(controls, classes)
        self._changes = np.array(controls.road_changes)
        self._longest = stable_step(built, self.scheme)
        has_terminals = bool(controls.sources or controls.exit_caps or controls.off_ramps)
        self._splitting = splitting(self.scheme == "rusanov", any(drifts), has_terminals)
        self._road: Conditions | None = None
        heading = self._system_at(0.0).along.heading
        self._inertia = self._start_inertia(speed)
        self._watch = Watch(self._gauges, self._ledger, grid, self._band_lanes, heading)
        self._run(self._legs(np.zeros(2))[0], no_progress)  # compiles, and reads gauges at time 0

    @property
    def density(self) -> Floats:
        """A copy of the present density."""
        return self.live_density.copy()

    @property
    def live_density(self) -> Floats:
        """The present density without a copy. It holds only until the next step."""
        return self._cells(self._state)

    @property
    def speed(self) -> Floats:
        """(classes, ny, nx): how fast each class drives along the road, or would drive."""
        lawful = self._lawful_speed()
        if self._inertia is None:
            return lawful
        own = self._cells(self._inertia.carried) + self.model.anticipation * lawful
        return np.clip(own, 0, self._lawful_speed(empty=True))

    @property
    def vehicles(self) -> Floats:
        """How many of each class are on the road."""
        return self.live_density.sum(axis=(1, 2)) * self.grid.cell_area

    @property
    def entered(self) -> Floats:
        joined = self._ledger["sources"][JOINED].sum(axis=(0, 2))
        return joined + np.maximum(self._inwards(), 0).sum(axis=1)

    @property
    def left(self) -> Floats:
        turned_off = self._ledger["off_ramps"][TURNED_OFF].sum(axis=(0, 2))
        return turned_off - np.minimum(self._inwards(), 0).sum(axis=1)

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
        if not (self._road and self._road.acting.speed_limits):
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
        assert self._timetable
        for begin, stop in pairwise(_stops(start, end, self._changes).tolist()):
            began, self._mid_step = clock.perf_counter(), True
            self._system_at(begin)
            legs, steps = self._legs(_stops(begin, stop, self._timetable.times, self._watch.times))
            self._run(legs, lambda time: progress((time - start) / (end - start)))
            self.solve_seconds += clock.perf_counter() - began
            self.time, self.steps, self._mid_step = stop, self.steps + steps, False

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

    def _cells(self, array: Floats) -> Floats:
        return array[:, Y0:-HALO, X0 : X0 + self.grid.nx]

    def _lawful_speed(self, empty: bool = False) -> Floats:
        assert self._road
        occupancy = self.model.occupancy(self.live_density) * (not empty)
        return self._road.speed(occupancy)

    def _start_inertia(self, speed: Floats | None) -> Inertia | None:
        model = self.model
        if model.relaxation_time is None:
            if speed is not None:
                raise InputError("speed: a first-order model has the law's; give a relaxation_time")
            return None
        lawful = self._lawful_speed()
        start = lawful if speed is None else np.asarray(speed, dtype=np.float64)
        free = self._lawful_speed(empty=True)
        if start.shape != lawful.shape or not ((start >= 0) & (start <= free * JAM)).all():
            raise InputError("speed: give one for each density, from zero to the free speed")
        arrays = [columns(self.grid.nx, *self._state.shape[:2]) for _ in range(3)]
        self._cells(arrays[0])[...] = start - model.anticipation * lawful
        mixing = viscosity(self._built)
        return Inertia(float(model.anticipation), float(model.relaxation_time), mixing, *arrays)

    def _arrays(self) -> dict[str, Floats]:
        carried = {"carried": self._cells(self._inertia.carried)} if self._inertia else {}
        return carried | {
            "state": self.live_density,
            "initial": self._initial,
            "ledger": self._ledger.sums,
            "log": self._watch.readings.log,
        }

    def _inwards(self) -> Floats:
        """(classes, cells along the edges): the vehicles that came in there, less any that left."""
        ends = [self._ledger[key].sum(axis=-1) for key in ("crossed_x", "crossed_y")]
        return self.grid.cell_area * np.hstack(
            [part for low, high in ends for part in (low, -high)]
        )

    def _system_at(self, time: float) -> System:
        road = Conditions(self.model, self.grid, self.controls, time)
        if self._road is None or road.acting != self._road.acting:
            assert self._timetable
            builder = Builder(road, self.scheme, self._boundary, self._ledger)
            self._road, self._system = (
                road,
                builder.system(self._state, self._band, self._timetable),
            )
        return self._system

    def _legs(self, stops: Floats) -> tuple[Legs, int]:
        """The legs between `stops`, and how many steps they are."""
        assert self._timetable
        steps, split = count_steps(np.diff(stops), self._longest), self._splitting
        dt, ends = np.diff(stops) / steps, stops[1:]
        due = [self._watch.times.searchsorted(ends, side) for side in ("left", "right")]
        legs = Legs(
            ends,
            np.concatenate([[0], np.cumsum(steps * split.per_step + split.extra)]),
            dt,
            *sub_steps(self._built, dt),
            self._timetable.times.searchsorted(stops[:-1], "right") - 1,
            np.column_stack(due),
            split.passes,
        )
        return legs, int(steps.sum())

    def _run(self, legs: Legs, reached: Progress) -> None:
        """Call the kernel for a short while at a time; `reached` gets the time after each call."""
        total = int(legs.first[-1])
        per_call = max(1, int(_WORK_PER_CALL / (self._state.size * (1 + legs.sub_steps.max() / 4))))
        for first in range(0, total, per_call):
            end, leg = (
                min(first + per_call, total),
                int(legs.first.searchsorted(first, "right")) - 1,
            )

            def work(team: Team, n: int, passes: tuple[int, ...] = (leg, first, end)) -> None:
                data = self._system, self._inertia, legs, self._watch.readings
                run_passes(*data, team, self._shares[n], *passes)

            work_together(self.threads, work)
            last = int(legs.first.searchsorted(end)) - 1
            to_go = (legs.first[last + 1] - end) // self._splitting.per_step * legs.dt[last]
            if first // per_call % 8 == 7 or end == total:
                self._check_finite(legs.end[last] - to_go)
            reached(legs.end[last] - to_go)

    def _check_finite(self, time: float) -> None:
        state = self.live_density
        if not np.isfinite(state.sum()):
            k, j, i = np.unravel_index(np.isfinite(state).argmin(), state.shape)
            raise RunError(
                f"the density of '{self.model.names[k]}' is not finite by t = {time:g} s, at "
                f"x = {self.grid.x[i]:g} m, y = {self.grid.y[j]:g} m; check for extreme speeds "
                "and densities in the scenario"
            )


def _stops(start: float, end: float, *times: Floats) -> Floats:
    """`start`, `end`, and those of the sorted `times` that lie between."""
    between = (each[each.searchsorted(start) : each.searchsorted(end)] for each in times)
    return np.unique(np.concatenate([[start, end], *between]))
