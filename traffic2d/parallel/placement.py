"""The settings behind `--workers`, `--scheduler` and `--timeout`."""

import importlib
from typing import Annotated, Self

from pydantic import Field, model_validator

from traffic2d.errors import InputError
from traffic2d.settings import Count, PositiveTime, Settings, flag


class Placement(Settings):
    """Where the work runs, which has no effect on its results.

    In `workers` local processes (default: one a core), or on the Dask cluster at `scheduler`,
    which gets `timeout` seconds to answer and to have a worker.
    """

    workers: Count | None = flag(None, "N", "Local processes to use.", "one a core")
    scheduler: Annotated[str, Field(min_length=1)] | None = flag(
        None,
        "ADDRESS",
        "Run on the Dask cluster with this scheduler, as in tcp://HOST:8786.",
        "run on this machine",
    )
    timeout: PositiveTime = flag(
        30.0, "T", "Wait this long, in s, for the scheduler or for any worker.", "30"
    )

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("--workers counts local processes; leave it out with --scheduler")
        return self

    def check(self) -> None:
        """Raise InputError if this machine lacks what the place needs."""
        try:
            if self.scheduler:
                importlib.import_module("distributed")
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; run pip install ".[cluster]" in your clone of traffic2d, '
                "or leave the option out to use this machine's cores"
            ) from None
