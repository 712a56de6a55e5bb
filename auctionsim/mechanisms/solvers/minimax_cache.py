"""Solved programs, kept on disk. Losing the cache only ever costs time."""

import hashlib
import os
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from auctionsim._util.arrays import Floats

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    """`$AUCTIONSIM_CACHE`, or else a folder in the user's cache."""
    if chosen := os.environ.get("AUCTIONSIM_CACHE"):
        return Path(os.path.expanduser(chosen))
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.path.expanduser(os.environ.get(variable) or usual), "auctionsim")


def cached(question: str, solve: Callable[[], Floats]) -> Floats:
    """The flat array stored for `question`; if there is none intact, `solve()`, now stored."""
    key = question.encode()
    path = cache_folder() / f"minimax-{hashlib.sha256(key).hexdigest()[:32]}.bin"
    with suppress(OSError):
        stored = path.read_bytes()
        digest, numbers = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if digest == hashlib.sha256(key + numbers).digest():
            return np.frombuffer(numbers, "<f8")

    numbers = solve().astype("<f8").tobytes()
    draft = path.with_suffix(f".{uuid.uuid4().hex}.unfinished")
    try:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(key + numbers).digest() + numbers)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    return np.frombuffer(numbers, "<f8")
