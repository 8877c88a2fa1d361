"""Whatever reacts to traffic, and the record of how a run was steered."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from traffic2d.simulation.simulation import Simulation


class Controller(ABC):
    """Acts on a `Simulation` at time 0, and then every `period` seconds.

    Keep all that changes in `state`, a dict of numbers and arrays: it is part of a checkpoint. A
    copy of the run, and each run that its closures are judged by, gets a copy of the controller.
    """

    period: float = 60.0

    @property
    def state(self) -> dict[str, Any]:
        return vars(self).setdefault("_state", {})

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        self._state = state

    @abstractmethod
    def act(self, simulation: "Simulation") -> None:
        """Read the run, and steer it. Its detectors give the time since this last acted."""


class Change(NamedTuple):
    """One call of `set_meter` or `set_speed_limit`."""

    time: float
    control: Literal["meter", "speed_limit"]
    place: Any  # a ramp's name, or a stretch
    value: float | None
    by_controller: bool


class Replay(Controller):
    """Makes `changes` again in another run, each at its time."""

    def __init__(self, changes: Sequence[Change]) -> None:
        self._changes, self.state = changes, {"made": 0}

    def act(self, simulation: "Simulation") -> None:
        self.period = math.inf
        for time, control, place, value, _ in self._changes[self.state["made"] :]:
            if time > simulation.time:
                self.period = time - simulation.time
                break
            getattr(simulation, f"set_{control}")(place, value)
            self.state["made"] += 1
