"""A file's vehicle labels to the model's classes."""

import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from traffic2d.arrays import Ints
from traffic2d.errors import InputError
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.classes import CLASS_WORDS, DROP, folded, usual_class
from traffic2d.tables.report import Report, listing, plural, quoted

_USUAL_LENGTHS = {"truck": 12.0}
_CAR_LENGTH = 5.0
_MOST_UNKNOWN = 8


class Classes:
    """The class of each label: the user's, or the usual one, or else a class of its own."""

    def __init__(
        self, labels: tuple[str, ...], asked: Mapping[str, str], fallback: Mapping[str, str]
    ) -> None:
        self.labels, self.fallback = labels, fallback
        self.asked = {folded(label): name.strip() for label, name in asked.items()}
        self.unused = set(self.asked)
        self.known = [self._known_class(label) for label in labels]
        self.names = [
            name or fallback.get(label) or folded(label) or "car"
            for label, name in zip(labels, self.known, strict=True)
        ]

    def _known_class(self, label: str) -> str | None:
        usual = usual_class(label)
        patterns = [key for key in self.asked if "*" in key and fnmatchcase(folded(label), key)]
        if usual == DROP and "*" in patterns:
            patterns.remove("*")  # "every other label" is not meant to make cars of pedestrians
        for key in [folded(label), usual, *sorted(patterns, key=len, reverse=True)]:
            if key in self.asked:
                self.unused.discard(key)
                name = self.asked[key]
                return name.lower() if name.lower() in CLASS_WORDS else name
        return usual

    def without_dropped(self, tracks: Tracks, report: Report) -> Tracks:
        for key in sorted(self.unused - {"*"}):
            labels = listing(map(quoted, self.labels))
            report.warn(f"--class-map names {quoted(key)}, but the labels are {labels}.")
        dropped = np.array([name == DROP for name in self.names])[tracks.label]
        report.count("dropped_class_tracks", dropped.sum())
        if dropped.any():
            labels = listing(quoted(self.labels[n]) for n in np.unique(tracks.label[dropped]))
            if dropped.all():
                raise InputError(
                    f"{report.name}: has only {labels}, which are left out; give them a class "
                    "with --class-map LABEL=CLASS"
                )
            report.say(f"Left out {plural(dropped.sum(), 'track')} of {labels} (--class-map).")
        return tracks.only(~dropped)

    def centred(
        self, tracks: Tracks, position: str, lengths: Mapping[str, float], report: Report
    ) -> Tracks:
        """`tracks`, which run towards +x, moved from the bumper at `position` to the centre."""
        if position == "centre":
            if lengths:
                report.warn("--lengths has no effect, because the positions are centres already.")
            return tracks
        given = {folded(label): length for label, length in lengths.items()}
        pairs = list(zip(map(folded, self.labels), self.names, strict=True))
        for key in sorted(set(given).difference(*pairs)):
            report.warn(f"--lengths names {quoted(key)}, which is no label or class of the file.")
        asked = np.array([given.get(label, given.get(name, np.nan)) for label, name in pairs])
        usual = np.array([_USUAL_LENGTHS.get(name, _CAR_LENGTH) for name in self.names])
        length = np.where(np.isnan(asked[tracks.label]), tracks.length, asked[tracks.label])
        unknown = np.isnan(length)
        length[unknown] = usual[tracks.label[unknown]]
        line = f"Positions were moved from the {position} bumper to the centre"
        if unknown.any():
            line += (
                f"; {plural(unknown.sum(), 'track')} had no length, so trucks were taken as "
                f"{_USUAL_LENGTHS['truck']:g} m and others as {_CAR_LENGTH:g} m (--lengths)"
            )
        report.assume(f"{line}.")
        shift = length / 2 if position == "rear" else -length / 2
        return replace(tracks, x=tracks.x + np.repeat(shift, tracks.sizes))

    def assign(self, tracks: Tracks, report: Report) -> tuple[tuple[str, ...], Ints]:
        """The classes that are present, cars and trucks first, and the class of each track."""
        counts = Counter(tracks.label.tolist())
        present = {self.names[n] for n in counts}
        classes = sorted(present, key=lambda name: (name != "car", name != "truck", name))
        self._warn_of_unknown(counts, report)
        merged = sorted(
            f"{quoted(self.labels[n])} as {self.names[n]} ({count:,})"
            for n, count in counts.items()
            if self.known[n] and folded(self.labels[n]) != self.names[n]
        )
        if merged:
            report.say(f"Counted {listing(merged)} (--class-map).")
        index = np.array([classes.index(name) if name in present else -1 for name in self.names])
        return tuple(classes), index[tracks.label]

    def _warn_of_unknown(self, counts: Mapping[int, int], report: Report) -> None:
        unknown = [n for n in sorted(counts) if self.known[n] is None]
        report.count("unknown_class_tracks", sum(counts[n] for n in unknown))
        if not unknown:
            return
        if self.labels == ("",):
            report.warn(
                "The file gives no classes, so every vehicle counts as a car. If a table has them "
                "under another name, give --columns class=NAME."
            )
            return
        if len({self.names[n] for n in unknown} - {"car", "truck"}) > _MOST_UNKNOWN:
            raise InputError(
                f"{report.name}: has {len(unknown):,} unknown vehicle labels "
                f"({listing(quoted(self.labels[n]) for n in unknown)}); give their classes, as in "
                "--class-map 'heavy*=truck,*=car'"
            )
        fates = []
        for n in unknown:
            label, many = self.labels[n], plural(counts[n], "track")
            if not label:
                fates.append(f"no label ({many}) counts as car")
            elif label in self.fallback:
                fates.append(f"{quoted(label)} ({many}) counts as {self.names[n]} by its length")
            else:
                fates.append(f"{quoted(label)} ({many}) is a class of its own")
        example = shlex.quote(f"{self.labels[unknown[-1]][:40] or '*'}=truck")
        report.warn(f"Unknown classes: {listing(fates)}. Map them as in --class-map {example}.")
