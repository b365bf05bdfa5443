"""Hashes of source code, for caches that must not outlive it."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path


def digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:16]


@cache
def fingerprint() -> str:
    """A short text that changes whenever the solver does, for use in cache keys."""
    folder = Path(__file__).parents[1]
    return digest([*folder.rglob("*.py"), *folder.rglob("*.toml")])
