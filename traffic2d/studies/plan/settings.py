"""The options of a plan, and the starts that follow from them."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.model.controls import Closure
from traffic2d.results.display import duration
from traffic2d.scenario.scenario import Scenario
from traffic2d.settings import IfGiven, Length, PositiveTime, Settings, Share, Time, flag


class PlanSettings(Settings):
    """Starts are `step` apart. One is acceptable if no queue reaches further upstream than
    `max_queue`, and no driver loses more than `max_wait`; with `max_risk`, if the chance of either
    is no higher than that.

    Times are in s and lengths in m, unless they are strings with a unit.
    """

    step: PositiveTime = flag(
        1800.0, "TIME", "Time between two starts; a bare number is s.", "30 min"
    )
    max_queue: Annotated[Length, Field(ge=0)] | None = flag(
        None, "LENGTH", 'How far upstream a queue may reach, as in "2 km".', "no limit"
    )
    max_wait: Annotated[Time, Field(ge=0)] | None = flag(
        None, "TIME", 'The most time that a driver may lose, as in "10 min".', "no limit"
    )
    max_risk: Share | None = flag(
        None, "SHARE", 'The highest chance of breaking a limit, as in "20 %".', "judge the median"
    )
    windows: IfGiven[bool] = flag(
        False, "", "For each start and number of lanes, find the latest end, and chart them."
    )

    @model_validator(mode="after")
    def _risk_of_something(self) -> Self:
        if self.max_risk is not None and not self.has_limits:
            raise ValueError("--max-risk needs a limit to break; add --max-queue or --max-wait")
        if self.windows and not self.has_limits:
            raise ValueError("--windows needs a limit to keep; add --max-queue or --max-wait")
        return self

    @property
    def has_limits(self) -> bool:
        return self.max_queue is not None or self.max_wait is not None


def check_plannable(scenario: Scenario, source: str) -> None:
    if not scenario.closure:
        raise InputError(f"{source}: has no closure to plan; add a [[closure]] with start and end")
    if scenario.model.kind == "vehicles":
        raise InputError(
            f"{source}: model.kind: plan compares densities, not single vehicles; add "
            "--set model.kind=2d"
        )


def closure_duration(closure: Closure, scenario: Scenario, source: str) -> float:
    if closure.end == math.inf or closure.end == closure.start:
        raise InputError(
            f"{source}: closure.0.end: plan keeps the closure's duration, and it has none; give it "
            "an end after its start"
        )
    length = closure.end - closure.start
    if length > scenario.time.end * (1 + 1e-9):
        raise InputError(
            f"{source}: closure.0 lasts {duration(length)}, and the run only "
            f"{duration(scenario.time.end)}; make time.end later"
        )
    return length


def starts_of(last: float, step: float) -> Floats:
    """Each multiple of `step` from 0 to `last`."""
    steps = max(last, 0) / step
    limits.CASES.check(steps + 1, "--step", 'Make it longer, as in --step "30 min"')
    return step * np.arange(math.floor(steps + 1e-9) + 1, dtype=np.float64)
