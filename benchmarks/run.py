"""All the speed figures in one run, as a Markdown table. Linux only; keep the machine idle."""

import argparse
import importlib
from pathlib import Path

from benchmarks import commands

PARTS = (
    "memory",
    "start-up",
    "uxsim",
    "corridor",
    "scaling",
    "smooth",
    "peers",
    "vehicles",
    "hour",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="a venv with clawpack, jax, uxsim and SUMO")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path("results/bench"))
    options = parser.parse_args()
    peers, out, rounds = (
        options.peers and options.peers.absolute(),
        options.out.absolute(),
        options.rounds,
    )
    out.mkdir(parents=True, exist_ok=True)

    print("| What | Median (range) | Target | Behind it |\n|---|---|---|---|")
    if "memory" in options.only:
        commands.memory(out)
        commands.long_runs(out)
    if "start-up" in options.only:
        commands.start_up(out, rounds)
        commands.compiling()
    # These load numba, which would add to the memory measured above.
    if "uxsim" in options.only and peers:
        importlib.import_module("benchmarks.corridor").against_uxsim(peers, rounds)
    if "corridor" in options.only:
        importlib.import_module("benchmarks.corridor").run(rounds)
    if "scaling" in options.only:
        importlib.import_module("benchmarks.scaling").run(2 * rounds)
    if "smooth" in options.only and peers:
        importlib.import_module("benchmarks.against_peers").against_pyclaw(peers, out, rounds)
    if "peers" in options.only:
        importlib.import_module("benchmarks.against_peers").run(peers, out, rounds)
    if "vehicles" in options.only:
        importlib.import_module("benchmarks.vehicles").run(peers, out, rounds)
    if "hour" in options.only and peers:
        commands.an_hour(peers, out)


if __name__ == "__main__":
    main()
