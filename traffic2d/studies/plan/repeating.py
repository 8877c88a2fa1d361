"""Demand that comes round again, so that a plan's run has no beginning and no end."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.clock import DAY
from traffic2d.errors import InputError
from traffic2d.scenario.problem import Problem, prepare
from traffic2d.simulation.simulation import Simulation
from traffic2d.studies.plan.cases import planned_and_others, with_closures
from traffic2d.units import HOUR

_TO_CLEAR = 8 * HOUR
"""A road forgets a queue, or that it was empty, within this time."""


def round_again(
    problem: Problem, density: Floats, longest: float, step: float
) -> tuple[Problem, Floats] | None:
    """The problem run on, so that a closure of up to `longest` can begin at its very end; and the
    road as that end leaves it. None unless the run is whole days, whose demand then repeats."""
    scenario, period = problem.scenario, problem.scenario.time.end
    if period % DAY or period % step:
        return None
    more = HOUR * np.ceil((longest + _TO_CLEAR) / HOUR)
    time = scenario.time.model_copy(update={"end": period + more, "save_every": period})
    try:
        with _unheard():
            longer, _ = prepare(scenario.model_copy(update={"time": time}))
    except InputError:  # the counts do not reach that far
        return None
    due = longer.controls.vehicles_due
    hours = np.arange(HOUR, more + 1, HOUR)
    first, again = (np.array([due(t + hour) - due(t) for hour in hours]) for t in (0.0, period))
    if not (first.any() and np.allclose(first, again, rtol=1e-6, atol=1e-3)):
        return None
    if not scenario.initial:
        run = Simulation.of(
            with_closures(longer, *planned_and_others(longer)[1]), density, gauges=()
        )
        run.skip_to(period - _TO_CLEAR)
        run.advance_to(period)
        density = run.density
    return longer, density


@contextmanager
def _unheard() -> Iterator[None]:
    """The scenario's warnings have been given once."""
    log = logging.getLogger("traffic2d")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
