"""`plan --windows`: for each start and each number of lanes, the latest end that keeps the limits.

An earlier end or a later start never makes a closure worse, so each trial bounds the others. Steps
in which nothing can queue need no trial: a closure that begins in one ends with the next start's.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.clock import DAY
from traffic2d.errors import InputError
from traffic2d.parallel import Placement
from traffic2d.progress import Progress
from traffic2d.results.display import Display, display_summary
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result
from traffic2d.results.summaries.common import road_summary
from traffic2d.results.summaries.windows import SHORTEST, Window, WindowsSummary
from traffic2d.scenario.problem import Problem
from traffic2d.simulation.chances import overloaded, spread_of
from traffic2d.simulation.summary import doubt_of
from traffic2d.studies.plan.branches import usual_traffic
from traffic2d.studies.plan.cases import (
    Case,
    lanes_from_side,
    moved,
    planned_and_others,
    with_closures,
)
from traffic2d.studies.plan.repeating import round_again
from traffic2d.studies.plan.risk import Tried, deciding_level, narrow_down, objection, risk, try_at
from traffic2d.studies.plan.settings import PlanSettings, starts_of
from traffic2d.studies.plan.trials import KEPT, Trials, finish

TABLE = "windows.csv"
_LONGEST_OVERRUN = 3 * DAY
"""How far past the end of a run that repeats a window is followed: a long weekend."""
_SLOWEST_SITE = 15.0
"""Metres a second: no site without a queue is slower, unless it has its own speed."""


@dataclass
class _Search:
    """For one number of lanes. Times are numbers of steps, and arrays have one for each start."""

    quiet: Bools  # nothing can queue in the step that begins there
    kept: Ints  # the latest end that is known to keep the limits
    broken: Ints  # the earliest that is known to break them
    repeats: bool

    def tighten(self) -> None:
        count, quiet = len(self.quiet), self.quiet
        for _ in range(1 + self.repeats):
            self.kept = np.maximum.accumulate(self.kept)
            for n in range(count - 1, -1, -1):
                kept, broken = n + 1, n + 2
                if n + 1 < count or self.repeats:
                    wrapped = count * (n + 1 == count)
                    kept, broken = (
                        self.kept[(n + 1) % count] + wrapped,
                        self.broken[(n + 1) % count] + wrapped,
                    )
                self.broken[n] = min(self.broken[n], broken)
                if quiet[n]:
                    self.kept[n] = max(self.kept[n], kept)
        self.kept = np.minimum(self.kept, self.broken - 1)

    def next_ends(self) -> dict[int, int]:
        """For each start that is still open, the end to try."""
        ends = {}
        for n in np.flatnonzero(~self.quiet & (self.broken > self.kept + 1)).tolist():
            kept, broken = int(self.kept[n]), int(self.broken[n])
            # One that has come through to a quiet time mostly lasts as long as a later start.
            through = kept > n and self.quiet[kept % len(self.quiet)]
            ends[n] = broken - 1 if through else min(kept + max(kept - n, 1), (kept + broken) // 2)
        return ends


def plan_windows(
    given: Problem,
    density: Floats,
    out: str | Path,
    settings: PlanSettings,
    placement: Placement,
    plots: bool,
    source: str,
    progress: Progress,
) -> Result:
    scenario, step, period = given.scenario, settings.step, given.scenario.time.end
    order, (site, _) = lanes_from_side(given), planned_and_others(given)
    if len(order) < 2:
        raise InputError(
            f"{source}: closure.0.x: the road has one lane there, so none can be closed"
        )
    if step > period:
        raise InputError("--step: is longer than the run; make it shorter, or time.end later")
    overrun = min(period, _LONGEST_OVERRUN)
    endless = round_again(given, density, overrun, step)
    problem, density = endless or (given, density)
    starts = starts_of(period - step, step)
    last = len(starts) + math.floor(overrun / step) * bool(endless)
    at_once = with_closures(given, *moved(site, 0.0))
    level = deciding_level(settings) if spread_of(at_once) else 0.0
    with ResultFolder(out, [TABLE, *KEPT]) as folder:
        with Trials(problem, density, starts, folder, placement, progress, share=0.15) as trials:
            calm, numbers = (
                _calm(trials, level, starts, settings, site[0].speed, site[0].x),
                np.arange(len(starts)),
            )
            rows, broken = [], np.minimum(numbers + len(starts), last) + 1
            for lanes in range(1, len(order)):  # what breaks a limit does so with more lanes too
                quiet = calm & ~_busy(trials, problem, lanes, level, starts, step)
                search = _Search(quiet, numbers.copy(), broken, bool(endless))
                _narrow(search, lanes, trials, level, settings)
                ends = enumerate(search.kept.tolist())
                rows += [
                    _window(lanes, n, end, step, min(n + len(starts), last)) for n, end in ends
                ]
            longest = _longest(rows, period, bool(endless))
            _add_risks(longest, trials, settings, bool(spread_of(at_once)))
            premises = trials.premises()
            trials.write_records()
        progress(1.0)
        summary: WindowsSummary = {
            "road": road_summary(given.grid.road),
            "display": display_summary(scenario),
            "end": period,
            "x": list(site[0].x),
            "lanes": order,
            "step": step,
            "max_queue": settings.max_queue,
            "max_wait": settings.max_wait,
            "max_risk": settings.max_risk,
            "repeats": bool(endless),
            **doubt_of(at_once),
            **premises,
            "computed": trials.computed,
            "warnings": list(given.warnings),
            "longest": longest,
        }
        show = Display.for_scenario(scenario)
        clocked = ["start", "end"] * bool(show.clock)
        cells = (
            [
                *row.values(),
                *(show.day_and_time(t) for t in (row["start_s"], row["end_s"]) if clocked),
            ]
            for row in rows
        )
        folder.write_csv(TABLE, [*rows[0], *clocked], cells)
        return finish(folder, "windows", summary, scenario, settings, plots)


def _calm(
    trials: Trials,
    level: float,
    starts: Floats,
    settings: PlanSettings,
    speed: float | None,
    x: tuple[float, float],
) -> Bools:
    """The steps in which the road has no queue of its own, and a slow site breaks no limit."""
    baseline, slowed = trials.baseline(level), (x[1] - x[0]) / min(speed or math.inf, _SLOWEST_SITE)
    reach, wait = np.transpose([usual_traffic(baseline, t, t + settings.step) for t in starts])
    return (reach == 0) & (
        wait + slowed < (math.inf if settings.max_wait is None else settings.max_wait)
    )


def _busy(
    trials: Trials, problem: Problem, lanes: int, level: float, starts: Floats, step: float
) -> Bools:
    """The steps in which the site, with so many `lanes` closed, is near or over its capacity."""
    baseline = trials.baseline(level)
    site = Case(0.0, float(starts[-1]) + step, lanes).site(problem)
    closed = with_closures(problem, *site, *planned_and_others(problem)[1])
    times = overloaded(closed, site, level, baseline.measures.times, baseline.logs["sites"])
    return np.isin(np.arange(len(starts)), np.ceil(times / step) - 1)


def _narrow(
    search: _Search, lanes: int, trials: Trials, level: float, settings: PlanSettings
) -> None:
    reach, wait = (
        math.inf if limit is None else 1.01 * limit
        for limit in (settings.max_queue, settings.max_wait)
    )
    search.tighten()
    while ends := search.next_ends():
        cases = [Case(n * settings.step, end * settings.step, lanes) for n, end in ends.items()]
        for (n, end), trial in zip(
            ends.items(), trials.run(cases, level, (reach, wait)), strict=True
        ):
            (search.broken if objection(trial, settings) else search.kept)[n] = end
        search.tighten()


def _window(lanes: int, start: int, end: int, step: float, last: int) -> Window:
    return {
        "lanes_closed": lanes,
        "start_s": start * step,
        "end_s": end * step,
        "open_ended": end >= last,
        "risk": None,
    }


def _longest(rows: list[Window], period: float, repeats: bool) -> list[Window]:
    """For each number of lanes the longest window, then the longest apart from that, and so on."""
    chosen: list[Window] = []
    for row in sorted(rows, key=lambda row: row["start_s"] - row["end_s"]):
        touches = (
            row["start_s"] + shift <= other["end_s"] and other["start_s"] <= row["end_s"] + shift
            for other in chosen
            for shift in ((-period, 0, period) if repeats else (0,))
            if other["lanes_closed"] == row["lanes_closed"]
        )
        if row["end_s"] - row["start_s"] >= min(SHORTEST, period / 4) and not any(touches):
            chosen.append(row)
    return sorted(chosen, key=lambda row: (row["lanes_closed"], row["start_s"]))


def _add_risks(
    windows: list[Window], trials: Trials, settings: PlanSettings, is_in_doubt: bool
) -> None:
    cases = [Case(row["start_s"], row["end_s"], row["lanes_closed"]) for row in windows]
    tried: dict[Case, Tried] = {case: {} for case in cases}
    if is_in_doubt:
        try_at(deciding_level(settings), cases, tried, trials)
        narrow_down(tried, settings, trials)
    for row, case in zip(windows, cases, strict=True):
        row["risk"] = risk(tried[case], settings) if is_in_doubt else 0.0
