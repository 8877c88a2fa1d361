"""The vehicle model as a notebook sees it. It is stepped and read like the density `Solver`."""

import math
import time as clock
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError, RunError
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Controls
from traffic2d.model.drivers import usual_shares
from traffic2d.model.road import Grid
from traffic2d.model.traffic import Model
from traffic2d.progress import Progress, no_progress
from traffic2d.solver import ledger
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.jit import announce_compiling
from traffic2d.solver.layout import X0
from traffic2d.solver.setup import Boundary, Edge, check_setup, count_steps
from traffic2d.solver.timetable import Timetable
from traffic2d.vehicles import setup
from traffic2d.vehicles.fleet import COUNT, FAR, Parts, new_fleet
from traffic2d.vehicles.following import Following
from traffic2d.vehicles.meters import Metering
from traffic2d.vehicles.observer import Observer
from traffic2d.vehicles.placing import place
from traffic2d.vehicles.roadway import build_roadway
from traffic2d.vehicles.steps import System, drive
from traffic2d.vehicles.terminals import JOINED, WAITED, WAITING, build_terminals
from traffic2d.vehicles.tracks import ROWS, Tracks, new_recorder, tracks_of

_UPDATES_PER_CALL = 2e6
"""Between two looks at Ctrl-C and the progress: a tenth of a second."""
_QUEUE_CHECK = 5.0
"""Seconds between looks for the queues that break a road down."""


class VehicleSolver:
    """Turns `density` (classes, ny, nx) into vehicles of so many `parts`, and steps them from 0.

    `totals`, `logs` and `queues` are as the density solver's, in whole vehicles. `updates` counts
    how often a part was moved.
    """

    def __init__(
        self,
        model: Model,
        grid: Grid,
        density: Floats,
        *,
        parts: int = 1,
        seed: int = 0,
        ends: Edge = "open",
        controls: Controls = Controls(),  # noqa: B008 (frozen)
        gauges: Mapping[str, Gauge] | None = None,
    ) -> None:
        check_setup(Conditions(model, grid, controls), density, "upwind")
        self._built = built = Conditions(model, Grid(grid.road, grid.nx, grid.road.lanes), controls)
        if built.velocity.min() < 0:
            raise InputError("vehicles need every class to have vx ≥ 0")
        self.model, self.grid, self.controls, self.parts = model, grid, controls, parts
        self.time, self.steps, self.updates, self.solve_seconds = 0.0, 0, 0, 0.0
        self._ends, self._longest, self._mid_step = ends, setup.time_step(built, parts), False

        vehicles, most = grid.cell_area * grid.lane_shares @ density, setup.most_parts(built, parts)
        lap = float(grid.road.length) if ends == "periodic" else FAR
        self._fleet = new_fleet(int(most), setup.part_lengths(built, parts), parts, lap, seed)
        self._recorder, self._metering = new_recorder(int(most)), Metering(built, parts)
        self._timetable = Timetable(controls, len(model.classes))
        flow, self._beyond = setup.open_ends(built, vehicles, ends == "open")
        shares = usual_shares(built)[..., 0].mean(axis=0)
        self._terminals = build_terminals(built, self._timetable, flow, shares, parts)
        order = float(model.relaxation_time or 0), float(model.anticipation)
        self._law = Following(*order, np.ones(1), *np.zeros((2, grid.road.lanes)))
        self._observer = Observer(built, Boundary(ends), gauges or {})
        self._changes = np.unique([*controls.road_changes, *self._timetable.times])
        self._stops = np.union1d(self._changes, self._observer.watch.times)
        self._road: Conditions | None = None
        with announce_compiling():
            place(self._fleet, vehicles, grid.dx)
            self._initial = self.vehicles
            self._take_controls()
            drive(self._system, 0, 0.0, 1.0, 0)
            self._look()

    @property
    def live_density(self) -> Floats:
        return self._observer.density(self._fleet, self._system.road, self.grid)

    def state(self) -> dict[str, Any]:
        """Copies of the fields of `Parts`, for the parts on the road, the foremost first."""
        on_road = self._fleet.order[: self._fleet.counters[COUNT]]
        return {f.name: getattr(self._fleet.parts, f.name)[on_road] for f in fields(Parts)}

    def tracks(self) -> Tracks:
        return tracks_of(self._recorder, self.grid.road)

    @property
    def vehicles(self) -> Floats:
        """How many of each class are on the road."""
        return np.bincount(self.state()["vehicle"], minlength=len(self.model.classes)) / self.parts

    @property
    def queues(self) -> Floats:
        return self._book(WAITING)

    @property
    def logs(self) -> dict[str, Floats]:
        return self._observer.watch.logs

    @property
    def totals(self) -> dict[str, Floats]:
        sums, nx = self._observer.ledger, self.grid.nx
        passed = sums["passed"][:, :, X0 : X0 + nx + 1].copy()
        turned_off = self._terminals.off_books[JOINED] / self.parts
        return {
            "initial": self._initial,
            "entered": self._terminals.books[JOINED].sum(axis=0) / self.parts,
            "left": turned_off.sum(axis=0) + passed[..., -1].sum(axis=1) * (self._ends == "open"),
            "joined": self._book(JOINED),
            "waited": self._book(WAITED),
            "turned_off": turned_off,
            "passed": passed,
            "held": sums["held"][:, :, X0 : X0 + nx].copy(),
        }

    def vehicle_counts(self) -> dict[str, dict[str, float]]:
        """By class: initial + entered − left = final."""
        counts, keys = (
            self.totals | {"final": self.vehicles},
            ("initial", "entered", "left", "final"),
        )
        return {
            name: {key: float(counts[key][k]) for key in keys}
            for k, name in enumerate(self.model.names)
        }

    def advance_to(self, end: float, progress: Progress = no_progress) -> None:
        """Step to `end` exactly, meeting on the way each reading and each change of a control."""
        start = self.time
        if self._mid_step:
            raise RunError("the last advance_to did not finish; make a new VehicleSolver")
        if not start <= end < math.inf:
            raise InputError(f"cannot step from t = {start:g} s to {end:g} s; give a later time")
        while self.time < end:
            began, self._mid_step = clock.perf_counter(), True
            stop = self._next_stop()
            self._drive_to(min(stop, end), lambda time: progress((time - start) / (end - start)))
            if self.time == stop:
                self._look()
                if stop in self._changes:
                    self._take_controls()
            self.solve_seconds += clock.perf_counter() - began
            self._mid_step = False

    def snapshot(self) -> dict[str, Any]:
        """Everything that `restore` needs to go on bit for bit."""
        clocks = {key: getattr(self, key) for key in ("time", "steps", "updates", "solve_seconds")}
        rows = self._recorder.rows[: self._recorder.counters[ROWS]]
        return clocks | self._arrays() | self.state() | {"samples": rows}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        for key, array in self._arrays().items():
            array[...] = snapshot[key]
        fleet = self._fleet
        fleet.order[:] = np.arange(len(fleet.order))
        for field in fields(Parts):
            getattr(fleet.parts, field.name)[: fleet.counters[COUNT]] = snapshot[field.name]
        self._recorder.rows[: self._recorder.counters[ROWS]] = snapshot["samples"]
        self.time, self.solve_seconds = float(snapshot["time"]), float(snapshot["solve_seconds"])
        self.steps, self.updates = int(snapshot["steps"]), int(snapshot["updates"])
        self._mid_step = False
        self._take_controls()

    def _arrays(self) -> dict[str, Any]:
        of_terminals = "books", "next_class", "allowance", "room", "off_books"
        return {key: getattr(self._terminals, key) for key in of_terminals} | {
            "fleet": self._fleet.counters,
            "made": self._fleet.made,
            "last_step": self._law.last_step,
            "credit": self._metering.meters.credit,
            "recorder": self._recorder.counters,
            "ledger": self._observer.ledger.sums,
            "log": self._observer.watch.readings.log,
            "kept": self._observer.kept,
        }

    def _book(self, row: int) -> Floats:
        return self._terminals.books[row, : len(self.controls.sources)] / self.parts

    def _next_stop(self) -> float:
        n = self._stops.searchsorted(self.time, "right")
        stop = float(self._stops[n]) if n < len(self._stops) else math.inf
        check = (self.time // _QUEUE_CHECK + 1) * _QUEUE_CHECK
        return min(stop, check) if self.model.capacity_drop else stop

    def _take_controls(self) -> None:
        """Those that hold from the present time on."""
        observer, timetable = self._observer, self._timetable
        self._period = int(timetable.times.searchsorted(self.time, "right")) - 1
        self._metering.set_for(self.time, timetable.exit_capacity[self._period])
        road = Conditions(self.model, self._built.grid, self.controls, self.time)
        if self._road is None or road.acting != self._road.acting:
            self._road, curves = road, observer.turn_to(road, timetable)
            self._system = System(
                self._fleet,
                build_roadway(road, self._ends, curves, observer.kept, self._beyond, self.parts),
                self._law,
                self._metering.meters,
                self._terminals,
                self._recorder,
                observer.ledger["passed"],
                observer.ledger["held"],
            )

    def _drive_to(self, end: float, reached: Progress) -> None:
        start, steps = self.time, int(count_steps(end - self.time, self._longest))
        dt, per_call = (
            (end - start) / steps,
            max(1, int(_UPDATES_PER_CALL / len(self._fleet.order))),
        )
        for first in range(0, steps, per_call):
            count = min(per_call, steps - first)
            self.updates += drive(self._system, self._period, start + first * dt, dt, count)
            reached(start + (first + count) * dt)
        self.time, self.steps = float(end), self.steps + steps

    def _look(self) -> None:
        sums = self._observer.ledger
        for own, row in ((WAITING, ledger.QUEUE), (JOINED, ledger.JOINED), (WAITED, ledger.WAITED)):
            sums["sources"][row, ..., 0] = self._book(own)
        sums["off_ramps"][ledger.TURNED_OFF, ..., 0] = (
            self._terminals.off_books[JOINED] / self.parts
        )
        self._observer.look(self._fleet, self._system.road, self.time)
