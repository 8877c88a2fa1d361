"""What a solver can be asked to read as it runs. Needs no numba."""

from dataclasses import dataclass
from typing import Any, Literal

from traffic2d.arrays import Floats

Quantity = Literal[
    "passed", "held", "metres", "on_road", "waiting", "joined", "waited", "turned_off", "queue"
]


@dataclass(frozen=True)
class Gauge:
    """A `quantity` to be read at each of `times`, in seconds. Counts are sums since the start.

    | Quantity | One reading | |
    |---|---|---|
    | passed | (classes, lanes, places) | vehicles through the faces `places`, from 0 to nx |
    | held | the same | vehicle-seconds in the columns `places` |
    | metres | the same | vehicle-metres there, by those who have left the column |
    | on_road | (classes,) | vehicles |
    | waiting, joined, waited | (sources, classes) | in the queue; let in; vehicle-seconds queued |
    | turned_off | (off-ramps, classes) | vehicles |
    | queue | (3,) | metres: of road that is queued; that the furthest tail is from its bottleneck;
    from the road's start to the first tail, or to its end if there is none |

    Each place sums `widths` columns. Without `by_lane` there is no axis of lanes.
    """

    quantity: Quantity
    times: Floats
    places: Any = ()
    widths: Any = 1
    by_lane: bool = True
