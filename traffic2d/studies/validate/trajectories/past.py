"""What is known at a forecast's start. No sample after it has any effect on this module's values.

Interpolating a position at the start would break that rule, since it uses the next sample.
"""

from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.recordings.trajectories import Trajectories

_ROUNDING = 1e-9
_LONGEST_SILENCE = 60.0


@dataclass(frozen=True)
class Snapshot:
    """The vehicles at `time`, each with its recent speed along the road."""

    time: float
    track: Ints
    vehicle_class: Ints
    x: Floats
    y: Floats
    speed: Floats

    def only(self, kept: Bools) -> "Snapshot":
        arrays = (self.track, self.vehicle_class, self.x, self.y, self.speed)
        return Snapshot(self.time, *(values[kept] for values in arrays))  # type: ignore[arg-type]

    def class_speeds(self, fallback: Floats) -> Floats:
        """The mean known speed of each class; `fallback` for a class that has none."""
        known = np.isfinite(self.speed)
        count = np.bincount(self.vehicle_class[known], minlength=len(fallback))
        total = np.bincount(self.vehicle_class[known], self.speed[known], len(fallback))
        return np.where(count > 0, total / np.maximum(count, 1), fallback)


def until(recording: Trajectories, time: float) -> Trajectories:
    """The recording as it would be had it been stopped at `time`."""
    kept = recording.t <= time + _ROUNDING
    sizes = np.add.reduceat(kept, recording.starts[:-1], dtype=np.int64)
    return replace(
        recording,
        t=recording.t[kept],
        x=recording.x[kept],
        y=recording.y[kept],
        starts=np.append(0, np.cumsum(sizes[sizes > 0])),
        track_class=recording.track_class[sizes > 0],
        t_range=(recording.t_range[0], time),
    )


def snapshot(recording: Trajectories, time: float, history: float, fallback: Floats) -> Snapshot:
    """The vehicles at `time`, with their least-squares speeds over the last `history` seconds.

    A vehicle that was seen only once gets its class's mean speed, or else its class's `fallback`.
    """
    first, last = recording.lifetimes
    rows = []
    for track in np.flatnonzero((first <= time + _ROUNDING) & (last >= time - _LONGEST_SILENCE)):
        head, tail = recording.starts[track : track + 2]
        times = recording.t[head:tail]
        end = int(np.searchsorted(times, time + _ROUNDING, side="right"))
        begin = int(np.searchsorted(times, times[end - 1] - history - _ROUNDING))
        recent = slice(head + max(min(begin, end - 2), 0), head + end)
        t, x = recording.t[recent], recording.x[recent]
        silence, lag = time - t[-1], t - t.mean()
        # Whether a track goes on lies in the future, so it counts until a sample is overdue.
        patience = 1.5 * (t[-1] - t[0]) / max(len(t) - 1, 1)
        if silence <= min(patience + _ROUNDING, _LONGEST_SILENCE):
            speed = lag @ (x - x[0]) / (lag @ lag) if len(t) > 1 else np.nan
            here = x[-1] + np.nan_to_num(speed) * silence
            rows.append((track, here, recording.y[recent][-1], speed))
    track, x, y, speed = np.array(rows).reshape(-1, 4).T
    track = track.astype(np.int64)
    seen = Snapshot(time, track, recording.track_class[track], x, y, speed)
    usual = seen.class_speeds(fallback)[seen.vehicle_class]
    return replace(seen, speed=np.where(np.isnan(speed), usual, speed))
