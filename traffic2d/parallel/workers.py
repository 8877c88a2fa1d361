"""What all kinds of workers offer."""

import pickle
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from traffic2d.errors import RunError

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that killed each worker that tried it."""

    why: str


class Workers(Generic[T, R]):
    """Calls a function on batches of tasks, one batch at a time. This kind does it in turn, here.

    What the function raises is raised to the caller, and ends the batch.
    """

    def __init__(self, function: Callable[[T], R]) -> None:
        self._function = function

    def as_finished(self, tasks: Sequence[T]) -> Generator[tuple[int, R | Lost]]:
        """Each task's index and result, as they finish. Closing this abandons the rest."""
        for index, task in enumerate(tasks):
            yield index, self._function(task)

    def map(self, tasks: Sequence[T]) -> list[R]:
        """The results in the order of `tasks`. A lost one is a `RunError`."""
        results = {}
        with closing(self.as_finished(tasks)) as finished:
            for index, result in finished:
                if isinstance(result, Lost):
                    raise RunError(f"a task could not be finished: {result.why}")
                results[index] = result
        return [results[index] for index in range(len(tasks))]


def answer(function: Callable[[Any], Any], task: bytes) -> bytes:
    """In a worker: the result of the pickled `task`, or its exception, for `unpack`."""
    try:
        return pickle.dumps((function(pickle.loads(task)), None))
    except Exception as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def unpack(answered: bytes) -> Any:
    result, error = pickle.loads(answered)
    if error is not None:
        raise error
    return result
