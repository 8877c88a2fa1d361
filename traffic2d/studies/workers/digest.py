"""What tells one traffic2d from another, as two checkouts may have the same version."""

import functools
import hashlib
from pathlib import Path

import traffic2d

_COMPUTE_NOTHING = ("cli", "plots", "configs")


def digest_on_disk() -> str:
    """A hash of the version and of all source that can change a number, the same on any system."""
    package = Path(traffic2d.__file__).parent
    files = (*package.rglob("*.py"), *package.rglob("*.toml"))
    digest = hashlib.sha256(traffic2d.__version__.encode())
    for parts in sorted(file.relative_to(package).parts for file in files):
        if parts[0] not in _COMPUTE_NOTHING:
            digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@functools.cache
def program_digest() -> str:
    """The digest of the source that this process runs, which an update of the files leaves."""
    return digest_on_disk()


def is_program(digest: str) -> bool:
    """Whether both what this process has imported and what it may yet import have `digest`."""
    return program_digest() == digest == digest_on_disk()
