"""The lanes and the edges of the road, from where vehicles drive across it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.model.defaults import LANE_WIDTH
from traffic2d.recordings.tracks.tracks import Tracks

LANE_WIDTHS = np.linspace(2.7, 4.5, 91)
DISTINCT = 0.5
"""Lanes show if the mean of exp(2πi y / width) is at least this long: 1 is all on lane centres."""

PLAUSIBLE_WIDTHS = (2.4, 5.1)
_HALF_A_VEHICLE = 0.9
_WIDEST = 30.0
_SECTIONS = 40
_FEW_SECTIONS = 4
_ENOUGH_VEHICLES = 8
"""Fewer passing vehicles than this do not show that a lane is unused, or is a ramp."""
_FEWEST_KEEPERS = 4
_FAR = 1.6 * LANE_WIDTH
_LEAST_USE = 0.01
_MOST_SAMPLES = 400_000


@dataclass(frozen=True)
class Lanes:
    """`count` lanes of one `width`, to the left of y = `right`."""

    right: float
    width: float
    count: int
    distinct: bool = True
    """Whether they show in the data, or were assumed."""

    @property
    def left(self) -> float:
        return self.right + self.count * self.width

    def hold(self, y: Floats) -> Bools:
        return (y >= self.right - 1e-9) & (y <= self.left + 1e-9)


def find_lanes(
    tracks: Tracks, own_y: bool, stretch: tuple[float, float] | None, asked: int | None
) -> Lanes:
    """The through lanes, and at least `asked`. With `own_y`, y = 0 is an edge if it can be."""
    some = _some_samples(tracks)
    middle = np.quantile(tracks.y[some], 0.5, method="lower")
    some = some[np.abs(tracks.y[some] - middle) < 2 * _WIDEST]
    x, y, track = tracks.x[some], tracks.y[some], tracks.owners(some)
    # A few seconds of a long road have enough vehicles only in long sections.
    counts = [_SECTIONS, _FEW_SECTIONS] if tracks.interval else [_SECTIONS]
    sections = next((n for n in counts if _is_well_observed(x, track, n)), 0)
    busy = sections > 0
    if sections != _SECTIONS:  # too few vehicles to tell a ramp by its short reach
        stays = ~_leaving(tracks)[track]
        x, y, track = x[stays], y[stays], track[stays]
    lane = _lane_numbers(y)
    lanes = None
    if lane is not None:
        used = _through_lanes(x, track, lane, stretch, sections) if busy else np.unique(lane)
        lanes = _fit(y, lane, used, own_y)
        if own_y and 0.5 < lanes.right / lanes.width < 2.5:
            # Lanes that start at y = 0 are meant, however little the first of them is used.
            from_zero = _fit(y, lane, np.union1d(used, lane[(y > 0) & (y < lanes.right)]), own_y)
            lanes = from_zero if from_zero.right == 0 else lanes
        lanes = _widened(lanes, y, asked or 0) if busy else _holding_all(lanes, y)
    if not busy and own_y and y.min() > 0 and y.max() < _WIDEST:
        return _from_zero(lanes, y, asked)
    return _widened(lanes or _band(y, own_y, busy, asked), y, asked or 0)


def lane_reach(tracks: Tracks, lanes: Lanes, stretch: tuple[float, float] | None) -> Floats:
    """For each of `lanes`, the share of the road on which it is in use; 0 if that does not show."""
    some = _some_samples(tracks)
    if stretch:
        some = some[(tracks.x[some] >= stretch[0]) & (tracks.x[some] <= stretch[1])]
    if not len(some):
        return np.zeros(lanes.count)
    lane = ((tracks.y[some] - lanes.right) // lanes.width).astype(np.int64)
    section = _sections(tracks.x[some], _SECTIONS)
    return _reach(section, tracks.owners(some), lane, np.arange(lanes.count))


def _some_samples(tracks: Tracks) -> Ints:
    if len(tracks.y) <= _MOST_SAMPLES:
        return np.arange(len(tracks.y))
    # Not every nth, which could fall in step with the tracks.
    return np.sort(np.random.default_rng(0).integers(len(tracks.y), size=_MOST_SAMPLES))


def _leaving(tracks: Tracks) -> Bools:
    """The few tracks that get far from the band in which the others keep their lanes."""
    low, high = tracks.bounds(tracks.y)
    homes = np.sort((low + high)[high - low < _FAR] / 2)
    if len(homes) < _FEWEST_KEEPERS:
        return np.zeros(len(tracks), dtype=bool)
    road = np.cumsum(np.diff(homes, prepend=homes[0]) > 2 * _FAR)
    homes = homes[road == np.bincount(road).argmax()]
    far = (low < homes[0] - _FAR) | (high > homes[-1] + _FAR)
    return far & (far.mean() <= 0.25)


def _lane_numbers(y: Floats) -> Ints | None:
    """Each sample's lane, if y shows lanes. The phase of its strongest period finds them."""
    places, counts = np.unique(np.round(y / 0.02) * 0.02, return_counts=True)
    phasors = np.exp(2j * np.pi * places / LANE_WIDTHS[:, None]) @ counts / len(y)
    best = np.abs(phasors).argmax()
    if abs(phasors[best]) < DISTINCT:
        return None
    return np.round(y / LANE_WIDTHS[best] - np.angle(phasors[best]) / (2 * np.pi)).astype(np.int64)


def _sections(x: Floats, count: int) -> Ints:
    low, high = np.quantile(x, [0.001, 0.999])
    return np.digitize(x, np.linspace(low, high, count + 1)[1:-1])


def _passing(section: Ints, track: Ints) -> Ints:
    """How many vehicles are seen in each section."""
    return np.bincount(np.unique(track * _SECTIONS + section) % _SECTIONS, minlength=_SECTIONS)


def _is_well_observed(x: Floats, track: Ints, sections: int) -> bool:
    passing = _passing(_sections(x, sections), track)
    enough = passing >= _ENOUGH_VEHICLES
    return bool(2 * enough.sum() >= np.count_nonzero(passing))


def _through_lanes(
    x: Floats, track: Ints, lane: Ints, stretch: tuple[float, float] | None, sections: int
) -> Ints:
    """The lanes that are in use along over half of the road, which a ramp is not."""
    numbers, sizes = np.unique(lane, return_counts=True)
    least = 0.5 if sections == _SECTIONS else 0.45  # few vehicles leave gaps by chance
    through = _reach(_sections(x, sections), track, lane, numbers) > least
    if stretch and (inside := (x >= stretch[0]) & (x <= stretch[1])).any():
        reach = _reach(_sections(x[inside], sections), track[inside], lane[inside], numbers)
        if reach.any():
            through = (reach > least) | (through & (reach > 0))
    if not through.any():
        return numbers
    # Past two empty lanes it is another road.
    road = np.cumsum(np.diff(numbers[through], prepend=numbers[through][0]) > 2)
    return numbers[through][road == np.bincount(road, sizes[through]).argmax()]


def _reach(section: Ints, track: Ints, lane: Ints, numbers: Ints) -> Floats:
    """For each lane, the share of the well-observed road on which it is in use."""
    everyone = _passing(section, track)
    weights = np.where(everyone >= _ENOUGH_VEHICLES, everyone, 0)
    each = np.array([_passing(section[lane == n], track[lane == n]) for n in numbers])
    return (each > _LEAST_USE * everyone) @ weights / max(weights.sum(), 1)


def _fit(y: Floats, lane: Ints, used: Ints, own_y: bool) -> Lanes:
    """Equal lanes through the median y of each lane that is `used`."""
    centres = np.array([np.median(y[lane == n]) for n in used])
    middles = used - used[0] + 0.5
    width = np.polyfit(middles, centres, 1)[0] if len(used) > 1 else 2 * abs(centres[0]) * own_y
    if not PLAUSIBLE_WIDTHS[0] < width < PLAUSIBLE_WIDTHS[1]:
        width = LANE_WIDTH
    width = round(float(width), 2)
    right = round(float(np.mean(centres - middles * width)), 2)
    lanes = Lanes(right, width, int(used[-1] - used[0]) + 1)
    for at_zero in (0.0, -lanes.count * width) if own_y else ():
        moved = replace(lanes, right=at_zero)
        if (
            abs(at_zero - right) < 0.3 * width
            and moved.hold(y).mean() > lanes.hold(y).mean() - 0.002
        ):
            return moved
    return lanes


def _holding_all(lanes: Lanes, y: Floats) -> Lanes:
    to_right = max(0, math.ceil((lanes.right - y.min()) / lanes.width - 1e-9))
    to_left = max(0, math.ceil((y.max() - lanes.left) / lanes.width - 1e-9))
    right = lanes.right - to_right * lanes.width
    return replace(lanes, right=right, count=lanes.count + to_right + to_left)


def _widened(lanes: Lanes, y: Floats, count: int) -> Lanes:
    """With lanes added up to `count`, each on the side where it takes in more vehicles."""
    while lanes.count < count:
        leftwards = replace(lanes, count=lanes.count + 1)
        rightwards = replace(leftwards, right=lanes.right - lanes.width)
        takes_more = rightwards.hold(y).sum() > leftwards.hold(y).sum()
        reaches_zero = abs(rightwards.right) < 0.1 * lanes.width and y.max() < lanes.left
        lanes = rightwards if takes_more or reaches_zero else leftwards
    return lanes


def _from_zero(found: Lanes | None, y: Floats, asked: int | None) -> Lanes:
    """A few vehicles at a small positive y: the table means y as it stands."""
    offset = found.right / found.width if found else 0.5
    fits = found is not None and abs(offset - round(offset)) < 0.15
    width = found.width if found and fits else LANE_WIDTH
    if asked and asked * width < y.max():
        return Lanes(0.0, float(y.max() + _HALF_A_VEHICLE) / asked, asked, distinct=False)
    return Lanes(0.0, width, asked or math.ceil(y.max() / width), distinct=fits)


def _band(y: Floats, own_y: bool, busy: bool, asked: int | None) -> Lanes:
    """Vehicles keep to no lanes: the road is the band that they fill."""
    low, high = np.quantile(y, [0.001, 0.999] if busy else [0, 1])
    right, left = low - _HALF_A_VEHICLE, high + _HALF_A_VEHICLE
    if own_y and 0 <= low < LANE_WIDTH:
        right, left = 0.0, max(high + min(low, LANE_WIDTH / 2), min(y.max(), left))
    count = asked or max(1, round((left - right) / LANE_WIDTH))
    width = math.ceil(100 * (left - right) / count) / 100
    return Lanes(round(float(right), 2), max(width, PLAUSIBLE_WIDTHS[0]), count, distinct=False)
