"""The words for vehicle classes, in labels and in headings."""

import re
import unicodedata
from collections.abc import Sequence

from traffic2d.tables.table import column_key

DROP = "drop"


CLASS_WORDS = {
    "car": "car cars auto automobile passenger pkw van vans suv taxi delivery motorcycle "
    "motorcycles motorbike moped vehtype taxitype sedan hatchback pickup minivan motorrad",
    "truck": "truck trucks lorry lkw hgv hdv trailer semitrailer bus buses coach heavy semi "
    "lorries coaches sattelzug lastzug",
    DROP: "pedestrian person bicycle cyclist pedtype biketype containertype",
}


_CLASS_OF = {word: name for name, words in CLASS_WORDS.items() for word in words.split()}
_IN_COUNTS = dict.fromkeys(["light", "lv", "passengercar"], "car") | dict.fromkeys(
    ["hv", "sv", "heavytruck", "heavygood", "singleunittruck", "combinationtruck", "semitruck"],
    "truck",
)
"""Whole labels that only agencies' counts use so. Among trajectories, HV may be human-driven."""


def folded(label: str) -> str:
    return unicodedata.normalize("NFC", label).strip().casefold()


def usual_class(label: str) -> str | None:
    """The class that the words in `label` agree on, as in "truck_2" or "DEFAULT_VEHTYPE"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())
    classes = {_CLASS_OF[word] for word in [*words, folded(label)] if word in _CLASS_OF}
    return classes.pop() if len(classes) == 1 else None


def counted_class(label: str) -> str | None:
    """As `usual_class`, for a label or a heading of counts, which may be in the plural."""
    key = column_key(label).removesuffix("s")
    return usual_class(label) or usual_class(key) or _IN_COUNTS.get(key)


def class_named(label: str, classes: Sequence[str]) -> str | None:
    """The one of `classes` that a label of counts stands for: "Cars" is car, and HGV is truck."""
    if label in classes:
        return label
    by_key = {column_key(name).removesuffix("s"): name for name in classes}
    own = column_key(label).removesuffix("s")
    return by_key.get(own) or by_key.get(counted_class(label) or own) if own else None
