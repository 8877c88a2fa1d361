"""Vehicle updates a second: `kind = "vehicles"` against SUMO, on one road with one demand.

    python -m benchmarks.vehicles --peers VENV

An update moves one vehicle by one step; both take steps of 0.25 s. Each program's own figure is
for its time loop alone. Ours includes its measures and trajectories; SUMO writes nothing.
"""

import argparse
import subprocess
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.sumo import CAR_SPEED, TRUCK_SPEED, run_sumo, write_inputs
from benchmarks.timing import one_core, report, take_turns
from traffic2d import Scenario, Simulation
from traffic2d.scenario.problem import prepare

STRETCHES, END, FLOW, TRUCKS = [(3000, 3), (500, 2), (500, 3)], 900, 4400, 0.17
SUMO_MODELS = {"with sublanes": True, "with whole lanes": False}


def ours(**tables: object) -> float:
    """Updates a second on the road of `STRETCHES`, with any other `tables` in place of its own."""
    scenario = {
        "road": {"length": 4000, "lanes": 3},
        "grid": {"dx": 20},
        "time": {"end": END},
        "model": {"kind": "vehicles", "speed_law": "triangular", "lane_changing": 0.3},
        "classes": {"car": {"vx": CAR_SPEED}, "truck": {"vx": TRUCK_SPEED, "pce": 2}},
        "section": [{"x": [3000, 3500], "lanes": [2, 3]}],
        "inflow": [{"class": "car", "mix": {"truck": TRUCKS}, "flow": FLOW / 3600}],
    }
    run = Simulation.of(*prepare(Scenario.parse(scenario | tables, "benchmark")))
    run.advance_to(run.problem.scenario.time.end)
    return run.solver.updates / run.solver.solve_seconds


def on_a_ring(vehicles: int) -> float:
    """Updates a second in mixed traffic of 20 vehicles a kilometre and lane."""
    blocks = {"car": 0.8 * vehicles, "truck": 0.2 * vehicles}
    return ours(
        road={"length": 100 * (vehicles // 6), "lanes": 3},
        grid={"dx": 100},
        time={"end": 60, "save_every": 60},
        boundary={"x": "periodic"},
        initial=[{"kind": "block", "class": k, "vehicles": n} for k, n in blocks.items()],
        section=[],
        inflow=[],
    )


def sumo(tools: Path, folder: Path, sublanes: bool) -> float:
    """With `sublanes` SUMO moves across the road continuously, as we do; else it jumps."""
    output = "--statistic-output", "statistics.xml"
    if sublanes:
        run_sumo(tools, folder, END, *output)
    else:
        options = (
            f"-n net.xml -r routes.xml --end {END} --step-length 0.25 -X never -W --no-step-log"
        )
        subprocess.run([tools / "sumo", *options.split(), *output], cwd=folder, check=True)
    performance = ElementTree.parse(folder / "statistics.xml").find("performance")
    return float(performance.get("vehicleUpdatesPerSecond"))


def run(peers: Path | None, out: Path, rounds: int) -> None:
    """Print rows of the table of `benchmarks.run`."""
    contenders = {"few": partial(on_a_ring, 600), "many": partial(on_a_ring, 60_000)}
    if peers:
        tools, folder = peers / "bin", out / "vehicles"
        write_inputs(tools, folder, STRETCHES, [(0, END, FLOW)], TRUCKS)
        contenders["ours"] = ours
        contenders |= {name: partial(sumo, tools, folder, on) for name, on in SUMO_MODELS.items()}
    with one_core():
        rates = take_turns(contenders, rounds)
    millions = {key: f"{np.median(rate) / 1e6:.3g}" for key, rate in rates.items()}
    detail = "{few} and {many} million updates a second".format(**millions)
    report("Cost of a vehicle among 60,000 ÷ among 600", rates["few"] / rates["many"], "", detail)
    for name in SUMO_MODELS if peers else ():
        what, ratios = f"Vehicle updates a second ÷ SUMO's, {name}", rates["ours"] / rates[name]
        report(what, ratios, "≥ 20", f"{millions['ours']} and {millions[name]} million")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="a venv with eclipse-sumo")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path("results/bench"))
    options = parser.parse_args()
    run(options.peers and options.peers.absolute(), options.out.absolute(), options.rounds)


if __name__ == "__main__":
    main()
