"""When can this lane be closed? A scenario's first closure, tried at each start."""

from traffic2d.studies.planning.run import plan
from traffic2d.studies.planning.settings import PlanSettings

__all__ = ["PlanSettings", "plan"]
