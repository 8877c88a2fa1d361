"""A file as it was downloaded to `Trajectories`: each step in turn."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from traffic2d.model.road import Road
from traffic2d.recordings.checks.lane_numbers import check_map_lanes
from traffic2d.recordings.checks.overlap import without_overlap
from traffic2d.recordings.checks.runs import runs_as_sites
from traffic2d.recordings.checks.units import settle_units
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.formats.recognise import recognise
from traffic2d.recordings.formats.series import read_files
from traffic2d.recordings.geometry import coverage
from traffic2d.recordings.geometry.edges import between_edges
from traffic2d.recordings.geometry.frame import road_frame
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks import selection
from traffic2d.recordings.tracks.classes import Classes
from traffic2d.recordings.tracks.cleaning import build_tracks, check_on_earth, complete_rows
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.recordings.trajectories import Trajectories
from traffic2d.tables.decoding import EncodedDataset
from traffic2d.tables.report import Report, plural, quoted


def read_recording(path: str | Path, options: RecordingOptions | None = None) -> Trajectories:
    """The vehicles of one site, period and direction of the file, archive or folder at `path`.

    The format is found from the content. Raises InputError.

    `options` choose a part of the data, and say what the file does not. The data comes in SI.
    """
    report = Report(str(path))
    options = options or RecordingOptions()
    raw = _read_rows(Path(path), options, report)
    tracks = _one_period(raw, options, report)
    classes = Classes(tracks.labels, options.class_map or {}, raw.fallback_classes)
    tracks = classes.without_dropped(tracks, report)
    framed = road_frame(tracks, raw, options, report)
    if not framed.own_y and options.checks("lanes"):
        check_map_lanes(framed.tracks, raw, report)
    tracks = classes.centred(framed.tracks, raw.position, options.lengths or {}, report)
    framed = without_overlap(replace(framed, tracks=tracks), raw.lateral, options, report)
    tracks, lanes = between_edges(framed, options, report)
    x0, x1 = coverage.stretch(tracks, options.x_range, report)
    t0, t1 = coverage.period(tracks, (x0, x1), options.t_range, report)
    names, track_class = classes.assign(tracks, report)

    sizes = dict(zip(names, np.bincount(track_class).tolist(), strict=True))
    report.facts["tracks"] = sizes
    report.count("one_sample_tracks", np.sum(tracks.sizes == 1))
    counts = (
        f"{size:,} {name if name.isalpha() else quoted(name)}" for name, size in sizes.items()
    )
    report.say(
        f"Tracks: {', '.join(counts)}. Using "
        f"x = {x0:.6g} to {x1:.6g} m (--x-range) and t = {t0:.6g} to {t1:.6g} s (--t-range)."
    )
    road = Road(x1 - x0, float(lanes.count * lanes.width), lanes.count, (x0, 0.0))
    samples = tracks.t, tracks.x, tracks.y, tracks.starts
    return Trajectories(
        *samples, track_class, names, road, (t0, t1), report.as_table(), options.t_range is None
    )


def _read_rows(path: Path, options: RecordingOptions, report: Report) -> RawRecording:
    """The complete rows of one site, in SI."""
    with EncodedDataset(path, options.encoding, report) as dataset:
        reading = read_files(recognise(dataset, options), options, report)
    if short := report.counts["short_rows"]:
        report.warn(f"{plural(short, 'row')} had too few cells; the last were taken as missing.")
    raw = reading.raw
    raw.rows = complete_rows(raw.rows, report)
    runs_as_sites(raw, report)
    raw.rows = selection.one_site(raw.rows, reading.site, reading.file, report)
    settle_units(raw, options, report)
    check_on_earth(raw.rows, report)
    return raw


def _one_period(raw: RawRecording, options: RecordingOptions, report: Report) -> Tracks:
    """The clean tracks of one period, on a clock that starts at 0 if the file's is far."""
    if "frame" in raw.rows.columns:
        raw.rows = selection.with_periods(raw.rows)
    marked = "period" in raw.rows.columns
    if marked:
        raw.rows = selection.one_marked_period(raw.rows, options, report)
    tracks = build_tracks(raw.rows, options.max_gap, report)
    if not marked:
        tracks = selection.one_unbroken_period(tracks, options, report)
    start = float(tracks.t.min()) if raw.start is None else raw.start
    if start and (raw.clock or start > selection.EPOCH_SECONDS):
        report.facts["time_origin"] = start
        report.say(f"Time counts from the first sample, the file's {selection.moment(start)}.")
        # Seconds since 1970 are only good to a microsecond, and 0.1 should stay 0.1.
        t = np.round(tracks.t - start, 6)
        distinct = np.append(True, np.diff(t) != 0)
        distinct[tracks.starts[:-1]] = True
        report.count("duplicate_rows", np.count_nonzero(~distinct))
        tracks = replace(tracks, t=t).only_samples(distinct)
    return tracks
