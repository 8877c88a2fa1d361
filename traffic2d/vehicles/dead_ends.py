"""Lanes that are open but lead nowhere, such as one that closes behind its neighbour's closure.

A density only leaves a trace there. A vehicle would stand for good, so drivers keep out.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from traffic2d.arrays import Bools
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import LaneBan


def without_dead_ends(road: Conditions, changes_lane: Bools) -> Conditions:
    """`road` with each class that `changes_lane` banned from its dead ends."""
    bans, edges = [], road.grid.x_edges.tolist()
    for k in np.flatnonzero(changes_lane).tolist():
        is_open = ~road.closed[:, k]
        changes = np.flatnonzero(np.diff(is_open).any(axis=0)) + 1
        leads_on = is_open[:, -1]
        for end, first in pairwise([road.grid.nx, *changes[::-1], 0]):
            lanes = is_open[:, first]
            side_by_side = np.cumsum(~lanes)  # one number for each group of open lanes
            leads_on = lanes & np.isin(side_by_side, side_by_side[lanes & leads_on])
            if not leads_on.any():  # a red light, at which one may as well wait in any lane
                leads_on = lanes if lanes.any() else ~lanes
            elif (dead := np.flatnonzero(lanes & ~leads_on) + 1).size:
                bans.append(LaneBan((edges[first], edges[end]), tuple(dead.tolist()), (k,)))
    controls = replace(road.controls, lane_bans=(*road.controls.lane_bans, *bans))
    return replace(road, controls=controls) if bans else road
