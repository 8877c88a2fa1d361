"""What every file of counts is turned into, and what a scenario says about how to read it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from traffic2d.clock import Clock, show_time
from traffic2d.detectors.clock import DateOrder


class Step(NamedTuple):
    """A `value` in SI, such as a flow, that holds from `start` until `end`.

    It is for the class `name` and the `lane`, or for all. `line` is its place in the file.
    """

    start: float
    end: float
    value: float
    name: str | None = None
    lane: int | None = None
    line: int = 0


@dataclass(frozen=True)
class Request:
    """The file is wanted from `start` until `end` of the run. What is amiss goes to `warnings`."""

    start: float
    end: float
    run_end: float
    clock: Clock | None = None
    classes: tuple[str, ...] = ()
    lanes: int = 1
    by_class: bool = True
    """False if the scenario gives the classes itself, so that a file's total is enough."""
    day: str | None = None
    station: str | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    warnings: list[str] = field(default_factory=list)

    def show(self, start: float, end: float) -> str:
        return f"from {show_time(start, self.clock)} to {show_time(end, self.clock)}"
