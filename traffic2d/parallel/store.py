"""Finished tasks by the fingerprint of all that decides them, so that none runs twice."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from traffic2d.errors import RunError
from traffic2d.results.folder import ResultFolder

RECORDS = "cases.jsonl"
_KEPT = "The finished cases are kept: run the same command again to go on"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """The summary of a simulation, or why there is none."""

    summary: dict[str, Any] | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    refused: bool = False
    """Whether the error is one of input, such as a size past a limit."""


class Store:
    """Outcomes by fingerprint. A success goes to disk at once, as one line of JSON."""

    def __init__(self, folder: ResultFolder) -> None:
        self._journal = folder.work / RECORDS
        self.outcomes = dict(_read(folder.path / RECORDS)) | dict(_read(self._journal))

    def add(self, fingerprint: str, outcome: Outcome) -> None:
        self.outcomes[fingerprint] = outcome
        if outcome.summary is not None:
            with self._journal.open("a", encoding="utf-8") as file:
                # The line break comes first, to end a line that a killed run left unfinished.
                file.write("\n" + record(fingerprint, outcome))
                file.flush()
                os.fsync(file.fileno())


@contextmanager
def resumable() -> Iterator[None]:
    """Say that nothing is lost, if work that adds to a `Store` is cut short."""
    try:
        yield
    except KeyboardInterrupt:
        log.info("Interrupted. %s.", _KEPT)
        raise
    except RunError as error:
        raise RunError(f"{error}. {_KEPT}") from error


def record(fingerprint: str, outcome: Outcome, **more: Any) -> str:
    """One line of `RECORDS`."""
    content = {"fingerprint": fingerprint} | more | asdict(outcome)
    del content["refused"]  # matters only to the run that met it
    return json.dumps(content, default=lambda array: array.tolist())


def _read(path: Path) -> Iterator[tuple[str, Outcome]]:
    with suppress(FileNotFoundError), path.open("rb") as lines:
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):  # a damaged line costs only its case
                content = json.loads(line)
                outcome = Outcome(dict(content["summary"]), warnings=list(content["warnings"]))
                yield str(content["fingerprint"]), outcome
