"""One station of a detector file, as counts."""

import logging
from pathlib import Path

import numpy as np

from traffic2d.detectors.clock import Clock
from traffic2d.detectors.counts.placing import run_offset
from traffic2d.detectors.counts.steps import Request, Step
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.options import DetectorOptions
from traffic2d.detectors.read import read_detectors
from traffic2d.errors import InputError, suggest
from traffic2d.recordings.report import listing, plural
from traffic2d.units import HOUR

log = logging.getLogger(__name__)

_LONGEST_BRIDGE = HOUR


def site_counts(path: Path, request: Request) -> tuple[list[Step], Clock]:
    """The flows of all lanes together, on the file's own scale of time."""
    # With no direction given, a file of several stations would be searched for one.
    options = DetectorOptions(
        direction="rising", date_order=request.date_order, encoding=request.encoding
    )
    data = _one_station(read_detectors(path, options), request).over_lanes()
    if data.clock != "seconds" and request.clock is None:
        raise InputError(f'{path}: has clock times; give the run one, as in time.start = "19:00"')
    data = data if request.by_class else data.over_classes()
    counts = data.count[0, :, 0].copy()
    known = np.isfinite(counts).all(axis=1)
    if not known.any():
        raise InputError(f"{path}: has no counts at {data.names[0]}; export the flows too")
    log.info("%s: the demand is that of station %s.", path, data.names[0])

    times = data.start[known]
    after = np.minimum(np.searchsorted(times, data.start), len(times) - 1)
    gap = times[after] - times[np.maximum(after - 1, 0)] - data.interval
    bridged = ~known & (data.start > times[0]) & (data.start < times[-1]) & (gap <= _LONGEST_BRIDGE)
    for column in counts.T:
        column[bridged] = np.interp(data.start[bridged], times, column[known])
    in_run = data.start - run_offset(times[0], times[-1] + data.interval, data.clock, request, path)
    used = (in_run + data.interval > request.start) & (in_run < request.end) | (
        data.clock == "clock"
    )
    if (bridged & used).any():
        request.warnings.append(
            f"it has a gap in {plural((bridged & used).sum(), 'interval')}, first at "
            f"{data.show_time(data.start[bridged & used][0])}; those were filled from either side."
        )
    if used.any() and (observed := np.nanmean(data.observed[0, used])) < 0.8:
        request.warnings.append(
            f"only {100 * observed:.0f} % of it was measured; the agency imputed the rest."
        )
    kept = known | bridged
    return [
        Step(start, start + data.interval, count / data.interval, name)
        for name, column in zip(data.classes or [None], counts[kept].T, strict=True)
        for start, count in zip(data.start[kept].tolist(), column.tolist(), strict=True)
    ], data.clock


def _one_station(data: DetectorData, request: Request) -> DetectorData:
    path = data.report.name
    if request.station is None and len(data.stations) > 1:
        raise InputError(f"{path}: has the stations {listing(data.names)}; choose one with station")
    if request.station is not None and request.station not in data.names:
        raise InputError(
            f"station: {path} has no '{request.station}'; "
            + suggest(request.station, data.names[:50])
        )
    return data.at([data.names.index(request.station) if request.station else 0])
