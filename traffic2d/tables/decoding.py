"""Text in any common encoding and line ending, as blocks of UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from traffic2d.errors import InputError
from traffic2d.tables.report import Report
from traffic2d.tables.sources import Dataset, Source
from traffic2d.text import detect_encoding, text_encoding

LONGEST_LINE = 2**20
_MOST_LINES_IN_A_CELL = 100
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
"""The character for each byte that UTF-8 decoding set aside."""


class EncodedDataset(Dataset):
    """A dataset with the code page that the user named for it, if any."""

    def __init__(self, path: Path, encoding: str | None, report: Report) -> None:
        super().__init__(path, report)
        self.encoding = encoding


def _stated_encoding(source: Source) -> str | None:
    """By a byte-order mark, by the user, or by an XML declaration."""
    if (found := detect_encoding(source.head)) not in ("utf-8", "cp1252"):
        return None if found == "utf-8-sig" else found
    if isinstance(source.dataset, EncodedDataset) and source.dataset.encoding:
        return source.dataset.encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", source.head, re.I)
    with suppress(ValueError):
        return text_encoding(declared[1].decode()) if declared else None
    return None


def _decoder(encoding: str | None) -> codecs.IncrementalDecoder:
    """A code page may show itself only late in a file, so each byte is tried as UTF-8 first."""
    if encoding:
        return codecs.getincrementaldecoder(encoding)("replace")
    return codecs.getincrementaldecoder("utf-8-sig")("surrogateescape")


def head_text(source: Source) -> str:
    """The start of the file, with plain line ends."""
    text = _decoder(_stated_encoding(source)).decode(source.head).translate(_WINDOWS_1252)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def utf8_blocks(source: Source, report: Report) -> Iterator[bytes]:
    encoding = _stated_encoding(source)
    decoder = _decoder(encoding)
    for block in chain(source.blocks(), [b""]):
        if b"\0" not in block and not encoding and block.isascii() and not decoder.getstate()[0]:
            decoder.decode(block[:3])  # so that it no longer looks for a byte-order mark
        else:
            block = _as_utf8(decoder.decode(block, final=not block), encoding, source, report)
        if block:
            yield block


def _as_utf8(text: str, encoding: str | None, source: Source, report: Report) -> bytes:
    if "\0" in text:
        raise InputError(f"{source.name}: has zero bytes, so it is damaged; get a fresh copy")
    if encoding and "\ufffd" in text:
        remedy = report.advice("check --encoding", "check the key encoding", "save it as UTF-8")
        report.warn(f"Some bytes are not {encoding}, and were replaced; {remedy}.")
    try:
        return text.encode()
    except UnicodeEncodeError:
        remedy = report.advice(
            "give its code page, as in --encoding cp1251 (Cyrillic), cp1250, gbk or shift_jis",
            'give its code page, as in encoding = "cp1251" (Cyrillic)',
            "save it as UTF-8",
        )
        report.assume(
            f"It is not UTF-8, so it was read as Windows-1252. If names are garbled, {remedy}."
        )
        return text.translate(_WINDOWS_1252).encode()


def line_blocks(source: Source, report: Report) -> Iterator[bytes]:
    """Blocks of whole rows, each line ending in a line feed."""
    rest = b""
    for block in utf8_blocks(source, report):
        block = rest + block
        held = b"\r" if block.endswith(b"\r") else b""  # its line feed may open the next block
        if b"\r" in block:
            block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = _last_row_end(block)
        rest = block[end:] + held
        if len(rest) > LONGEST_LINE:
            raise InputError(f"{source.name}: has a line of over 1 MB; give a table of samples")
        if end:
            yield block[:end]
    if rest:
        yield rest.removesuffix(b"\r") + b"\n"


def _last_row_end(block: bytes) -> int:
    """Just after the last line feed that is not inside a quoted cell."""
    end = last = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes -= block.count(b'"', start, end)
        end = start
    return last  # a stray quote, as in 19" wheels
