"""Times of day as people type them, in the forms that the clock reads."""

import re
from itertools import pairwise

_TIME = r"\d{4}|\d\d?(?:[:h]\d\d.*?)? ?(?:[ap]\.?m\.?)?"
_RANGE = re.compile(rf"(.*\d:\d\d ?(?:[ap]m)?|{_TIME}) ?(?:[-–—]|to) ?({_TIME})", re.IGNORECASE)
_HALF = re.compile(r"(\d+)(:\d\d)? ?([ap])\.?m\.?", re.IGNORECASE)
_PACKED = re.compile(r"([01]\d|2[0-4])([0-5]\d)")


def split_ranges(texts: list[str]) -> tuple[list[str], list[str]] | None:
    """The starts and the ends, if all of `texts` are like 19:00-20:00 or 7-8 pm."""
    ranges = [found for text in texts if (found := _RANGE.fullmatch(text))]
    if len(ranges) < len(texts):
        return None
    return [_in_its_half(r[1].strip(), r[2]) for r in ranges], [r[2] for r in ranges]


def _in_its_half(start: str, end: str) -> str:
    """`start` with the am or pm that only `end` has: 11-12 am starts at 11 pm."""
    first, last = re.fullmatch(r"(\d\d?)(:\d\d)?", start), _HALF.fullmatch(end)
    if not (first and last):
        return start
    turns = int(first[1]) % 12 > int(last[1]) % 12
    return f"{start} {'pm' if (last[3].lower() == 'p') != turns else 'am'}"


def with_colons(texts: list[str], may_be_packed: bool, warnings: list[str]) -> list[str]:
    """22h30 as 22:30; and 2230 too, if a leading zero or the steps are not those of seconds."""
    packed = [found for text in texts if (found := _PACKED.fullmatch(text.zfill(4)))]
    if may_be_packed and len(packed) == len(texts):
        values = sorted(set(map(int, texts)))
        padded = any(len(text) == 4 and text[0] == "0" for text in texts)
        if padded or any(b % 100 == 0 and b - a <= 100 for a, b in pairwise(values)):
            if not padded:
                warnings.append(
                    "its times were read as hours and minutes, 1900 as 19:00; if they are "
                    "seconds, head them [s]."
                )
            return [f"{found[1]}:{found[2]}" for found in packed]
    return [re.sub(r"^(\d\d?)h(\d\d)$", r"\1:\2", text) for text in texts]
