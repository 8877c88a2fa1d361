import multiprocessing
import operator
import os
from functools import partial
from multiprocessing.connection import wait

import pytest

from traffic2d.parallel import Placement, local, open_workers


def test_local_workers_outlive_batches_and_faults(monkeypatch):
    def as_on_windows(pipes, timeout):
        assert len(pipes) <= 2
        return wait(pipes, timeout)

    monkeypatch.setattr(local, "_MOST_PIPES", 2)
    monkeypatch.setattr(local, "wait", as_on_windows)
    alive_at_warm_up = []

    def warm_up():
        alive_at_warm_up.append(multiprocessing.active_children())

    with open_workers(operator.call, Placement(workers=3), warm_up) as workers:
        processes = set(workers.map([os.getpid] * 3))
        assert len(processes - {os.getpid()}) == 3
        assert workers.map([partial(pow, n, 2) for n in range(50)]) == [n * n for n in range(50)]
        assert set(workers.map([os.getpid] * 3)) == processes
        with pytest.raises(ZeroDivisionError):
            workers.map([partial(divmod, 1, 0), partial(abs, -1), partial(abs, -2)])
        assert workers.map([partial(os.getenv, "NUMBA_NUM_THREADS")]) == ["1"]
    assert alive_at_warm_up == [[]]
    assert not multiprocessing.active_children()


def test_a_worker_keeps_its_function_between_tasks():
    with open_workers([3, 2, 1].pop, Placement(workers=1)) as workers:
        assert [workers.map([0, 0]), workers.map([0])] == [[3, 2], [1]]
