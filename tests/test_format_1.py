"""Files of format version 1, made by the project, which every release must open whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from traffic2d import Result, load_scenario, simulate

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"


def test_the_result_opens_and_draws(cli, tmp_path):
    shutil.copytree(FIXTURES / "result", tmp_path / "old")
    cli("plot", "old")
    result = Result(tmp_path / "old")
    assert {"density.png", "speed.png", "queue.png", "detectors.png"} < set(result.summary["files"])
    assert result.classes == ["car", "truck"]
    assert result.array("t").tolist() == [0, 20, 40, 60]
    first, *_ = result.frames()
    assert first[1].sum() * result.grid.cell_area == pytest.approx(2)
    assert result.summary["vehicles"]["car"]["entered"] == pytest.approx(20)


@pytest.mark.parametrize("name", ["scenario.toml", "result/scenario.toml"])
def test_the_scenario_and_its_model_file_mean_what_they_meant(name, tmp_path):
    result = simulate(load_scenario(FIXTURES / name), tmp_path, plots=False)
    stored = Result(FIXTURES / "result")
    assert load_scenario(result.path / "scenario.toml") == load_scenario(
        stored.path / "scenario.toml"
    )
    difference = np.abs(result.array("density") - stored.array("density")).sum()
    assert difference < 1e-9 * stored.array("density").sum()
