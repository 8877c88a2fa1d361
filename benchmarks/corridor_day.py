"""A day of a 20 km, four-lane road with an on-ramp and an off-ramp, and the same in UXsim.

    python -m benchmarks.corridor_day [LOAD]    # in the peers' environment: prints UXsim's seconds

The demand is made up. Both peaks queue at the merge. `load` scales all of it.
"""

import sys
import time
from typing import Any

HOUR = 3600
PROFILE = [
    15,
    10,
    8,
    8,
    15,
    40,
    85,
    100,
    90,
    70,
    65,
    65,
    68,
    70,
    78,
    90,
    100,
    98,
    80,
    60,
    45,
    38,
    30,
    20,
]
"""Each hour's demand, in per cent of the peak's."""
MAIN, RAMP = 6300, 1000  # veh/h in the peak
TRIPS = sum(PROFILE) / 100 * (MAIN + RAMP)
LIGHTER = 86_000 / TRIPS
"""The load of a lighter day. UXsim's work falls with the traffic, and ours hardly does."""
TRUCKS, LEAVING = 0.12, 0.15
LANES, MERGE, EXIT, LENGTH = 4, 8000, 14_000, 20_000


def scenario(
    scheme: str, preset: bool = False, length: float = LENGTH, days: int = 1, load: float = 1
) -> dict[str, Any]:
    def demand(peak: float) -> list[dict[str, Any]]:
        return [
            {
                "class": "car",
                "flow": share / 100 * peak / HOUR,
                "start": n * HOUR,
                "end": (n + 1) * HOUR,
            }
            for n, share in enumerate(PROFILE * days)
        ]

    triangular = {
        "model": {"speed_law": "triangular", "lane_changing": 0.3},
        "classes": {"car": {"vx": "120 km/h"}, "truck": {"vx": "85 km/h", "pce": 2}},
    }
    return ({"model": {"preset": "motorway"}} if preset else triangular) | {
        "road": {"length": length, "width": 3.75 * LANES, "lanes": LANES},
        "grid": {"dx": 100, "dy": 3.75},
        "time": {"end": 24 * HOUR * days},
        "scheme": {"name": scheme},
        "inflow": [entry | {"mix": {"truck": TRUCKS}} for entry in demand(load * MAIN)],
        "on_ramp": [entry | {"x": [MERGE, MERGE + 300]} for entry in demand(load * RAMP)],
        "off_ramp": [{"x": EXIT, "share": LEAVING}],
        "detector": [{"name": "before", "x": 5000}, {"name": "after", "x": 15_000}],
    }


def with_uxsim(load: float = 1) -> float:
    """The seconds that its C++ engine simulates for, in platoons of 5 and with no logging."""
    import uxsim

    world = uxsim.World(
        cpp=True,
        deltan=5,
        reaction_time=1.5,  # with 7.5 m a vehicle, waves run at 18 km/h, as ours do
        tmax=24 * HOUR,
        vehicle_logging_timestep_interval=-1,
        print_mode=0,
        save_mode=0,
        show_progress=0,
        random_seed=0,
    )
    places = {"start": 0, "merge": MERGE, "diverge": EXIT, "end": LENGTH}
    for name, x in (places | {"on": MERGE - 300, "off": EXIT + 300}).items():
        world.addNode(name, x, name not in places)
    links = [("start", "merge", MERGE, LANES), ("merge", "diverge", EXIT - MERGE, LANES)]
    links += [
        ("diverge", "end", LENGTH - EXIT, LANES),
        ("on", "merge", 300, 1),
        ("diverge", "off", 300, 1),
    ]
    for start, end, length, lanes in links:
        world.addLink(
            f"{start}-{end}",
            start,
            end,
            length,
            120 / 3.6,
            jam_density_per_lane=1 / 7.5,
            number_of_lanes=lanes,
        )
    for n, share in enumerate(PROFILE):
        for origin, peak in (("start", load * MAIN), ("on", load * RAMP)):
            for destination, part in (("end", 1 - LEAVING), ("off", LEAVING)):
                flow = share / 100 * peak * part / HOUR
                world.adddemand(origin, destination, n * HOUR, (n + 1) * HOUR, flow)
    world.finalize_scenario()
    began = time.perf_counter()
    world.exec_simulation()
    return time.perf_counter() - began


if __name__ == "__main__":
    print(with_uxsim(*map(float, sys.argv[1:])))
