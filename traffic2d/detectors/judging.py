"""Which stations cannot be trusted, and why."""

from dataclasses import dataclass

from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.gaps import DRIFT, count_ratio, hourly_counts
from traffic2d.errors import InputError


@dataclass(frozen=True)
class Fault:
    kind: str
    """dead, stuck, imputed or miscounting."""
    reason: str


def judge(data: DetectorData) -> dict[str, Fault]:
    """The fault of each station that has one."""
    count = data.totals()[0]
    faults = {}
    for n, name in enumerate(data.names):
        if not (count[n] > 0).any() and (count > 0).any():
            faults[name] = Fault("dead", "it counts nothing")
        elif data.observed[n].mean() < 0.5:
            faults[name] = Fault("imputed", f"only {data.observed[n].mean():.0%} was observed")
    rest = data.without(faults)
    hourly = hourly_counts(rest)
    for n in range(1, len(hourly) - 1):
        excess = count_ratio(hourly[n - 1], hourly[n]) - 1
        if abs(excess) > 2 * DRIFT and abs(count_ratio(hourly[n - 1], hourly[n + 1]) - 1) < 0.02:
            faults[rest.names[n]] = Fault("miscounting", f"it counts {excess:+.0%}")
    return faults


def leave_out_faulty(data: DetectorData, keep: tuple[str, ...] | None = None) -> DetectorData:
    """`data` without its faulty stations, except those in `keep`. Its report says which and why."""
    faults = {name: fault for name, fault in judge(data).items() if name not in (keep or ())}
    for name, fault in faults.items():
        data.report.say(f"Left out {name}, {fault.kind}: {fault.reason} (--keep).")
    data.report.facts["left_out"] = {name: fault.kind for name, fault in faults.items()}
    if len(faults) == len(data.stations):
        raise InputError(f"{data.report.name}: every station is faulty; name some in --keep")
    return data.without(faults)
