"""Which stations cannot be trusted, and why."""

from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Bools
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.gaps import DRIFT, gap
from traffic2d.detectors.spells import bad_spells
from traffic2d.errors import InputError
from traffic2d.recordings.report import listing, plural
from traffic2d.units import KMH

_MISCOUNT = 0.08
"""The least share by which a miscounting station is off both of its neighbours."""
_AGREEMENT = 0.035
"""The most by which those neighbours differ from each other over the whole period."""
_ODD_SPEED, _FREE = 0.15, 70 * KMH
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
    spells = bad_spells(data)
    count, speed = data.totals()
    silent = np.isnan(count) & np.isnan(speed)
    silent[~((count > 0) | (speed > 0)).any(axis=1)] = True
    # An outage of all stations is the fault of none.
    expected = ~silent.all(axis=0) if not silent.all() else silent[0]
    shares = {kind: where[:, expected].mean(axis=1) for kind, where in spells.items()}
    shares["dead"] = (spells["dead"] | silent)[:, expected].mean(axis=1)
    shares["imputed"] = 1 - data.observed[:, expected].mean(axis=1)
    bad = np.any([silent, *spells.values()], axis=0)[:, expected].mean(axis=1)
    faults = {}
    for n in np.flatnonzero((bad > 0.5) | (shares["imputed"] > 0.5)):
        share, kind = max((share[n], kind) for kind, share in shares.items())
        faults[data.names[n]] = Fault(kind, f"{_WHAT[kind]} {100 * share:.0f} % of the time")
    rest = _blanked(data, np.any([*spells.values()], axis=0)).without(faults)
    return faults | _miscounting(rest)


def _miscounting(data: DetectorData) -> dict[str, Fault]:
    """Two ramps would not cancel hour by hour, so neighbours that agree outvote a station."""
    faults = {}
    for n in range(1, len(data.stations) - 1):
        before, after = gap(data, n - 1, n).ratio, gap(data, n, n + 1).ratio
        if data.names[n - 1] in faults or min(abs(before - 1), abs(after - 1)) < _MISCOUNT:
            continue
        across = gap(data, n - 1, n + 1)
        if abs(across.ratio - 1) < _AGREEMENT and across.scatter < min(DRIFT, abs(before - 1) / 3):
            faults[data.names[n]] = Fault(
                "miscounting",
                f"it counts {100 * abs(before - 1):.0f} % {'more' if before > 1 else 'less'} than "
                f"{across.upstream} and {across.downstream}, which agree hour by hour",
            )
    return faults


def leave_out_faulty(data: DetectorData, keep: tuple[str, ...] | None = None) -> DetectorData:
    """`data` without its faulty stations, and with the bad spells of the others as missing.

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
    for kind, where in bad_spells(data).items():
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
        if free[n] > _FREE and max(excess.min(), -excess.max()) > _ODD_SPEED:
            data.report.say(
                f"{data.names[n]} reads {free[n] / KMH:.0f} km/h in free flow, between "
                f"{beside[0] / KMH:.0f} and {beside[1] / KMH:.0f}; it was kept (--exclude)."
            )
