"""The time that vehicles spend and lose, from the solver's tallies."""

from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.conditions import Conditions
from traffic2d.model.pointwise import TINY
from traffic2d.scenario.problem import Problem
from traffic2d.studies.simulation.engine import Engine


class TimeSpent(NamedTuple):
    """By class, in vehicle-seconds and vehicle-metres."""

    seconds: Floats
    metres: Floats
    delay: Floats
    free_times: Floats  # (classes, nx): to cross each column at free speed, in the lanes used


def time_spent(problem: Problem, solver: Engine) -> TimeSpent:
    grid, totals = problem.grid, solver.totals
    velocity = Conditions(problem.model, grid, problem.controls).velocity.swapaxes(0, 1)
    pace = 1 / np.where(velocity == 0, np.inf, np.abs(velocity))
    passed, held = totals["passed"], totals["held"].sum(axis=1)
    by_lane = grid.dx * np.where(velocity >= 0, passed[:, :, 1:], -passed[:, :, :-1])
    metres, at_free_speed = by_lane.sum(axis=1), (by_lane * pace).sum(axis=1)

    # Whoever leaves a cell is credited with its length, but one who joined there from a ramp drove
    # only a part of it: at most what the time spent there allows.
    for ramp in {source.x for source in problem.controls.sources if source.x}:
        cells = np.s_[:, grid.columns_in(ramp)]
        driven = np.minimum(held[cells] / np.maximum(at_free_speed[cells], TINY), 1)
        metres[cells] *= driven
        at_free_speed[cells] *= driven

    seconds = held.sum(axis=1) + totals["waited"].sum(axis=0)
    moves = velocity.any(axis=(1, 2))  # a parked truck loses no time
    # In free flow the difference is the scheme's error at the edges of platoons, of either sign.
    delay = moves * np.maximum(seconds - at_free_speed.sum(axis=1), 0)
    use = np.abs(by_lane) + 1e-9
    free_times = grid.dx * (use * pace).sum(axis=1) / use.sum(axis=1)
    return TimeSpent(seconds, metres.sum(axis=1), delay, free_times)
