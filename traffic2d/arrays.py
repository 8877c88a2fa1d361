"""Names for the array types in signatures, and the runs in an array of flags."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def episodes(where: Bools, bridged: int = 0) -> list[slice]:
    """The runs of True, joined across breaks of up to `bridged` entries."""
    true = where.nonzero()[0]
    breaks = (true[1:] - true[:-1] > bridged + 1).nonzero()[0]
    firsts, lasts = [*true[:1], *true[breaks + 1]], [*true[breaks], *true[-1:]]
    return [slice(int(first), int(last) + 1) for first, last in zip(firsts, lasts, strict=True)]
