"""A smooth line on the map, and positions along and across it."""

from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline, make_lsq_spline
from scipy.spatial import KDTree

from traffic2d.arrays import Floats

_VERTEX_SPACING = 2.0
KNOT_SPACING = 60.0
"""Short enough for the bends of a motorway, and long enough to ignore a tracker's noise."""
_MOST_VERTICES = 50_000


def arc_length(points: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


class Line:
    """A least-squares spline through `points` (n, 2), which are in order along it."""

    def __init__(self, points: Floats, knot_spacing: float = KNOT_SPACING) -> None:
        along = arc_length(points)
        count = int(np.clip(along[-1] / _VERTEX_SPACING, 8, _MOST_VERTICES))
        even = np.linspace(0, along[-1], count)
        # An interpolating curve first: chords between sparse samples would cut each bend.
        distinct = np.append(True, np.diff(along) > 1e-6)
        dense = make_interp_spline(
            along[distinct], points[distinct] - points[0], k=3 if distinct.sum() > 3 else 1
        )(even)
        pieces = int(np.clip(along[-1] / knot_spacing, 1, count // 8))
        knots = np.pad(np.linspace(0, along[-1], pieces + 1), 3, mode="edge")
        self.vertices = points[0] + make_lsq_spline(even, dense, knots, method="norm-eq")(even)
        self.along = arc_length(self.vertices)
        tangents = np.gradient(self.vertices, axis=0, edge_order=2)
        self.tangents = tangents / np.maximum(np.hypot(*tangents.T), 1e-12)[:, None]

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.vertices)

    def project(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The distance along the line and to its left, and its direction there.

        Past its ends the line goes straight on.
        """
        nearest = self._tree.query(points)[1]
        (dx, dy), tangents = (points - self.vertices[nearest]).T, self.tangents[nearest]
        tx, ty = tangents.T
        return self.along[nearest] + dx * tx + dy * ty, dy * tx - dx * ty, tangents

    def place(self, along: Floats, left: Floats) -> Floats:
        """The points that `project` would give these distances for."""
        x, y, tx, ty = (
            np.interp(along, self.along, v) for v in (*self.vertices.T, *self.tangents.T)
        )
        beyond = along - np.clip(along, 0, self.length)
        return np.column_stack([x + beyond * tx - left * ty, y + beyond * ty + left * tx])
