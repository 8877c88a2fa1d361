"""Writing a result's files, into a folder or into memory."""

import csv
import io
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

import numpy as np
import tomli_w

from traffic2d import __version__
from traffic2d.settings import FORMAT_VERSION
from traffic2d.text import csv_cell

SUMMARY = "summary.json"


class Files(ABC):
    """Where the files of a result go."""

    @abstractmethod
    def create(self, name: str) -> IO[bytes]:
        """The new file `name`, open for writing."""

    def write_toml(self, name: str, table: Mapping[str, Any], comment: str = "") -> None:
        head = "".join(f"# {line}\n" for line in comment.splitlines())
        with self.create(name) as file:
            file.write((head + tomli_w.dumps(table)).encode())

    def write_npz(self, name: str, **arrays: Any) -> None:
        with self.create(name) as file:
            np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)

    def write_csv(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Text cells stay text in a spreadsheet; None and NaN are empty cells."""
        with io.TextIOWrapper(self.create(name), encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_cell, header))
            writer.writerows(map(_cell, row) for row in rows)

    def write_json(self, name: str, content: Mapping[str, object]) -> None:
        with self.create(name) as file:
            file.write((json.dumps(_plain(content), indent=2) + "\n").encode())

    def write_summary(self, command: str, summary: Mapping[str, object]) -> None:
        """Write `summary.json`. From here on, the files can be read as a `Result`."""
        head = {"format_version": FORMAT_VERSION, "traffic2d": __version__, "command": command}
        self.write_json(SUMMARY, head | dict(summary))


class MemoryFiles(Files):
    """`contents` has each file once it is closed."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}

    def create(self, name: str) -> IO[bytes]:
        contents = self.contents

        class File(io.BytesIO):
            def close(self) -> None:
                if not self.closed:
                    contents[name] = self.getvalue()
                super().close()

        return File()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return csv_cell(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return value


def _plain(value: Any) -> Any:
    """`value` as strict JSON can hold it: NaN is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
