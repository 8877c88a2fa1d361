"""A line that runs parallel to the lanes of one carriageway, fitted to its vehicles.

The mean of all positions would swing towards whichever lane is busier, and towards ramps. So the
line first takes the median heading at each place, which is that of the vehicles that keep their
lane. Its slow drift is then removed by holding the pattern of lanes at a fixed offset.
"""

import numpy as np
import polars as pl
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from traffic2d.arrays import Floats
from traffic2d.recordings.geometry.carriageways import Steps
from traffic2d.recordings.geometry.lanes import DISTINCT, LANE_WIDTHS
from traffic2d.recordings.geometry.line import KNOT_SPACING, Line

_BIN = 20.0
_ROUNDS = 4
_REWEIGHTINGS = 8
_MOST_BINS = 5_000


def fit_centreline(rough: Line, steps: Steps) -> Line:
    line = rough
    corrections = [_heading_offsets] * _ROUNDS + [_lane_offsets] * 2
    knot_spacing = KNOT_SPACING
    if steps.sparse:
        corrections, knot_spacing = [_sample_offsets] * (_ROUNDS + 1), 1.5 * _BIN
    for correction in corrections:
        near = steps.only(steps.follow(line))
        if len(near.track) < 2:
            break
        (s0, left0, _), (s1, left1, _) = line.project(near.start), line.project(near.end)
        whole = np.abs(s1 - s0) < 2 * np.hypot(*near.move.T)  # not round the seam of a ring
        if not whole.any():
            break
        along, left = np.stack([s0, s1])[:, whole], np.stack([left0, left1])[:, whole]
        bins = int(np.clip(np.ptp(along) / _BIN, 1, _MOST_BINS))
        edges = np.linspace(along.min(), along.max(), bins + 1)
        line = Line(line.place(edges, correction(along, left, edges)), knot_spacing)
    return line


def _heading_offsets(along: Floats, left: Floats, edges: Floats) -> Floats:
    """How far left to move the line at `edges`, to give it the traffic's median heading."""
    slope = (left[1] - left[0]) / np.maximum(along[1] - along[0], 1.0)
    # A long step counts in each bin that it crosses, or sparse samples would leave bins empty.
    places = along[0] + np.array([[0.1], [0.5], [0.9]]) * (along[1] - along[0])
    steps = pl.DataFrame(
        {"bin": np.digitize(places.ravel(), edges[1:-1]), "slope": np.tile(slope, 3)}
    )
    bins, slopes = steps.group_by("bin").median().sort("bin").to_numpy().T
    offsets = np.append(
        0, np.cumsum(np.interp(range(len(edges) - 1), bins, slopes) * np.diff(edges))
    )
    return offsets + np.median(left - np.interp(along, edges, offsets))


def _sample_offsets(along: Floats, left: Floats, edges: Floats) -> Floats:
    """The same for samples so far apart that the chord between them is no heading.

    A vehicle that keeps its lane is equally far from the line at both ends of a step. Lane changes
    are outliers of that fit. A weak pull to the samples and to a smooth line settles the rest.
    """
    knots, count = np.pad(edges, 1, mode="edge"), len(edges)
    start, end = (BSpline.design_matrix(s, knots, 1, extrapolate=True) for s in along)
    bend = sparse.csr_array(np.diff(np.eye(count), 2, axis=0))
    design = sparse.vstack([end - start, 0.05 * start, 0.05 * end, 0.5 * bend]).tocsr()
    target = np.concatenate([left[1] - left[0], *(0.05 * left), np.zeros(bend.shape[0])])
    weights = np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        weighted = design.T.multiply(weights).tocsr()
        offsets = spsolve((weighted @ design + 1e-9 * sparse.eye(count)).tocsc(), weighted @ target)
        misfit = (design @ offsets - target)[: left.shape[1]]
        weights[: len(misfit)] = 1 / (1 + (misfit / 0.5) ** 2)
    return offsets


def _lane_offsets(along: Floats, left: Floats, edges: Floats) -> Floats:
    """How far left to move the line at `edges`, to keep the lanes at one distance from it."""
    bins, left = np.digitize(along.ravel(), (edges[1:] + edges[:-1]) / 2), left.ravel()

    def phasors(width: float) -> np.ndarray:
        angle = 2 * np.pi * left / width
        real, imaginary = (np.bincount(bins, f(angle), len(edges)) for f in (np.cos, np.sin))
        return real + 1j * imaginary

    width = max(LANE_WIDTHS[::5], key=lambda width: np.abs(phasors(width)).sum())
    sums = phasors(width)
    clear = np.abs(sums) > DISTINCT * np.bincount(bins, minlength=len(edges))
    if np.abs(sums).sum() < DISTINCT * len(left) or not clear.any():
        return np.zeros(len(edges))
    offsets = np.unwrap(np.angle(sums[clear])) * width / (2 * np.pi)
    return np.interp(edges, edges[clear], offsets - np.median(offsets))
