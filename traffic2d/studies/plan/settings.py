"""The options of a plan, and the starts that follow from them."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.results.display import duration
from traffic2d.scenario.scenario import Scenario
from traffic2d.settings import Length, PositiveTime, Settings, Time, flag


class PlanSettings(Settings):
    """Starts are `step` apart. One is acceptable if no queue reaches further upstream than
    `max_queue`, and no driver loses more than `max_wait`.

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

    @property
    def has_limits(self) -> bool:
        return self.max_queue is not None or self.max_wait is not None


def closure_duration(scenario: Scenario, source: str) -> float:
    """Of the closure to be planned. Raises InputError if the scenario cannot be planned."""
    if not scenario.closure:
        raise InputError(f"{source}: has no closure to plan; add a [[closure]] with start and end")
    if scenario.model.kind == "vehicles":
        raise InputError(
            f"{source}: model.kind: plan compares densities, not single vehicles; add "
            "--set model.kind=2d"
        )
    closure = scenario.closure[0]
    if closure.end is None or closure.end == closure.start:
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


def starts_of(scenario: Scenario, length: float, step: float) -> Floats:
    """Each multiple of `step` at which a closure of that `length` ends within the run."""
    steps = max(scenario.time.end - length, 0) / step
    limits.CASES.check(steps + 1, "--step", 'Make it longer, as in --step "30 min"')
    return step * np.arange(math.floor(steps + 1e-9) + 1, dtype=np.float64)
