"""`Simulation`: the one object that runs a scenario, whoever asks for it."""

import copy
import json
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.errors import InputError, suggest
from traffic2d.model.controls import SpeedLimit
from traffic2d.plots.publish import publish
from traffic2d.progress import Progress, no_progress
from traffic2d.results.files import SUMMARY, Files, MemoryFiles
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result
from traffic2d.results.summaries.simulate import SimulateSummary
from traffic2d.scenario.problem import Problem, prepare
from traffic2d.scenario.scenario import Scenario
from traffic2d.simulation.alinea import feedback_meters
from traffic2d.simulation.checkpoint import Frames, FramesInMemory, input_digests, part_of, prefixed
from traffic2d.simulation.controllers import Change, Controller, Replay
from traffic2d.simulation.detectors import Detectors, Mark, Reading
from traffic2d.simulation.diversion import Diversion
from traffic2d.simulation.files import file_names, write_files
from traffic2d.simulation.measures import Measures
from traffic2d.simulation.stepping import make_solver, rounded, stops_of
from traffic2d.simulation.summary import summary_of
from traffic2d.simulation.variants import Comparison, Variant
from traffic2d.solver.gauge import SET
from traffic2d.units import to_si

log = logging.getLogger(__name__)


class Simulation:
    """A run of `scenario` that stands at time 0. It needs no folder.

    `controllers` steer it as it goes, and `threads` is the most threads to use. Messages call the
    scenario `source`. Wherever a method takes a quantity, a number is SI and a string has its unit.
    """

    _window: tuple[Mark, Mark]
    """The two moments between which detectors are read at present."""
    _readings: list[Reading] | None
    changes: list[Change]

    def __init__(
        self,
        scenario: Scenario,
        controllers: Sequence[Controller] = (),
        *,
        threads: int | None = None,
        source: str = "scenario",
    ) -> None:
        problem, density = prepare(scenario, source)
        held, where = len(problem.saved_times) * density.size, f"{source}: time.save_every"
        limits.CELLS.check(held, where, "Make it longer, or give simulate a folder")
        self._start(problem, density, controllers, threads, [], None)

    @classmethod
    def of(
        cls,
        problem: Problem,
        density: Floats,
        controllers: Sequence[Controller] = (),
        *,
        threads: int | None = 1,
        frames: Frames | None = None,
        gauges: Iterable[str] | None = None,
    ) -> Self:
        """For studies: a run of a prepared `problem` from `density`.

        Saved times go to `frames`, if given. With `gauges`, only those of `Measures` are read.
        """
        simulation = cls.__new__(cls)
        simulation._start(problem, density, controllers, threads, frames, gauges)
        return simulation

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self.solver.time

    @property
    def finished(self) -> bool:
        """Whether the run has reached the scenario's end."""
        return self.solver.time >= self._end

    @property
    def density(self) -> Floats:
        """A copy of the present density (classes, ny, nx), in veh/m²."""
        return self.solver.live_density.copy()

    @property
    def vehicles(self) -> float:
        """How many are on the road, or waiting to enter it."""
        return float(self.solver.vehicles.sum() + self.solver.queues.sum())

    def waiting(self, ramp: str) -> float:
        """The vehicles in the queue of the on-ramp with that name."""
        return float(self.solver.queues[self._ramp(ramp)[0]].sum())

    def detector(self, name: str) -> Reading:
        """The `count`, `flow`, `density` and `speed` at a detector, over the last advance."""
        index = self._detectors.index
        if name not in index:
            remedy = suggest(name, index) if index else "add a [[detector]] to the scenario"
            raise InputError(f"there is no detector '{name}'; {remedy}")
        if self._readings is None:
            self._readings = self._detectors.read(*self._window)
        return self._readings[index[name]]

    def advance(self, seconds: float | str) -> None:
        """Run on for so long, or to the scenario's end if that comes first."""
        length = _quantity(seconds, "time", "advance")
        if self.finished and length:
            raise InputError(f"advance: the run has ended at {self._end:g} s; call finish")
        self.advance_to(min(rounded(self.solver.time + length), self._end))

    def advance_to(self, time: float) -> None:
        """Run on to `time`, in seconds since the start."""
        if not self.solver.time <= time <= self._end:
            raise InputError(f"advance_to: give a time from {self.time:g} to {self._end:g} s")
        for _ in self.steps(time):
            pass

    def set_meter(self, ramp: str, rate: float | str | None) -> None:
        """Let at most `rate` vehicles a second on from an on-ramp. None lifts that."""
        sources, shares = self._ramp(ramp)
        value = None if rate is None else _quantity(rate, "flow", f"set_meter('{ramp}')")
        for source, share in zip(sources, shares, strict=True):
            self._meters[source] = math.inf if value is None else value * share
        self.changes.append(Change(self.solver.time, "meter", ramp, value, self._is_acting))

    def set_speed_limit(self, x: Sequence[float | str], speed: float | str | None) -> None:
        """Limit the speed, in m/s, along the stretch `x`, in metres. None lifts that.

        It replaces what this method set there before. The scenario's own limits go on holding.
        """
        first, last = self._stretch(x)
        value = None if speed is None else _quantity(speed, "speed", "set_speed_limit")
        if value == 0:
            raise InputError("set_speed_limit: the speed must be above 0; None lifts a limit")
        pieces = [] if value is None else [((first, last), value)]
        for limit in self.solver.speed_limits:
            outside = (limit.x[0], min(limit.x[1], first)), (max(limit.x[0], last), limit.x[1])
            pieces += [(part, limit.speed) for part in outside if part[0] < part[1]]
        self.solver.speed_limits = tuple(SpeedLimit(*piece) for piece in sorted(pieces))
        self.changes.append(Change(self.time, "speed_limit", (first, last), value, self._is_acting))

    def copy(self) -> Self:
        """A run in the same state, with copies of the controllers, that goes its own way."""
        twin = type(self).__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin

    def summary(self) -> SimulateSummary:
        """Run to the end, and give what `summary.json` would hold."""
        for _ in self.finishing():
            pass
        own = self.own_summary()
        if self.measures:
            own = {**own, **self._comparison.summary(own)}
        return {**own, "steered": len(self.changes)} if self.changes else own

    def finish(
        self,
        out: str | Path | None = None,
        *,
        plots: bool = True,
        animate: bool = False,
        progress: Progress = no_progress,
    ) -> Result:
        """Run to the end, and give the result. With a folder `out`, write it there as `simulate`
        does: with pictures unless `plots` is false, and with a GIF if `animate` is true."""
        if out is None:
            files = MemoryFiles()
            summary = self.write(files, progress)
            files.write_summary(
                "simulate", {**summary, "files": sorted([*files.contents, SUMMARY])}
            )
            return Result(files)
        with ResultFolder(out, file_names(self.problem.scenario)) as folder:
            return publish(folder, "simulate", self.write(folder, progress), plots, animate)

    # What follows is for studies, and is no part of the public API.

    def steps(self, end: float, progress: Progress = no_progress) -> Iterator[None]:
        """Run on to `end`, and yield wherever a checkpoint could be saved."""
        solver, first = self.solver, self._window[1]
        start = until = solver.time

        def reached(done: float) -> None:
            progress((start + done * (until - start)) / self._end)

        while (start := solver.time) < end:
            stop, is_saved = self._stops[self._stops_made]
            until = min(end, stop, *self._due)
            solver.advance_to(until, reached)
            if until == stop:
                self._stops_made += 1
                if is_saved and self.frames is not None:
                    self.frames.append(solver.live_density)
            now = self._detectors.mark()
            if until in self._due:
                self._act(now)
            self._window, self._readings = (first, now), None
            yield

    def finishing(self, progress: Progress = no_progress) -> Iterator[None]:
        """As `steps`: to the end, and then through the runs that the closures are judged by."""
        runs = 1 + len(self._comparison.variants)
        yield from self.steps(self._end, lambda done: progress(done / runs))
        yield from self._comparison.steps(self._variant, lambda done: progress((1 + done) / runs))

    def own_summary(self) -> SimulateSummary:
        """Of this one run, which must have finished, without the keys of a `Comparison`."""
        if self.measures:
            self.measures.collect(self.solver.logs)
        return summary_of(self.problem, self.solver, self.measures)

    def write(self, files: Files, progress: Progress = no_progress) -> SimulateSummary:
        """Run to the end, write the data files, and give the summary."""
        for _ in self.finishing(progress):
            pass
        summary = self.summary()
        for warning in summary["warnings"][len(self.problem.warnings) :]:
            log.warning("%s", warning)
        write_files(files, self.problem, self.solver, self.measures, self.frames, self.changes)
        return {
            **summary,
            "inputs": input_digests(self.problem.scenario, self._given, self.changes),
        }

    def skip_to(self, time: float) -> None:
        """Set the clock of a run that has not begun, so that it begins then."""
        self.solver.restore(self.solver.snapshot() | {"time": time})
        self._stops_made = sum(stop <= time for stop, _ in self._stops)
        self._due = [time] * len(self.controllers)

    def restart(self, problem: Problem, density: Floats) -> None:
        """Begin again with another model or other controls. The grid and the times must stay."""
        self.problem = problem
        self.solver.reset(density, model=problem.model, controls=problem.controls)
        self._begin(density)

    def snapshot(self) -> dict[str, Any]:
        """Arrays and numbers from which `restore` goes on bit for bit. They may not be copies."""
        limits = [(limit.x, limit.speed) for limit in self.solver.speed_limits]
        marks = [*self._window, *self._marks]
        snapshot = self.solver.snapshot() | {
            "steering": json.dumps([self._stops_made, self._due, limits, self.changes]),
            "mark_times": np.array([mark.time for mark in marks]),
            "marks": np.array([mark.counters for mark in marks]),
        }
        for n, controller in enumerate(self.controllers):
            snapshot |= prefixed(f"controller {n}", controller.state)
        if "_comparison" in vars(self):
            snapshot |= prefixed("comparison", self._comparison.snapshot())
        return snapshot

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go on from a `snapshot` of a run that had the same sources, times and controllers."""
        self._stops_made, self._due, limits, changes = json.loads(str(snapshot["steering"]))
        self.solver.speed_limits = tuple(SpeedLimit(tuple(x), speed) for x, speed in limits)
        self.solver.restore(snapshot)
        self.changes = [Change(*change) for change in changes]
        first, last, *self._marks = map(Mark, snapshot["mark_times"].tolist(), snapshot["marks"])
        self._window, self._readings = (first, last), None
        for n, controller in enumerate(self.controllers):
            state = map(np.array, (own := part_of(snapshot, f"controller {n}")).values())
            controller.state = dict(
                zip(own, (v if v.ndim else v.item() for v in state), strict=True)
            )
        if compared := part_of(snapshot, "comparison"):
            self._comparison.restore(compared, self._variant)

    def __getstate__(self) -> dict[str, Any]:
        """The kernel holds the addresses of its arrays, so a copy is built anew and restored."""
        density = np.zeros_like(self.solver.live_density) if self._first is None else self._first
        frames = None if self.frames is None else list(self.frames)
        given = copy.deepcopy(self._given)
        return {
            "start": (self.problem, density, given, self._threads, frames, self._gauges),
            "kept": {"measures": copy.copy(self.measures), "_unused": self._unused},
            "snapshot": self.snapshot(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._start(*state["start"])
        vars(self).update(state["kept"])
        self.restore(state["snapshot"])

    def _start(
        self,
        problem: Problem,
        density: Floats,
        controllers: Sequence[Controller],
        threads: int | None,
        frames: Frames | list[Floats] | None,
        gauges: Iterable[str] | None,
    ) -> None:
        self.problem, self._threads, self._gauges = problem, threads, gauges
        self.frames = FramesInMemory(frames) if isinstance(frames, list) else frames
        self._given, self._end = list(controllers), problem.scenario.time.end
        self._unused = copy.deepcopy(self._given) if problem.controls.closures else []
        self.measures = Measures(problem, density) if problem.scenario.is_study else None
        read = self.measures.only(gauges) if self.measures else None
        self.solver = make_solver(problem, density, threads, read)
        self._stops = stops_of(problem, self.measures.times if self.measures else np.zeros(0))
        self._begin(density)

    def _begin(self, density: Floats) -> None:
        problem = self.problem
        # A large road's first density is kept only if another run has to start from it.
        is_needed = problem.controls.closures or problem.scenario.model.kind == "vehicles"
        self._first = density if is_needed else None
        self.controllers = [*self._given, *feedback_meters(problem, self.solver)]
        if self.measures and (diversion := problem.scenario.diversion):
            self.controllers.append(
                Diversion(diversion, problem, self.solver.ledger, self.measures)
            )
        self.changes = []
        self._meters = self.solver.ledger["meters"][SET]
        self._detectors = Detectors(problem, self.solver)
        now = self._detectors.mark()
        self._window, self._marks = (now, now), [now] * len(self.controllers)
        self._readings = None
        self._stops_made, self._due, self._is_acting = 0, [0.0] * len(self.controllers), False
        vars(self).pop("_comparison", None)

    def _act(self, now: Mark) -> None:
        self._is_acting = True
        try:
            for n, controller in enumerate(self.controllers):
                if self._due[n] == now.time:
                    self._window, self._readings = (self._marks[n], now), None
                    controller.act(self)
                    self._marks[n], self._due[n] = now, rounded(now.time + controller.period)
                    if not self._due[n] > now.time:
                        raise InputError(f"{type(controller).__name__}.period: must be above 0")
        finally:
            self._is_acting = False

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self.problem, self._first)

    def _variant(self, variant: Variant) -> "Simulation":
        """Its controllers react to its own traffic. What was set from outside is set again."""
        assert self._first is not None
        outside = [change for change in self.changes if not change.by_controller]
        controllers = copy.deepcopy(self._unused) + [Replay(outside)] * bool(outside)
        problem, density = variant.problem(self.problem), variant.density(self.problem, self._first)
        return Simulation.of(problem, density, controllers, threads=self._threads)

    @cached_property
    def _ramps(self) -> dict[str, tuple[list[int], list[float]]]:
        """Each on-ramp's sources, and the share of its demand that each has."""
        demand = self.problem.controls.vehicles_due(self._end).sum(axis=1) + 1e-9
        ramps = self.problem.ramps.items()
        return {name: (own, (demand[own] / demand[own].sum()).tolist()) for name, own in ramps}

    def _ramp(self, name: str) -> tuple[list[int], list[float]]:
        if name not in self._ramps:
            remedy = suggest(name, self._ramps) if self._ramps else "add an [[on_ramp]] with a name"
            raise InputError(f"there is no on-ramp '{name}'; {remedy}")
        return self._ramps[name]

    def _stretch(self, x: Sequence[float | str]) -> tuple[float, float]:
        low, high = self.problem.grid.road.x_range
        try:
            first, last = (to_si(end, "length") for end in x)
        except (TypeError, ValueError):
            first = last = math.nan
        if not low <= first < last <= high:
            raise InputError(
                f"set_speed_limit: give two rising x from {low:g} to {high:g} m, not {x}"
            )
        return first, last


def summarise(scenario: Scenario, threads: int | None = 1) -> SimulateSummary:
    """The summary that `simulate` would write, with no files and no frames."""
    return Simulation.of(*prepare(scenario), threads=threads).summary()


def _quantity(value: object, kind: str, key: str) -> float:
    try:
        number = to_si(value, kind)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
    if number < 0:
        raise InputError(f"{key}: the {kind} is negative; give 0 or more")
    return number
