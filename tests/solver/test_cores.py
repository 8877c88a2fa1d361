"""The threads spin while they wait, so there must be no more of them than a container allows."""

import math

import pytest

from traffic2d.limits import cpu_quota
from traffic2d.solver import setup


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "300000 100000"}, 0.5),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
    ],
)
def test_the_quota_of_a_control_group(tmp_path, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores


@pytest.mark.parametrize(("quota", "cores"), [(0.5, 1), (2.5, 2), (math.inf, 64)])
def test_only_whole_cores_are_used(monkeypatch, quota, cores):
    monkeypatch.setattr(setup.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(setup, "cpu_quota", lambda: quota)
    assert setup.usable_cores() == cores
