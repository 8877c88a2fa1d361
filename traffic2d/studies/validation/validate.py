"""`validate`: forecasts and their errors, written as a result folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.detectors.read import for_dataset
from traffic2d.errors import InputError
from traffic2d.progress import Progress, no_progress
from traffic2d.recordings.read import read_recording
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result, road_summary
from traffic2d.studies.between.settings import DetectorValidateSettings
from traffic2d.studies.calibration.calibrate import MODEL, write_model
from traffic2d.studies.calibration.estimates import blocks_of, ratio
from traffic2d.studies.calibration.report import summarise
from traffic2d.studies.calibration.settings import FitOptions
from traffic2d.studies.output.publish import publish
from traffic2d.studies.validation.forecasts import METHODS
from traffic2d.studies.validation.plan import Plan, make_plan
from traffic2d.studies.validation.scores import Scores, score
from traffic2d.studies.validation.settings import ValidateSettings
from traffic2d.units import KMH

_MEANINGS = {
    "model": "the conservation law",
    "persistence": "nothing moves",
    "rigid": "each class slides at its mean speed",
    "constant_velocity": "each vehicle keeps its speed",
}


def validate(
    settings: ValidateSettings | DetectorValidateSettings,
    out: str | Path,
    *,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Result:
    """Score predictions of `settings.dataset`, and write them to the folder `out`.

    They are forecasts of a recording, or the inner stations of detector data from its two ends.
    """
    if settings.model and settings.model.resolve() == (Path(out) / MODEL).resolve():
        raise InputError(f"{settings.model}: this run would replace it; choose another --out")
    settings = for_dataset(settings, DetectorValidateSettings)
    if isinstance(settings, DetectorValidateSettings):
        from traffic2d.studies.between.run import validate_between  # scipy is slow to import

        return validate_between(settings, out, plots, progress)
    names = ["errors.npz", "errors.csv", "forecast.npz", "settings.toml"]
    with ResultFolder(out, names if settings.model else [*names, MODEL]) as folder:
        recording = read_recording(settings.dataset, settings)
        plan = make_plan(recording, settings)
        scores = score(recording, plan, progress)
        _write_errors(folder, plan, scores)
        _write_example(folder, plan, scores)
        if plan.fit:
            note = f"From the recording up to {plan.starts[0]:g} s. A vy that was noise is 0."
            write_model(folder, plan.model, recording.road, [note])
        folder.write_toml("settings.toml", _resolved(plan))
        summary = _summary(plan, scores) | {
            "road": road_summary(recording.road),
            "fitted_on": [recording.t_range[0], plan.starts[0]] if plan.fit else None,
            "fit": summarise(plan.fit) if plan.fit else None,
            "recording": recording.report,
        }
        return publish(folder, "validate", summary, plots)


def _resolved(plan: Plan) -> dict[str, Any]:
    table = {k: v for k, v in plan.settings.to_table().items() if k not in FitOptions.model_fields}
    return (plan.fit.options.to_table() if plan.fit else table) | {
        "horizon": float(plan.leads[-1]),
        "starts": plan.starts.tolist(),
        "bandwidth": list(plan.bandwidth),
        "score_range": list(plan.scored.road.x_range),
        "dx": plan.scored.dx,
        "dy": plan.scored.dy,
    }


def _write_errors(folder: ResultFolder, plan: Plan, scores: Scores) -> None:
    names = plan.model.names
    folder.write_npz(
        "errors.npz",
        starts=scores.starts,
        leads=plan.leads,
        methods=METHODS,
        classes=names,
        l1=scores.l1,
        mass=scores.mass,
        relative=scores.relative,
    )
    header = ["start_s", "lead_s", "class", "observed_veh", *(f"{m}_l1_veh" for m in METHODS)]
    labels = [*names, "(total)"]
    rows = (
        [scores.starts[n], plan.leads[step], labels[k], mass, *scores.l1[n, step, :, k]]
        for (n, step, k), mass in np.ndenumerate(scores.mass)
    )
    folder.write_csv("errors.csv", header, rows)


def _write_example(folder: ResultFolder, plan: Plan, scores: Scores) -> None:
    example = scores.example
    folder.write_npz(
        "forecast.npz",
        classes=plan.model.names,
        t=[example.start, example.start + plan.leads[-1]],
        x=plan.scored.x,
        y=plan.scored.y,
        initial_x=plan.domain.x,
        initial=example.initial,
        forecast=example.forecast,
        observed=example.observed,
    )


def _compare(model: Floats, baseline: Floats) -> dict[str, Any]:
    """From the errors at each start: their ratio, with an interval from the paired differences."""
    comparison = {"ratio": None, "interval": None, "wins": np.sum(model < baseline)}
    if baseline.mean() < 1e-6:
        return comparison
    scale = np.full(len(model), baseline.mean())
    excess = ratio(model - baseline, scale, blocks_of(np.arange(len(model))))
    interval = excess.interval and [1 + end for end in excess.interval]
    return comparison | {"ratio": 1 + excess.value, "interval": interval}


def _summary(plan: Plan, scores: Scores) -> dict[str, Any]:
    relative, l1 = scores.relative[-1], scores.l1[:, -1]
    model, *baselines = l1[:, :, -1].T
    against = {name: _compare(model, e) for name, e in zip(METHODS[1:], baselines, strict=True)}
    return {
        "errors": dict(zip(METHODS, relative[:, -1], strict=True)),
        "model_against": against,
        "classes": {
            c.name: {
                "vx": c.vx,
                "vy": c.vy,
                "observed": scores.mass[:, -1, k].mean(),
                "l1": dict(zip(METHODS, l1[:, :, k].mean(axis=0), strict=True)),
                "errors": dict(zip(METHODS, relative[:, k], strict=True)),
            }
            for k, c in enumerate(plan.model.classes)
        },
        "horizon": plan.leads[-1],
        "starts": scores.starts,
        "peak_occupancy": scores.peaks,
        "starts_past_jam": scores.past_jam,
        "speed_law": plan.model.speed_law,
        "speed_groups": plan.settings.speed_groups,
        "extend": plan.settings.extend,
        "bandwidth": plan.bandwidth,
        "score_range": plan.scored.road.x_range,
    }


def describe(summary: dict[str, Any]) -> Iterator[str]:
    """The result in sentences."""
    if "detector_data" in summary:
        from traffic2d.studies.between.scores import describe as describe_between

        yield from describe_between(summary)
        return
    yield from summary["recording"]["lines"]
    speeds = ", ".join(f"{name} {c['vx'] / KMH:.1f}" for name, c in summary["classes"].items())
    origin = "as given; the test is fair only if it was fitted to other data"
    if summary["fitted_on"]:
        origin = "fitted from {:.10g} to {:.10g} s".format(*summary["fitted_on"])
    yield f"Model: {summary['speed_law']} law, {speeds} km/h, {origin}."
    if summary["speed_groups"]:
        yield f"At each start its classes are {summary['speed_groups']} groups by recent speed."
    starts, (low, high), (hx, hy) = summary["starts"], summary["score_range"], summary["bandwidth"]
    when = f"{len(starts)} starts from {starts[0]:.10g} to {starts[-1]:.10g} s"
    yield (
        f"L1 error of total density ÷ observed mass, {summary['horizon']:g} s ahead (0 is perfect, "
        f"2 is no overlap);\n{when if starts[1:] else f'one start at {starts[0]:.10g} s'}, "
        f"x {low:.0f} to {high:.0f} m, bandwidths {hx:.3g} and {hy:.3g} m:"
    )
    for method, error in summary["errors"].items():
        yield f"  {method.replace('_', ' '):<18} {error:.3f}  {_MEANINGS[method]}"
    for baseline in ("rigid", "constant_velocity"):
        yield _verdict(baseline.replace("_", " "), summary["model_against"][baseline], len(starts))
    if summary["extend"]:
        yield "Tracks were extended in straight lines, which favours constant velocity."
    if not summary["speed_groups"]:
        yield "Speeds differ within a class; --speed-groups 8 lets the model see that."


def _verdict(baseline: str, against: dict[str, Any], starts: int) -> str:
    if against["ratio"] is None:
        return f"Against {baseline}: that baseline is exact here."
    wins = f"lower at {against['wins']} of {starts} starts"
    numbers = f"{against['ratio']:.2f} times its error, {wins}"
    if against["interval"] is None:
        return f"Against {baseline}: {numbers}."
    low, high = against["interval"]
    word = "better" if high < 1 else "worse" if low > 1 else "not clearly different"
    return f"Against {baseline} the model is {word}: {numbers}."
