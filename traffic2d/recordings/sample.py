"""A small simulated recording, for trying the commands without a download.

It comes from a car-following rule and not from this project's model, so that a fit or a forecast
has something to get wrong. Drivers keep a time gap, overtake on the left and return to the right.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.errors import InputError
from traffic2d.model.defaults import JAM_SPACING
from traffic2d.model.road import Road

ROAD = Road(length=2000.0, width=11.25, lanes=3)
DURATION = 480.0

_STEP = 0.5
_LEAD_IN = 400.0  # m before the stretch, where drivers settle
_WARM_UP = 100.0  # s before the recording, so that it starts with a full road
_FLOW = (0.4, 0.9)  # veh/s at the ends of the period, and in its middle
_TRUCK_SHARE = 0.18
_TIME_GAP = 1.2
_ACCELERATION = 1.0
_SIDEWAYS = 1.0


def write_sample(path: Path, seed: int = 0) -> tuple[int, int]:
    """Write the recording as a plain table, and return its numbers of rows and vehicles."""
    with new_table(path) as file:
        rows = list(_drive(np.random.default_rng(seed)))
        file.write("id,t,x,y,class,source\n")
        file.writelines(f"{n},{t:.1f},{x:.2f},{y:.2f},{k},simulated\n" for n, t, x, y, k in rows)
    return len(rows), len({row[0] for row in rows})


@contextmanager
def new_table(path: Path) -> Iterator[TextIO]:
    """A CSV file that did not exist, and that is removed again unless it is finished."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: the sample is a CSV table; give a name that ends in .csv")
    try:
        file = path.open("x", encoding="utf-8", newline="")
    except FileExistsError:
        raise InputError(f"{path}: exists already; use it, or give another name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check the path") from None
    try:
        with file:
            yield file
    except BaseException:
        path.unlink()  # half a table would read as a shorter one
        raise


def _drive(random: np.random.Generator) -> Iterator[tuple[int, float, float, float, str]]:
    times = np.arange(-_WARM_UP, DURATION + _STEP / 2, _STEP)
    flow = np.interp(times, [0, DURATION / 2, DURATION], [_FLOW[0], _FLOW[1], _FLOW[0]])
    arrived = np.cumsum(random.random(len(times)) < flow * _STEP)
    count = arrived[-1]
    truck = random.random(count) < _TRUCK_SHARE
    wish = np.where(truck, random.normal(24, 0.7, count), random.normal(34, 3, count))
    offset = random.normal(0, 0.25, count)
    x, y, speed = np.full(count, -_LEAD_IN), np.zeros(count), wish.copy()
    lane, entered = np.zeros(count, dtype=np.int64), 0

    for t, due in zip(times, arrived, strict=True):
        on = np.flatnonzero(x[:entered] < ROAD.length + _LEAD_IN)
        if entered < due:
            usable = range(ROAD.lanes - 1 if truck[entered] else ROAD.lanes)
            room = [_gaps(x[[entered]], np.array([n]), x[on], lane[on])[0][0] for n in usable]
            if _safe_speed(np.max(room)) > 0.8 * wish[entered]:
                lane[entered] = np.argmax(room)
                y[entered] = (lane[entered] + 0.5) * ROAD.lane_width + offset[entered]
                on, entered = np.append(on, entered), entered + 1
        target = (lane[on] + 0.5) * ROAD.lane_width + offset[on]
        shift = _lane_wishes(x[on], lane[on], wish[on], truck[on]) * (abs(target - y[on]) < 0.01)
        if shift.any():
            mover = random.choice(np.flatnonzero(shift))  # one at a time: two cannot take one gap
            lane[on[mover]] += shift[mover]
        ahead, _ = _gaps(x[on], lane[on], x[on], lane[on])
        wanted = speed[on] + np.minimum((wish[on] - speed[on]) / 4, _ACCELERATION) * _STEP
        wanted += random.normal(0, 0.15, len(on))
        speed[on] = np.maximum(np.minimum(wanted, _safe_speed(ahead)), 0)
        x[on] += speed[on] * _STEP
        y[on] += np.clip(target - y[on], -_SIDEWAYS * _STEP, _SIDEWAYS * _STEP)
        if t >= 0:
            for n in on[(x[on] >= 0) & (x[on] <= ROAD.length)]:
                yield int(n), t, x[n], y[n], "truck" if truck[n] else "car"


def _safe_speed(gap: Floats) -> Floats:
    return (gap - JAM_SPACING) / _TIME_GAP


def _gaps(x: Floats, lane: Ints, others: Floats, their_lane: Ints) -> tuple[Floats, Floats]:
    """The distances from each (x, lane) to the next of the `others` ahead, and behind."""
    apart = others - x[:, None]
    same = their_lane == lane[:, None]
    ahead = np.min(apart, axis=1, where=same & (apart > 0), initial=np.inf)
    return ahead, np.min(-apart, axis=1, where=same & (apart < 0), initial=np.inf)


def _lane_wishes(x: Floats, lane: Ints, wish: Floats, truck: Floats) -> Ints:
    """+1 for a driver who would move left, −1 for one who would move right, else 0."""
    ahead, _ = _gaps(x, lane, x, lane)
    left, left_behind = _gaps(x, lane + 1, x, lane)
    right, right_behind = _gaps(x, lane - 1, x, lane)
    overtakes = (ahead < 2 * wish) & (left > 1.3 * ahead) & (left_behind > 45)
    overtakes &= lane < ROAD.lanes - 1 - truck
    returns = (lane > 0) & (right > 6 * wish) & (right_behind > 45)
    return np.where(overtakes, 1, np.where(returns, -1, 0))
