"""polars' threads do not survive a fork, and a child that used them would wait for ever."""

import os

from traffic2d.errors import RunError

_owner: int | None = None


def claim_polars() -> None:
    """Note that this process starts polars' threads; refuse if they were its parent's."""
    global _owner
    _owner = _owner or os.getpid()
    if _owner != os.getpid():
        raise RunError(
            "A table cannot be read in a process that was forked after its parent read one, "
            "because polars would hang. Start workers with multiprocessing.get_context('spawn'), "
            "or read in the parent and pass the result on."
        )
