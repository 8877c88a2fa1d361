"""Runs in the peers' own environment: solves a four-quadrant problem with PyClaw or JAX.

    python -m benchmarks.peer PEER CELLS NE,NW,SW,SE OUT.npz

In place of the four states, `smooth` gives a smooth field.
The file gets the occupancy at t = 1, the steps, and the seconds of stepping alone.
"""

import sys
import time

import numpy as np

from benchmarks.plain_rusanov import plain_rusanov_step


def quadrants(states: list[float], cells: int) -> np.ndarray:
    """(y, x): the states NE, NW, SW, SE on [−5, 5]²."""
    ne, nw, sw, se = states
    return np.kron([[sw, se], [nw, ne]], np.ones((cells // 2, cells // 2)))


def smooth_field(cells: int) -> np.ndarray:
    """No two neighbours are alike, and no shock forms by t = 1."""
    x = (np.arange(cells) + 0.5) * 10 / cells
    return 0.5 + 0.2 * np.sin(x)[None] * np.cos(1.3 * x)[:, None]


def with_pyclaw(r: np.ndarray, order: int) -> tuple[np.ndarray, int, float]:
    """With v = (−1, −1), u = 2r − 1 obeys Burgers' equation: one equation, where we solve two."""
    from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver2D(riemann.burgers_2D)
    solver.order, solver.limiters = order, pyclaw.limiters.tvd.MC
    solver.dimensional_split, solver.transverse_waves = True, 0
    solver.cfl_desired, solver.cfl_max = 0.9, 1.0
    solver.dt_initial = solver.dt = 0.9 * 10 / len(r)
    solver.all_bcs = pyclaw.BC.extrap
    domain = pyclaw.Domain([-5.0, -5.0], [5.0, 5.0], list(r.shape))
    solution = pyclaw.Solution(1, domain)
    solution.state.q[0] = 2 * r.T - 1
    solution.state.problem_data["efix"] = True
    solver.setup(solution)
    began = time.perf_counter()
    status = solver.evolve_to_time(solution, 1.0)
    return (solution.state.q[0].T + 1) / 2, status["numsteps"], time.perf_counter() - began


def with_jax(r: np.ndarray) -> tuple[np.ndarray, int, float]:
    """The paper's scheme for two classes, with the whole time loop compiled."""
    import jax

    jax.config.update("jax_enable_x64", True)
    steps, start = len(r) // 5, jax.numpy.array([2 * r / 3, r / 3])

    def step(_: int, q: jax.Array) -> jax.Array:
        return plain_rusanov_step(q, -1.0, 0.5, jax.numpy)

    solve = jax.jit(lambda q: jax.lax.fori_loop(0, steps, step, q)).lower(start).compile()
    began = time.perf_counter()
    end = solve(start).block_until_ready()
    return np.asarray(end.sum(axis=0)), steps, time.perf_counter() - began


def with_numpy(r: np.ndarray) -> tuple[np.ndarray, int, float]:
    steps, q = len(r) // 5, np.array([2 * r / 3, r / 3])
    began = time.perf_counter()
    for _ in range(steps):
        q = plain_rusanov_step(q, -1.0, 0.5)
    return q.sum(axis=0), steps, time.perf_counter() - began


PEERS = {
    "NumPy": with_numpy,
    "JAX": with_jax,
    "PyClaw-1": lambda r: with_pyclaw(r, 1),
    "PyClaw-2": lambda r: with_pyclaw(r, 2),
}

if __name__ == "__main__":
    peer, cells, states, out = sys.argv[1:]
    if states == "smooth":
        start = smooth_field(int(cells))
    else:
        start = quadrants([float(s) for s in states.split(",")], int(cells))
    r, steps, seconds = PEERS[peer](start)
    np.savez(out, r=r, steps=steps, seconds=seconds)
