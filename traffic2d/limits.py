"""Ceilings on the size of a job, so that a slip of the finger is refused before it fills memory."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from traffic2d.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A ceiling that the environment variable `variable` can raise."""

    variable: str
    default: float
    counts: str

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable)
        if text is None:
            return self.default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not value > 0:
            raise InputError(f"{self.variable}={text}: set it to a positive number, such as 1e9")
        return value

    def check(self, estimate: float, where: str, remedy: str) -> None:
        """Refuse `estimate` if it is past the ceiling. `where` names the file and keys."""
        if not estimate <= self.value:
            raise InputError(
                f"{where}: this needs about {estimate:.3g} {self.counts}, and the limit is "
                f"{self.value:.3g}. {remedy}, or raise the limit with the environment variable "
                f"{self.variable}."
            )


def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Linux's control groups allow, as in a container; or infinity.

    A group's quota binds those below it too. Version 2 has it in one file, and version 1 in two.
    """
    groups, least = {Path()}, math.inf
    with suppress(OSError, IndexError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            controllers, own = line.split(":", 2)[1], Path(line.split(":", 2)[2].lstrip("/"))
            if not controllers or "cpu" in controllers.split(","):
                groups |= {own, *own.parents}
    forms = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
    for group in groups:
        for controller, names in forms.items():
            folder = root / "sys/fs/cgroup" / controller / group
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no quota, nor is -1
                quota, period = (
                    int(n) for name in names for n in (folder / name).read_text().split()
                )
                least = min(least, quota / period) if quota > 0 else least
    return least


CELLS = Limit("TRAFFIC2D_MAX_CELLS", 2e8, "cells, counting each class")
STEPS = Limit("TRAFFIC2D_MAX_STEPS", 1e8, "time steps")
WORK = Limit("TRAFFIC2D_MAX_WORK", 1e14, "cell-steps, counting each class")
FRAMES = Limit("TRAFFIC2D_MAX_FRAMES", 1e5, "saved times")
RESULT_BYTES = Limit("TRAFFIC2D_MAX_RESULT_BYTES", 5e10, "bytes of saved frames")
CASES = Limit("TRAFFIC2D_MAX_CASES", 1e5, "sweep cases")
UNPACKED_BYTES = Limit("TRAFFIC2D_MAX_UNPACKED_BYTES", 2e10, "bytes once unpacked")
FILES = Limit("TRAFFIC2D_MAX_FILES", 5e3, "files to be searched")
ROWS = Limit("TRAFFIC2D_MAX_ROWS", 1e8, "rows of a recording")
SIGHTINGS = Limit("TRAFFIC2D_MAX_SIGHTINGS", 1e8, "vehicle positions")
READINGS = Limit("TRAFFIC2D_MAX_READINGS", 1e8, "readings, by station, interval, lane and class")
DEMANDS = Limit("TRAFFIC2D_MAX_DEMANDS", 2e6, "counts of one station, by interval, lane and class")
SHEET_CELLS = Limit("TRAFFIC2D_MAX_SHEET_CELLS", 3e7, "cells in one sheet")
