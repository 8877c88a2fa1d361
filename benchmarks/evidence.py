"""The tables of docs/evidence.md, each figure through the installed command.

python -m benchmarks.evidence --data FOLDER [PART ...]
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from traffic2d.studies import sample as sample
from traffic2d.units import HOUR, KMH

OUT = Path("results/evidence")
Rows = Iterator[list[str]]

KNOWN_ROAD = """
road = { length = 12000, lanes = 3 }
time = { start = "06:00", end = "10:00" }
model = { preset = "motorway", capacity = "2200 veh/h" }
inflow = [{ counts = "demand.csv", mix = { truck = 0.12 } }]
off_ramp = [{ x = 5000, share = 0.1 }]
on_ramp = [{ x = [7000, 7200], flow = "1100 veh/h", start = "07:50", end = "09:10" }]
section = [
    { x = [3900, 4800], capacity = "1900 veh/h" },
    { x = [9900, 10800], capacity = "1800 veh/h" },
]
"""
KNOWN_CAPACITIES = {("S3", "S4"): 1900, ("S9", "S10"): 1800}
KNOWN_DEMAND = [3000, 3600, 4200, 4700, 5000, 5200, 5200, 4700, 3900, 3500, 3400, 3600, 3900]
KNOWN_DEMAND += [4150, 4300, 4300, 4000, 3400] + [2800] * 6
"""veh/h in each ten minutes."""

A5 = ["a5_south.csv.gz", "--x-range", "465,488", "--t-range", "05:30,16:00"]
CORRIDORS = {"a5": A5, "a13": ["ndw_a13.csv.gz"], "i405": ["pems_i405n"]}
# The file and stretch; what is fitted; what is scored.
HELD_OUT = {
    "prague": (
        ["prague_ring.csv.gz"],
        ["--days", "2012-10-01,2012-10-08,2012-10-09"],
        ["--days", "2012-10-15,2012-10-17,2012-10-18"],
    ),
    "a5_waves": (
        ["a5_south.csv.gz", "--x-range", "D01,D04"],
        ["--t-range", "06:00,09:00"],
        ["--t-range", "09:00,12:00"],
    ),
    "us101": (
        ["us101_field.csv.gz", "--x-range", "S01,S20", "--lanes", "5"],
        ["--t-range", "0,1320"],
        ["--t-range", "1320,2700"],
    ),
}


def command(*words: Any) -> bytes:
    program = Path(sys.executable).with_name("traffic2d")
    return subprocess.run([program, *map(str, words)], check=True, stdout=subprocess.PIPE).stdout


def study(name: str, *words: Any) -> dict[str, Any]:
    """The summary, with the seconds of all its processes."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    summary = json.loads(command(*words, "--out", OUT / name, "--quiet", "--json"))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return summary | {"cpu": cpu, "wall": time.perf_counter() - began, "peak": after.ru_maxrss}


def known_roads() -> Rows:
    folder = OUT / "known_road"
    folder.mkdir(parents=True, exist_ok=True)
    rows = (f"{600 * n},{600 * n + 600},{flow / 6}" for n, flow in enumerate(KNOWN_DEMAND))
    (folder / "demand.csv").write_text("start,end,count\n" + "\n".join(rows))
    stations = "".join(f'[[detector]]\nname = "S{n}"\nx = {400 + 1000 * n}\n' for n in range(12))
    (folder / "road.toml").write_text(KNOWN_ROAD + stations)
    study("known_road/run", "simulate", folder / "road.toml", "--no-plots")
    (folder / "sample.csv").unlink(missing_ok=True)
    command("sample", "--detectors", folder / "sample.csv")
    cases = {
        "smooth demand": ("run/detectors.csv", KNOWN_CAPACITIES),
        "the sample": ("sample.csv", {("F", "G"): sample.BOTTLENECK.capacity * HOUR}),
    }
    yield ["Simulated data", "Capacity of", "True", "Fitted", "Error", "CPU (s)"]
    for label, (file, true) in cases.items():
        fit = study(f"known_road/{label.split()[-1]}_fit", "calibrate", "--dataset", folder / file)
        found = {tuple(b["between"]): fit["sections"][b["section"]] for b in fit["bottlenecks"]}
        pairs = {
            "–".join(gap): (true.get(gap), found.get(gap, {}).get("capacity"))
            for gap in true | found
        }
        for place, (known, fitted) in (
            pairs | {"the rest": (2200, fit["parameters"]["capacity"])}
        ).items():
            value = fitted and fitted["value"] * HOUR
            error = f"{100 * (value / known - 1):+.1f} %" if known and value else "wrong stretch"
            shown = (f"{flow:,.0f}" if flow else "none" for flow in (known, value))
            yield [label, place, *shown, error, f"{fit['cpu']:.0f}"]


def corridors(data: Path, names: list[str]) -> Rows:
    yield [
        *("Road", "Speed RMSE", "Stations' means", "Time spent", "GEH under 5", "Travel times"),
        *("Wave speed", "Incidents", "Runs", "CPU (s)", "Wall (s)", "Largest process (MB)"),
    ]
    for name in names:
        file, *ranges = CORRIDORS[name]
        summary = study(name, "calibrate", "--dataset", data / file, *ranges)
        incidents = [f"{i['position']:.1f} at {i['times'][0][-5:]}" for i in summary["incidents"]]
        about = [f"{summary['parameters']['wave_speed']['value'] / KMH:.0f}", ", ".join(incidents)]
        about += [f"{summary[key]:,.0f}" for key in ("runs", "cpu", "wall")]
        yield [name, *_goodness(summary["fit"]), *about, f"{summary['peak'] / 1024:.0f}"]
        if len(summary["days"]) > 1:
            yield [f"{name}, all days", *_goodness(summary["fit_of_all_days"]), *[""] * 6]


def _goodness(fit: dict[str, Any]) -> list[str]:
    return [
        *(f"{fit[key] / KMH:.1f}" for key in ("speed_rmse", "baseline_speed_rmse")),
        f"{100 * fit['time_spent']['error']:+.1f} %",
        *(f"{100 * fit[key]:.0f} %" for key in ("geh_under_5", "travel_times_within_15")),
    ]


def held_out(data: Path, names: list[str]) -> Rows:
    yield [
        "Road",
        "First order",
        "Second order",
        "Adaptive smoothing",
        "Straight line",
        "τ (s)",
        "α",
    ]
    for name in names:
        (file, *stretch), fitted, scored = HELD_OUT[name]
        given, errors = ["--dataset", data / file, *stretch], []
        for order, flags in (("first", []), ("second", ["--second-order"])):
            fit = study(f"{name}/{order}", "calibrate", *given, *fitted, *flags)
            model = OUT / name / order / "model.toml"
            test = study(f"{name}/{order}_scored", "validate", *given, *scored, "--model", model)
            errors.append(test["queue_errors"]["model"])
        errors += [test["queue_errors"][key] for key in ("adaptive_smoothing", "linear")]
        values = (fit["parameters"][key]["value"] for key in ("relaxation_time", "anticipation"))
        yield [name, *(f"{error / KMH:.1f}" for error in errors), *(f"{v:.3g}" for v in values)]


def show(rows: Rows) -> None:
    header = next(rows)
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def main() -> None:
    known = ["simulated", *CORRIDORS, *HELD_OUT]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of real detector files")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(known)}; by default all")
    options = parser.parse_args()
    parts = options.parts or known
    if unknown := set(parts) - set(known):
        parser.error(f"there is no part {unknown.pop()}")
    if "simulated" in parts:
        show(known_roads())
    for table, cases in ((corridors, CORRIDORS), (held_out, HELD_OUT)):
        if names := [part for part in parts if part in cases]:
            if options.data is None:
                parser.error("real roads need their files: make evidence DATA=FOLDER")
            show(table(options.data.absolute(), names))


if __name__ == "__main__":
    main()
