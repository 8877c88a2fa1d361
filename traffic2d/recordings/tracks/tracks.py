"""Samples sorted into tracks, on their way from a file's rows to `Trajectories`."""

from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints

MOVING = 3.0
"""A vehicle that gets less far than this, in metres, shows no direction."""


@dataclass(frozen=True)
class Tracks:
    """Track n is the samples `starts[n]:starts[n + 1]`, in time order."""

    t: Floats
    x: Floats
    y: Floats
    starts: Ints
    label: Ints
    """For each track, an index into `labels`."""
    length: Floats
    """For each track, the vehicle's length; NaN where the file does not give it."""
    labels: tuple[str, ...]
    interval: float
    """The usual time between two samples of a track."""

    def __len__(self) -> int:
        return len(self.label)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        """Each track's first and last of `values`."""
        return values[self.starts[:-1]], values[self.starts[1:] - 1]

    def bounds(self, values: Floats) -> tuple[Floats, Floats]:
        """Each track's least and greatest of `values`."""
        heads = self.starts[:-1]
        return np.minimum.reduceat(values, heads), np.maximum.reduceat(values, heads)

    def span(self, values: Floats) -> Floats:
        low, high = self.bounds(values)
        return high - low

    def owners(self, samples: Ints) -> Ints:
        """The track of each of `samples`."""
        return np.searchsorted(self.starts, samples, side="right") - 1

    def only(self, wanted: Bools) -> "Tracks":
        """The tracks that are `wanted`."""
        return self.only_samples(np.repeat(wanted, self.sizes))

    def only_samples(self, wanted: Bools) -> "Tracks":
        if wanted.all():
            return self
        sizes = np.add.reduceat(wanted, self.starts[:-1], dtype=np.int64)
        left = sizes > 0
        return replace(
            self,
            t=self.t[wanted],
            x=self.x[wanted],
            y=self.y[wanted],
            starts=np.append(0, np.cumsum(sizes[left])),
            label=self.label[left],
            length=self.length[left],
        )

    def split_before(self, samples: Ints) -> "Tracks":
        """With a new track starting at each of `samples`."""
        starts = np.union1d(self.starts, samples)
        parents = self.owners(starts[:-1])
        return replace(self, starts=starts, label=self.label[parents], length=self.length[parents])
