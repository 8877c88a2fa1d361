"""What a plain table leaves unsaid: the day of its times, and the station of its detectors."""

from os.path import commonprefix

import polars as pl

from traffic2d.detectors.clock import DAY
from traffic2d.detectors.formats.columns import labels, translated
from traffic2d.recordings.report import Report, listing


def past_midnight(time: pl.Series, report: Report) -> pl.Series:
    """Rows in the order of time that end earlier in the day than they start, as a night's do."""
    known = time.drop_nulls()
    if len(known) < 2 or known[-1] >= known[0] or (known > DAY).any():
        return time
    steps = known.diff()
    if not (steps < -DAY / 2).any() or (steps > 0).sum() < 3 * (steps < 0).sum():
        return time
    report.say("Its times pass midnight, so the early ones are of the next day.")
    return time + DAY * (time < (known[0] + known[-1]) / 2).cast(pl.Float64)


def loops_joined(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Detectors at one position, each in a lane of its own, are one station."""
    if not {"x", "lane"} <= set(rows.columns):
        return rows
    place = ["x", *{"site"} & set(rows.columns)]
    loops = rows.lazy().select("station", "lane", *place).unique().drop_nulls().collect()
    places = loops.group_by(place).agg(pl.col("station").cast(pl.String).sort(), "lane")
    names = {name: name for name in labels(rows["station"])}
    joined = []
    for members, lanes in places.sort("x").select("station", "lane").iter_rows():
        if len(set(members)) == len(set(lanes)) == len(members) > 1:
            stem = commonprefix(members).rstrip(" _-./")  # noqa: RUF071 (names, not paths)
            alone = stem and sum(name.startswith(stem) for name in names) == len(members)
            joined.append(stem if alone else "+".join(members))
            names |= dict.fromkeys(members, joined[-1])
    if not joined:
        return rows
    report.say(f"Detectors side by side were joined into the stations {listing(joined)}.")
    return rows.with_columns(station=translated(rows["station"], names, pl.Categorical))
