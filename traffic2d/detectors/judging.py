"""Which stations cannot be trusted, and why."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Bools, Floats, episodes
from traffic2d.detectors.congestion import FREE_SPEED
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.segments import DRIFT, segment
from traffic2d.errors import InputError
from traffic2d.tables.report import listing, plural
from traffic2d.units import KMH

_MISCOUNT = 0.08
"""The least share by which a miscounting station is off both of its neighbours."""
_AGREEMENT = 0.035
"""The most by which those neighbours differ from each other over the whole period."""
_ODD_SPEED = 0.15
_WHAT = {
    "imputed": "its values are imputed",
    "dead": "it reports nothing",
    "stuck": "it repeats one value",
}


@dataclass(frozen=True)
class Fault:
    kind: str
    """dead, stuck, imputed or miscounting."""
    reason: str


def judge(data: DetectorData) -> dict[str, Fault]:
    """The fault of each station that should be left out whole."""
    periods = faulty_periods(data)
    count, speed = data.totals()
    silent = np.isnan(count) & np.isnan(speed)
    silent[~((count > 0) | (speed > 0)).any(axis=1)] = True
    # An outage of all stations is the fault of none.
    expected = ~silent.all(axis=0) if not silent.all() else silent[0]
    shares = {kind: where[:, expected].mean(axis=1) for kind, where in periods.items()}
    shares["dead"] = (periods["dead"] | silent)[:, expected].mean(axis=1)
    shares["imputed"] = 1 - data.observed[:, expected].mean(axis=1)
    bad = np.any([silent, *periods.values()], axis=0)[:, expected].mean(axis=1)
    faults = {}
    for n in np.flatnonzero((bad > 0.5) | (shares["imputed"] > 0.5)):
        share, kind = max((share[n], kind) for kind, share in shares.items())
        faults[data.names[n]] = Fault(kind, f"{_WHAT[kind]} {100 * share:.0f} % of the time")
    rest = _blanked(data, np.any([*periods.values()], axis=0)).without(faults)
    return faults | _miscounting(rest)


def _miscounting(data: DetectorData) -> dict[str, Fault]:
    """Two ramps would not cancel hour by hour, so neighbours that agree outvote a station."""
    faults = {}
    for n in range(1, len(data.stations) - 1):
        before, after = segment(data, n - 1, n).ratio, segment(data, n, n + 1).ratio
        if data.names[n - 1] in faults or min(abs(before - 1), abs(after - 1)) < _MISCOUNT:
            continue
        across = segment(data, n - 1, n + 1)
        if abs(across.ratio - 1) < _AGREEMENT and across.scatter < min(DRIFT, abs(before - 1) / 3):
            faults[data.names[n]] = Fault(
                "miscounting",
                f"it counts {100 * abs(before - 1):.0f} % {'more' if before > 1 else 'less'} than "
                f"{across.upstream} and {across.downstream}, which agree hour by hour",
            )
    return faults


def leave_out_faulty(data: DetectorData, keep: tuple[str, ...] | None = None) -> DetectorData:
    """`data` without its faulty stations, and with the bad periods of the others as missing.

    The stations in `keep` stay as they are. The data's report says what was left out, and why.
    """
    report = data.report
    faults = {name: fault for name, fault in judge(data).items() if name not in (keep or ())}
    if len(faults) == len(data.stations):
        name, fault = next(iter(faults.items()))
        raise InputError(
            f"{report.name}: every station is faulty ({name}: {fault.reason}); take other days, "
            "or name the stations to use in --keep"
        )
    for name, fault in faults.items():
        report.say(f"Left out {name} as {fault.kind}: {fault.reason} (--keep).")
    report.facts["left_out"] = {name: fault.kind for name, fault in faults.items()}
    data = data.without(faults)
    judged = ~np.isin(data.names, keep or ())[:, None]
    for kind, where in faulty_periods(data).items():
        sizes = zip(data.names, (where & judged).sum(axis=1), strict=True)
        if found := [f"{plural(size, 'interval')} of {name}" for name, size in sizes if size]:
            report.say(f"Left out as {kind}: {listing(found)} (--keep).")
            data = _blanked(data, where & judged)
    _note_odd_speeds(data)
    return data


def _blanked(data: DetectorData, where: Bools) -> DetectorData:
    if not where.any():
        return data
    count, speed = (np.where(where[..., None, None], np.nan, v) for v in (data.count, data.speed))
    return replace(data, count=count, speed=speed)


def _note_odd_speeds(data: DetectorData) -> None:
    """A speed limit looks the same as a wrong scale, so such a station is only named."""
    speeds = [speed[np.isfinite(speed)] for speed in data.totals()[1]]
    free = np.array([np.percentile(speed, 85) if len(speed) else np.nan for speed in speeds])
    for n in range(1, len(free) - 1):
        beside = free[[n - 1, n + 1]]
        excess = free[n] / beside - 1
        if free[n] > FREE_SPEED and max(excess.min(), -excess.max()) > _ODD_SPEED:
            data.report.say(
                f"{data.names[n]} reads {free[n] / KMH:.0f} km/h in free flow, between "
                f"{beside[0] / KMH:.0f} and {beside[1] / KMH:.0f}; it was kept (--exclude)."
            )


_DEAD_SECONDS, _DEAD_VEHICLES = 900, 100
"""No count for so long is a fault, if each neighbour counts so many vehicles meanwhile."""
_STUCK_SECONDS, _STUCK_INTERVALS = 1800, 12
_JITTER = 0.01
"""The least share by which measured values bend from one interval to the next."""


def faulty_periods(data: DetectorData) -> dict[str, Bools]:
    """For each kind of fault, where it is, by (station, interval)."""
    count, speed = data.totals()
    dead, stuck = np.zeros((2, *count.shape), bool)
    alive = np.flatnonzero((count > 0).any(axis=1) | (speed > 0).any(axis=1))
    for n in range(len(count)):
        neighbours = [*alive[alive < n][-1:], *alive[alive > n][:1]]
        if not neighbours:
            continue
        for episode in _runs(count[n] == 0, _DEAD_SECONDS / data.interval):
            dead[n, episode] = np.nansum(count[neighbours, episode], axis=1).min() >= _DEAD_VEHICLES
        shortest = max(_STUCK_SECONDS / data.interval, _STUCK_INTERVALS)
        for values in (count, speed):
            repeats = np.isclose(values[n, 1:], values[n, :-1], rtol=1e-9) & (values[n, 1:] > 0)
            for run in _runs(repeats, shortest - 1):
                episode = slice(run.start, run.stop + 1)
                # A simulation is as steady, but then its neighbours do not jitter either.
                stuck[n, episode] |= all(_jitters(values[other, episode]) for other in neighbours)
    return {"imputed": data.observed == 0, "dead": dead, "stuck": stuck}


def _runs(marked: Bools, shortest: float) -> Iterator[slice]:
    return (run for run in episodes(marked) if run.stop - run.start >= shortest)


def _jitters(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 2 and np.median(np.abs(np.diff(values, 2))) > _JITTER * values.mean()
