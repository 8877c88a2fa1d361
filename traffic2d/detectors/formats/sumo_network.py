"""Where SUMO's loops are: from the additional file that defines them, and from the network."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError
from traffic2d.tables.decoding import head_text, utf8_blocks
from traffic2d.tables.report import Report, listing, quoted
from traffic2d.tables.sources import Source

Element = tuple[int, str, dict[str, str]]
"""A line number, a tag and its attributes."""
Place = tuple[str, float]
"""An edge, and metres along it."""

_FILES_BESIDE = 200
_LOOPS = ("inductionLoop", "e1Detector")
_MOST_ROUTES = 8
_SAME_STATION = 5.0
"""Loops on one edge that are within so many metres of each other are one station."""


class Loop(NamedTuple):
    station: str
    x: float | None
    lane: int
    types: str | None = None
    site: str | None = None
    lanes: int | None = None


def elements(source: Source, report: Report, tags: Container[str]) -> Iterator[list[Element]]:
    """The elements with those tags, a block of the file at a time. Entities are never expanded."""
    parser = expat.ParserCreate("utf-8")
    found: list[Element] = []

    def refuse(problem: str) -> NoReturn:
        raise InputError(f"{source.name}, line {parser.CurrentLineNumber}: {problem}") from None

    def opened(tag: str, attributes: dict[str, str]) -> None:
        if tag in tags:
            found.append((parser.CurrentLineNumber, tag, attributes))

    parser.StartElementHandler = opened
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "has a DOCTYPE, which is not read; remove it"
    )
    for n, block in enumerate(chain(utf8_blocks(source, report), [b""])):
        try:
            parser.Parse(block if n else block.lstrip(), not block)
        except expat.ExpatError as error:
            refuse(f"is not well-formed XML ({expat.ErrorString(error.code)}); let SUMO finish")
        yield found.copy()
        found.clear()


def place_loops(
    ids: list[str], output: Source, by_lane: bool, options: DetectorOptions, report: Report
) -> dict[str, Loop]:
    """The loops of the main line, or of every route if a site or a scenario's station is asked for.

    A route is named after its first edge. Without definitions, NAME_0 is lane 0 of NAME.
    """
    wanted = set(ids)
    defined = {
        loop["id"]: loop
        for source in _files_with(output, "|".join(f"<{tag} " for tag in _LOOPS))
        for _, _, loop in chain.from_iterable(elements(source, report, _LOOPS))
        if loop.get("id") in wanted and re.fullmatch(r".+_\d\d?", loop.get("lane", ""))
    }
    if len(defined) < len(ids):
        report.say("For positions, put the loops' additional file and the network beside it.")
        parts = {id: re.fullmatch(r"(.+)_(\d)", id) for id in ids}
        return {
            id: Loop(m[1] if m else id, None, int(m[2]) + 1 if m else 1) for id, m in parts.items()
        }
    network = _Network(
        output, {loop["lane"].rpartition("_")[0] for loop in defined.values()}, report
    )
    stations: dict[Place, list[str]] = defaultdict(list)
    for id, loop in defined.items():
        edge, along = network.place(loop)
        near = (p for p in stations if p[0] == edge and abs(p[1] - along) <= _SAME_STATION)
        stations[next(near, (edge, along))].append(id)
    stems = [_shared_start(members) for members in stations.values()]
    names = {
        place: stem if stem and stems.count(stem) == 1 else f"{place[0]}_{place[1]:g}"
        for place, stem in zip(stations, stems, strict=True)
    }
    lane_of = {id: int(loop["lane"].rpartition("_")[2]) for id, loop in defined.items()}
    routes = network.routes({place: len(members) for place, members in stations.items()})
    if not (options.site or (report.in_scenario and options.keep)):
        main, *others = routes
        if off := [id for place in stations if place not in routes[main] for id in stations[place]]:
            choice = report.advice(f"--site {others[0]}", f'direction = "{others[0]}"')
            report.warn(
                f"Left out the loops {listing(off)}, which are off the main line. The other routes "
                f"are {listing(others)}; take one as in {choice}."
            )
        routes = {main: routes[main]}
    for route in routes.values() if by_lane else ():
        covered = {place: {lane_of[id] for id in stations[place]} for place in route}
        for place in _partial(covered, network, names, options, report):
            del route[place]
    return {
        id: Loop(
            names[place],
            x,
            lane_of[id] + 1,
            defined[id].get("vTypes") or None,
            site,
            len(network.lanes[place[0]]) or None,
        )
        for site, route in routes.items()
        for place, x in route.items()
        for id in stations[place]
    }


def _partial(
    covered: dict[Place, set[int]],
    network: "_Network",
    names: dict[Place, str],
    options: DetectorOptions,
    report: Report,
) -> list[Place]:
    """A route's stations to leave out: with no loop on some lane, they look like two ramps."""
    lanes = defaultdict(set, {edge: set(own) for edge, own in network.lanes.items()})
    for (edge, _), own in covered.items():
        lanes[edge] |= own
    partial = [place for place, own in covered.items() if own < lanes[place[0]]]
    kept = [p for p in partial if len(partial) == len(covered) or names[p] in (options.keep or ())]
    if report.in_scenario and options.keep:
        partial = kept = [place for place in partial if names[place] in options.keep]
    if kept:
        report.warn(
            f"Some lanes are not counted at {listing(names[p] for p in kept)}: they have no loop."
        )
    if left := [place for place in partial if place not in kept]:
        report.warn(
            f"Left out {listing(names[place] for place in left)}, where some lanes have no loop"
            f"{report.advice(' (--keep)', '')}."
        )
    return left


def _shared_start(ids: list[str]) -> str:
    """As "bridge" for bridge_0 and bridge_1."""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*ids, strict=False))
    start = "".join(letters[0] for letters in alike)
    return re.sub(r"[\W_]+0?$", "", start)


def _files_with(output: Source, pattern: str) -> Iterator[Source]:
    """The files in the dataset, or else beside it on disk, whose start has `pattern`."""
    dataset = output.dataset
    sources: list[Source | None] = list(dataset.sources)
    if Path(output.name) == dataset.path:
        beside = islice(sorted(dataset.path.parent.glob("*.xml*")), _FILES_BESIDE)
        sources = [dataset.find(str(file)) for file in beside]
    return (source for source in sources if source and re.search(pattern, head_text(source)))


def _is_for_traffic(lane: dict[str, str]) -> bool:
    """A pavement, a bus lane or a hard shoulder is not."""
    cars = {"all", "passenger"}
    allowed, barred = lane.get("allow", "all").split(), lane.get("disallow", "").split()
    return bool(cars.intersection(allowed)) and not cars.intersection(barred)


class _Network:
    """The lengths of edges and how they follow each other, from the first network with `edges`."""

    def __init__(self, output: Source, edges: set[str], report: Report) -> None:
        self.name = output.name
        self.lengths: dict[str, float] = {}
        self.lanes: dict[str, set[int]] = defaultdict(set)
        """Of each edge, those that motor vehicles may use."""
        self.links: set[tuple[str, str]] = set()
        for source in _files_with(output, "<net[ >]"):
            lengths, links, lanes = {}, set(), defaultdict(set)
            for _, tag, its in chain.from_iterable(
                elements(source, report, ("lane", "connection"))
            ):
                if tag == "lane":
                    edge, _, index = its.get("id", "").rpartition("_")
                    lengths[edge] = self._number(its, "length")
                    if index.isdecimal() and _is_for_traffic(its):
                        lanes[edge].add(int(index))
                elif its.get("dir", "").lower() != "t":  # past a U-turn it is another carriageway
                    # A way through a junction is an edge too.
                    through = its.get("via", "").rpartition("_")[0]
                    links.add((its.get("from", ""), through or its.get("to", "")))
            if edges <= lengths.keys():
                self.lengths, self.lanes = lengths, lanes
                self.links = {link for link in links if set(link) <= lengths.keys()}
                return
        if len(edges) > 1:
            self._missing()

    def _missing(self) -> NoReturn:
        raise InputError(f"{self.name}: to place its loops, put the .net.xml in the same folder")

    def _number(self, element: dict[str, str], key: str) -> float:
        try:
            return float(element.get(key, ""))
        except ValueError:
            name = quoted(element.get("id"))
            raise InputError(f"{self.name}: the {key} of {name} is not a number; mend it") from None

    def place(self, loop: dict[str, str]) -> Place:
        edge, along = loop["lane"].rpartition("_")[0], self._number(loop, "pos")
        if along < 0 and edge not in self.lengths:
            self._missing()
        length = self.lengths.get(edge, math.inf)
        # With friendlyPos, SUMO moves a loop that is past an end of its lane to that end.
        return edge, min(max(along + length if along < 0 else along, 0), length)

    def routes(self, loops: dict[Place, int]) -> dict[str, dict[Place, float | None]]:
        """By its first edge, the main line, then that of the other loops, and so on."""
        routes: dict[str, dict[Place, float | None]] = {}
        while loops and len(routes) < _MOST_ROUTES:
            route = self._main_line(loops)
            routes[min(route, key=route.__getitem__)[0]] = dict(route)
            loops = {place: n for place, n in loops.items() if place not in route}
        return routes | {"other": dict.fromkeys(loops)} if loops else routes

    def _main_line(self, loops: dict[Place, int]) -> dict[Place, float]:
        """The stations on the route that passes the most loops, with metres along that route."""
        from scipy.sparse import dok_array
        from scipy.sparse.csgraph import dijkstra

        edges = list(dict.fromkeys(edge for edge, _ in loops))
        index = {edge: n for n, edge in enumerate(dict.fromkeys([*edges, *self.lengths]))}
        graph = dok_array((len(index), len(index)))
        for edge, following in self.links:
            graph[index[edge], index[following]] = max(self.lengths[edge], 1e-6)
        apart = dijkstra(graph.tocsr(), indices=range(len(edges)))
        weight = {edge: sum(n for place, n in loops.items() if place[0] == edge) for edge in edges}
        best: list[tuple[int, dict[str, float]]] = []
        for from_first in apart:
            routes: dict[int, tuple[int, dict[str, float]]] = {}
            for last in sorted(range(len(edges)), key=from_first.__getitem__):
                if math.isfinite(start := float(from_first[last])):
                    ways = (routes[n] for n in routes if from_first[n] + apart[n, last] < start + 1)
                    passed, route = max(ways, key=lambda way: way[0], default=(0, {}))
                    routes[last] = passed + weight[edges[last]], route | {edges[last]: start}
            best.append(max(routes.values(), key=lambda way: way[0]))
        starts = max(best, key=lambda way: way[0])[1]
        return {place: starts[place[0]] + place[1] for place in loops if place[0] in starts}
