"""The words for vehicle classes, in labels and in headings."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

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
_LIGHT = re.compile(
    r"(?:class\d\d?|\d\d?)?(?:(?:other)?(?:2|two)axles?(?:long|(?:4|four)t[iy]re).*"
    r"|(?:passenger)?cars?(?:and|with)?(?:trailer|taxi|van|only)s?|pickups?(?:panel|van|truck|and|s)*"
    r"|lgvs?|lcvs?|light(?:goods|duty|commercial|vehicles?|trucks?)+|twowheeledmotorvehicles?"
    r"|passengervehicles?)"
)
_HEAVY = re.compile(
    r"(?=.*(?:(?:\d|two|three|four|five|six|seven|more|less|fewer|plus)axl"
    r"|hgv|ogv|psv|truck|artic|trailer|singleunit|bus|heavy))"
    r"(?:\d|class|under|over|or|to|and|more|less|fewer|plus|two|three|four|five|six|seven|axle?s?"
    r"|t[iy]res?|single|double|multi|units?|semi|tractor|trailers?|trucks?|combination|rigid|medium"
    r"|heavy|goods|duty|artics?|articulated|hgvs?|ogv|psvs?|bus|buses|coaches|vehicles?)+"
)
"""The names of the FHWA's classes, as it and makers of counters write them, and of the DfT's."""
_CYCLES = re.compile("(?:pedal)?(?:bi)?cycles?|pedestrians|cyclists")
_UNCLASSIFIED = re.compile(
    r"(?:class\d\d?)?(?:not|un|non)(?:class(?:ed|ified)?|known|used)|others?(?:vehicles)?|fhwa1[45]"
)
_NUMBERED = re.compile(
    r"(?P<fhwa>fhwa)?[ _]*(?:class(?:es)?|cls|cl|c|f)?[ _#.]*(?P<first>\d\d?)"
    r"(?: ?(?:[-–_+&]|to|and) ?(?P<last>\d\d?))?"
    r"(?:[ _]*(?:count|volume|flow|vehicles|vph|veh/h|%)s?)* ?(?:[(\[].*)?",
    re.IGNORECASE,
)
_FIRST_FHWA_TRUCK, _FHWA_SEMI_TRAILER, _LAST_FHWA_CLASS = 4, 9, 13


def folded(label: str) -> str:
    return unicodedata.normalize("NFC", label).strip().casefold()


def usual_class(label: str) -> str | None:
    """The class that the words in `label` agree on, as in "truck_2" or "DEFAULT_VEHTYPE"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())
    classes = {_CLASS_OF[word] for word in [*words, folded(label)] if word in _CLASS_OF}
    return classes.pop() if len(classes) == 1 else None


def counted_class(label: str) -> str | None:
    """As `usual_class`, for a label or a heading of counts, which may be in the plural."""
    whole = column_key(label)
    if found := re.fullmatch(r"fhwa(\d\d?)", label):
        number = int(found[1])
        return (
            None if number > _LAST_FHWA_CLASS else "car" if number < _FIRST_FHWA_TRUCK else "truck"
        )
    if _LIGHT.fullmatch(whole):
        return "car"
    key = re.sub(r"^class\d\d?", "", whole).removesuffix("s")
    if name := usual_class(label) or usual_class(key) or _IN_COUNTS.get(key):
        return name
    return "truck" if _HEAVY.fullmatch(whole) else DROP if _CYCLES.fullmatch(whole) else None


def is_unclassified(label: str) -> bool:
    return bool(_UNCLASSIFIED.fullmatch(column_key(label)))


def fhwa_labels(labels: Iterable[str]) -> dict[str, str]:
    """As "fhwa9", each of `labels` that only the others show to be a class of the FHWA.

    Other schemes number their classes too, but have fewer, and leave no number out. A range such
    as 4-13 is named after one of its classes.
    """
    keys = {label: column_key(label) for label in labels}
    numbered = {label: found for label in keys if (found := _NUMBERED.fullmatch(label.strip()))}
    spans = {
        label: set(range(int(found["first"]), int(found["last"] or found["first"]) + 1))
        for label, found in numbered.items()
    }
    numbers = set().union(*spans.values())
    are_some = {2, _FHWA_SEMI_TRAILER} <= numbers and len(numbers) < max(numbers)
    are_fhwas = numbers <= set(range(1, 16)) and (_LAST_FHWA_CLASS in numbers or are_some)
    names = {}
    for label, span in spans.items():
        is_mixed = {_FIRST_FHWA_TRUCK - 1, _FIRST_FHWA_TRUCK} <= span
        is_sum = any(other < span for other in spans.values())
        if span and (are_fhwas or numbered[label]["fhwa"]) and not (is_mixed or is_sum):
            names[label] = f"fhwa{2 if 2 in span else min(span)}"
    if any("axl" in key for key in keys.values()):
        names |= {label: "fhwa1" for label, key in keys.items() if key in ("bike", "bikes")}
    return names


def fits_fhwa(vehicles: Mapping[str, float]) -> bool:
    """Whether so many vehicles, by the labels of `fhwa_labels`, have their cars in class 2."""
    cars = vehicles.get("fhwa2")
    return cars is None or cars >= max(vehicles.get("fhwa1", 0), 0.15 * sum(vehicles.values()))


def class_named(label: str, classes: Sequence[str]) -> str | None:
    """The one of `classes` that a label of counts stands for: "Cars" is car, and HGV is truck."""
    if label in classes:
        return label
    by_key = {column_key(name).removesuffix("s"): name for name in classes}
    own = column_key(label).removesuffix("s")
    return by_key.get(own) or by_key.get(counted_class(label) or own) if own else None
