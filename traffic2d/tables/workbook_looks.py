"""How a workbook shows its cells, which the library that reads their values does not tell."""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple
from xml.parsers import expat

MARK = "xl/workbook.xml"
"""The member that makes a zip archive a workbook."""

Attributes = dict[str, str]

_STYLES, _LINKS = "xl/styles.xml", "xl/_rels/workbook.xml.rels"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
"""What a number format only prints. A per-cent sign anywhere else multiplies by 100."""
_TRUE = ("1", "true")


class Sheet(NamedTuple):
    name: str
    member: str
    is_hidden: bool


class Looks:
    """Raises KeyError, ValueError or ExpatError if the workbook is damaged."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        members = {
            link["Id"]: posixpath.join("xl", link["Target"]).lstrip("/")
            for link in self._elements(_LINKS, "Relationships", "Relationship")
        }
        self.sheets = [
            Sheet(its["name"], members.get(its["id"], ""), its.get("state", "visible") != "visible")
            for its in self._elements(MARK, "sheets", "sheet")
        ]
        settings = self._elements(MARK, "workbook", "workbookPr")
        self.counts_from_1904 = any(its.get("date1904") in _TRUE for its in settings)
        codes = _BUILT_IN_FORMATS | {
            its["numFmtId"]: its["formatCode"]
            for its in self._elements(_STYLES, "numFmts", "numFmt")
        }
        self._per_cent_styles = {
            str(style): 100 if "%" in _LITERAL.sub("", code) else 1
            for style, its in enumerate(self._elements(_STYLES, "cellXfs", "xf"))
            if "%" in (code := codes.get(its.get("numFmtId", ""), ""))
        }

    def per_cents(self, sheet: Sheet) -> dict[int, dict[int, int]]:
        """By column and row, from 0, the factor of each cell that shows a per-cent sign."""
        found: dict[int, dict[int, int]] = defaultdict(dict)
        row = column = -1

        def opened(tag: str, its: Attributes) -> None:
            nonlocal row, column
            if tag == "row":
                row, column = int(its.get("r", row + 2)) - 1, -1
            elif tag == "c":
                letters = its.get("r", "").rstrip("0123456789")
                column = column_number(letters) - 1 if letters else column + 1
                if factor := self._per_cent_styles.get(its.get("s", "0")):
                    found[column][row] = factor

        if self._per_cent_styles:
            self._parse(sheet.member, opened)
        return found

    def _elements(self, member: str, parent: str, name: str) -> list[Attributes]:
        found: list[Attributes] = []
        path: list[str] = []

        def opened(tag: str, its: Attributes) -> None:
            if tag == name and path[-1:] == [parent]:
                found.append({key.rpartition(":")[2]: value for key, value in its.items()})
            path.append(tag)

        self._parse(member, opened, lambda _: path.pop())
        return found

    def _parse(
        self,
        member: str,
        opened: Callable[[str, Attributes], None],
        closed: Callable[[str], object] | None = None,
    ) -> None:
        def refuse(*_: object) -> None:
            raise ValueError("a workbook has no DOCTYPE")

        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, its: opened(tag.rpartition(":")[2], its)
        parser.EndElementHandler = closed
        parser.StartDoctypeDeclHandler = refuse
        if member in self._archive.namelist():
            with self._archive.open(member) as file:
                parser.ParseFile(file)


def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**n for n, letter in enumerate(letters[::-1]))
