"""Entries as what they do to the road, so that it does not matter how they were split up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, TypeVar

from traffic2d.model.controls import Closure, LaneBan, Section, SpeedLimit

Item = TypeVar("Item", Closure, LaneBan, SpeedLimit, Section)
Box = tuple[tuple[float, float], float, float]
"""A stretch, a start and an end."""

_TOUCHING = 1e-6


def joined(items: Sequence[Item], lanes: int) -> tuple[Item, ...]:
    """The fewest items that cover the same lanes, places and times, in the order given.

    Only those that are alike in all else are joined. A section's lanes say what it is, and not
    where, and one on the shoulder has none.
    """
    alike: dict[Item, list[Item]] = defaultdict(list)
    for item in items:
        blank: dict[str, Any] = {"lanes": ()} if _has_lanes(item) else {}
        alike[replace(item, x=(0.0, 0.0), start=0.0, end=0.0, **blank)].append(item)
    found = [pair for group in alike.values() for pair in _of_group(group, lanes)]
    return tuple(item for _, item in sorted(found, key=lambda pair: items.index(pair[0])))


def _has_lanes(item: Item) -> bool:
    return not isinstance(item, Section) and not getattr(item, "shoulder", False)


def _of_group(group: list[Item], lanes: int) -> Iterator[tuple[Item, Item]]:
    """Each joined item, after the first of `group` that is part of it."""
    lasting, everywhere = [item for item in group if item.start < item.end], range(1, lanes + 1)
    yield from ((item, item) for item in group if item.start >= item.end)
    covered: dict[Box, list[int]] = defaultdict(list)
    for lane in everywhere:
        own = [
            item for item in lasting if not _has_lanes(item) or lane in (item.lanes or everywhere)
        ]
        for box in _boxes(own):
            covered[box].append(lane)
    for (x, start, end), numbers in covered.items():
        first = next(
            item
            for item in lasting
            if max(item.x[0], x[0]) <= min(item.x[1], x[1])
            and max(item.start, start) < min(item.end, end)
            and (not _has_lanes(item) or numbers[0] in (item.lanes or everywhere))
        )
        named = tuple(numbers) if len(numbers) < lanes else ()
        new = replace(first, x=x, start=start, end=end)
        yield first, replace(new, lanes=named) if _has_lanes(first) else new


def _boxes(items: list[Item]) -> Iterator[Box]:
    times = sorted({time for item in items for time in (item.start, item.end)})
    pieces = sorted(
        (x, n)
        for n, start in enumerate(times[:-1])
        for x in _union(item.x for item in items if item.acts_at(start))
    )
    for (x, _), run in groupby(enumerate(pieces), lambda p: (p[1][0], p[1][1] - p[0])):
        periods = [n for _, (_, n) in run]
        yield x, times[periods[0]], times[periods[-1] + 1]


def _union(stretches: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    union: list[tuple[float, float]] = []
    for first, last in sorted(stretches):
        if union and first <= union[-1][1] + _TOUCHING:
            first, last = union[-1][0], max(union.pop()[1], last)
        union.append((first, last))
    return union


def one_site(closures: Sequence[Closure]) -> list[Closure]:
    """The first of `closures`, and all within its times that touch it or each other."""
    site, first = [closures[0]], closures[0]
    for member in site:
        site += [
            other
            for other in closures
            if other not in site
            and first.start <= other.start < other.end <= first.end
            and max(other.x[0], member.x[0]) <= min(other.x[1], member.x[1]) + _TOUCHING
        ]
    return site
