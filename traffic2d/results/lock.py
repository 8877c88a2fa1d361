"""One writer at a time in a result folder, also on a network disk that cannot lock files."""

import errno
import warnings
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from traffic2d.errors import InputError

_LOCK = ".traffic2d-lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


def lock_folder(path: Path) -> BaseFileLock:
    """Make the folder `path` if need be, and take its lock."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        return _acquired(path)
    except Timeout:
        raise InputError(
            f"{path}: another run is writing here; wait for it, or choose another folder with --out"
        ) from None
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise InputError(
            f"{path}: cannot be used as a result folder ({error.strerror}); "
            "choose another with --out"
        ) from None


def _acquired(path: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(path / _LOCK)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "flock not supported")
            lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in _NO_LOCKS:  # filelock falls back by itself only on ENOSYS
            raise
        lock = SoftFileLock(path / f"{_LOCK}-soft")
        lock.acquire(timeout=0)
    return lock
