"""How speed u falls with occupancy r, which is 0 on an empty road and 1 in a jam.

A law is one class here, listed in `LAWS`. An instance is the curve of one vehicle class in one
place, or with arrays in many. Methods are `pointwise` formulas. A law's flow r·u must be concave,
and its slope must stay within ±max(free, wave).
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.pointwise import TINY, Values, larger, smaller, where


@dataclass(frozen=True)
class Curve:
    free: Values  # the speed on an empty road, never negative
    wave: Values  # the speed at which waves run back through a queue
    critical: Values  # the occupancy at which the flow is highest
    fall: Values  # −du/dr where free traffic slows

    name: ClassVar[str]
    has_wave: ClassVar[bool] = True
    """Whether the wave speed is a parameter. Only then can a capacity be chosen."""
    has_critical_speed: ClassVar[bool] = False

    @classmethod
    def of(cls, free: Values, wave: Values = 0.0, critical_speed: Values = 0.0) -> Self:
        raise NotImplementedError

    def speed(self, r: Values) -> Values:
        raise NotImplementedError

    def slope(self, r: Values) -> Values:
        """du/dr."""
        raise NotImplementedError

    def queued_speed(self, r: Values) -> Values:
        """u = w (1/r − 1), beyond the critical occupancy of every law that has a wave speed."""
        return self.wave * (larger(1.0 - r, 0.0) * (1.0 / larger(r, TINY)))

    def queued_slope(self, r: Values) -> Values:
        spacing = 1.0 / larger(r, TINY)
        return -self.wave * (spacing * spacing)

    def demand(self, r: Values) -> Values:
        """The flow r·u that traffic at r would send into an empty road."""
        r = smaller(r, self.critical)
        return r * (self.free - self.fall * r)

    def supply(self, r: Values) -> Values:
        """The most flow that a road at r takes in."""
        return self.wave * (1.0 - larger(r, self.critical))

    @property
    def parameters(self) -> Floats:
        """The four above as one array."""
        return np.array(np.broadcast_arrays(self.free, self.wave, self.critical, self.fall))

    @property
    def capacity(self) -> Values:
        return self.demand(self.critical)

    @property
    def critical_speed(self) -> Values:
        return self.free - self.fall * self.critical

    @classmethod
    def wave_for(cls, capacity: Values, free: Values, critical_speed: Values = 0.0) -> Values:
        """The wave speed that gives this `capacity`, a flow r·u below the speed at capacity."""
        speed = cls.of(free, 1.0, critical_speed).critical_speed
        return capacity * speed / larger(speed - capacity, TINY)


class Greenshields(Curve):
    """u = v (1 − r), the paper's law."""

    name = "greenshields"
    has_wave = False

    @classmethod
    def of(cls, free: Values, wave: Values = 0.0, critical_speed: Values = 0.0) -> Self:
        return cls(free, 0.0, 0.5, free)

    def speed(self, r: Values) -> Values:
        return self.free * larger(1.0 - r, 0.0)

    def slope(self, r: Values) -> Values:
        return -self.free

    def demand(self, r: Values) -> Values:
        r = smaller(r, 0.5)
        return self.free * (r * (1.0 - r))

    def supply(self, r: Values) -> Values:
        return self.demand(1.0 - r)


class Triangular(Curve):
    """u = min(v, w (1/r − 1)): the free speed up to capacity, then a straight fall in flow."""

    name = "triangular"

    @classmethod
    def of(cls, free: Values, wave: Values = 0.0, critical_speed: Values = 0.0) -> Self:
        return cls(free, wave, wave / larger(free + wave, TINY), 0.0)

    def speed(self, r: Values) -> Values:
        return smaller(self.free, self.queued_speed(r))

    def slope(self, r: Values) -> Values:
        return where(r > self.critical, self.queued_slope(r), 0.0)

    def demand(self, r: Values) -> Values:
        return self.free * smaller(r, self.critical)


class Smulders(Curve):
    """u = v − (v − v_c) r / r_c up to r_c = w / (v_c + w), and u = w (1/r − 1) beyond.

    Every class slows from its own free speed v to the critical speed v_c at capacity, as in
    FASTLANE (van Lint, Hoogendoorn and Schreuder 2008). A class that is slower than v_c keeps its
    speed until the queue's is lower. For one above 2 v_c, whose flow would peak before r_c, v / 2
    takes the place of v_c.
    """

    name = "smulders"
    has_critical_speed = True

    @classmethod
    def of(cls, free: Values, wave: Values = 0.0, critical_speed: Values = 0.0) -> Self:
        speed = smaller(larger(critical_speed, 0.5 * free), free)
        critical = wave / larger(speed + wave, TINY)
        return cls(free, wave, critical, (free - speed) / larger(critical, TINY))

    def speed(self, r: Values) -> Values:
        return where(r > self.critical, self.queued_speed(r), self.free - self.fall * r)

    def slope(self, r: Values) -> Values:
        return where(r > self.critical, self.queued_slope(r), -self.fall)


class Breakpoint(Curve):
    """As `Smulders`, but the free speed holds up to half of r_c, and falls twice as fast beyond.

    That is the shape of the Highway Capacity Manual's curves. The flow peaks at r_c only if v_c is
    at least 2 v / 3, so a faster class has that in its place.
    """

    name = "breakpoint"
    has_critical_speed = True

    @classmethod
    def of(cls, free: Values, wave: Values = 0.0, critical_speed: Values = 0.0) -> Self:
        speed = smaller(larger(critical_speed, 2 / 3 * free), free)
        critical = wave / larger(speed + wave, TINY)
        return cls(free, wave, critical, 2 * (free - speed) / larger(critical, TINY))

    def speed(self, r: Values) -> Values:
        flowing = self.free - self.fall * larger(r - 0.5 * self.critical, 0.0)
        return where(r > self.critical, self.queued_speed(r), flowing)

    def slope(self, r: Values) -> Values:
        flowing = where(r > 0.5 * self.critical, -self.fall, 0.0)
        return where(r > self.critical, self.queued_slope(r), flowing)

    def demand(self, r: Values) -> Values:
        r = smaller(r, self.critical)
        return r * (self.free - self.fall * larger(r - 0.5 * self.critical, 0.0))

    @property
    def critical_speed(self) -> Values:
        return self.free - 0.5 * self.fall * self.critical


LAWS: tuple[type[Curve], ...] = (Greenshields, Triangular, Smulders, Breakpoint)

SPEED_LAWS = tuple(law.name for law in LAWS)


def law_named(name: str) -> type[Curve]:
    return LAWS[SPEED_LAWS.index(name)]
