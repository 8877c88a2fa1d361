"""The data's labels: one spelling for each, and vehicle labels to classes."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from traffic2d.detectors.data import DetectorData, combine
from traffic2d.detectors.formats.columns import labels, translated
from traffic2d.errors import InputError, suggest
from traffic2d.recordings.report import Report, listing, quoted
from traffic2d.recordings.tracks.classes import DROP, usual_class


def spelled_alike(cells: pl.Series, report: Report) -> pl.Series:
    """Labels that differ only in letter case, a full stop or Unicode's forms, as the first one."""
    first: dict[str, str] = {}
    meant = {
        text: first.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        for text in labels(cells)
    }
    others = [f"{quoted(text)} for {quoted(name)}" for text, name in meant.items() if text != name]
    if not others:
        return cells
    report.say(f"Took {listing(others)}.")
    return translated(cells, meant, pl.Categorical).alias(cells.name)


def _usual(label: str) -> str:
    name = "car" if label.lower() == "light" else usual_class(label)
    return label if name in (None, DROP) else str(name)


def with_classes(data: DetectorData, class_map: Mapping[str, str]) -> DetectorData:
    """`data` with its labels renamed and merged. Cars come first, and trucks second."""
    known = [label.lower() for label in data.classes]
    for label in class_map:
        if label.lower() not in ("*", *known):
            remedy = suggest(label, data.classes) if known else "it has no classes at all"
            raise InputError(f"{data.report.name}: class_map: no label {quoted(label)}; {remedy}")
    asked = {label.lower(): name for label, name in class_map.items()}
    names = [
        asked.get(key) or asked.get("*") or _usual(label)
        for key, label in zip(known, data.classes, strict=True)
    ]
    classes = sorted(set(names) - {DROP}, key=lambda name: (name != "car", name != "truck", name))
    if classes == list(data.classes):
        return data
    if not classes:
        raise InputError(f"{data.report.name}: --class-map drops every class; keep one")
    pairs = zip(data.classes, names, strict=True)
    if changed := [f"{label}={name}" for label, name in pairs if label.lower() != name.lower()]:
        data.report.say(f"Classes: {listing(changed)} (--class-map).")
    members = [np.array(names) == name for name in classes]
    merged = [combine(data.count[..., mask], data.speed[..., mask], 3) for mask in members]
    count, speed = (np.stack(parts, axis=3) for parts in zip(*merged, strict=True))
    return replace(data, count=count, speed=speed, classes=tuple(classes))
