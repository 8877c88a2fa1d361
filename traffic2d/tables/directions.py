"""The words for directions of travel, in labels and in headings."""

import re
from collections.abc import Sequence

_COMPASS = {"n": "north", "s": "south", "e": "east", "w": "west"}
_SURE = (
    r"[nsew]/?b|(?:north|south|east|west|in|out)[ _-]?bound|(?:anti|counter)?[ _-]?clockwise"
    r"|(?:direction|dir|richtung)[ _.]?[12ab]"
)
_WORD = re.compile(
    rf"(?<![^\W_])(?:(?P<sure>{_SURE})|north|south|east|west|^[nsew]$)(?![^\W_])", re.IGNORECASE
)
_OPPOSITES = ({"north", "south"}, {"east", "west"})


def direction_key(label: str) -> str:
    """The same for N, NB, North and northbound. Any other label only loses its case and marks."""
    key = re.sub(r"[\W_]", "", label.lower())
    if re.fullmatch(r"[nsew]b?|(north|south|east|west)(bound)?", key):
        return _COMPASS[key[0]]
    return key


def split_directions(names: Sequence[str], any_word: bool = False) -> dict[int, tuple[str, str]]:
    """By position, the direction in each heading that has one, and the rest of that heading.

    North and east alone may be coordinates, so they need their opposites, except with `any_word`.
    """
    found = {at: word for at, name in enumerate(names) if (word := _WORD.search(name.strip()))}
    keys = {direction_key(word[0]) for word in found.values()}
    paired = {key for pair in _OPPOSITES if pair <= keys for key in pair}
    spellings: dict[str, str] = {}
    split = {}
    for at, word in found.items():
        if word["sure"] or any_word or direction_key(word[0]) in paired:
            rest = word.string[: word.start()] + " " + word.string[word.end() :]
            rest = re.sub(r"[(\[]\s*[)\]]", "", rest).strip(" _-:.")
            rest = rest if re.match(r"[^(\[]", rest) else f"count {rest}".strip()
            split[at] = spellings.setdefault(direction_key(word[0]), word[0]), rest
    return split
