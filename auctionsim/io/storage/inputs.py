"""The files that a piece of work has read, which its results must never replace."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_READ: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs(known: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Protect `known`, and each file noted in the block, from results written in the block.

    Yields those files. A result that is saved later keeps them, and passes them as `known` then.
    """
    read = _READ.get()
    token = _READ.set(read := set() if read is None else read)
    try:
        read.update(path.absolute() for path in known)
        yield read
    finally:
        _READ.reset(token)


def note_input(path: Path) -> None:
    """Record that the work in progress has read this file."""
    if (read := _READ.get()) is not None:
        read.add(path.absolute())


def is_input(path: Path) -> bool:
    """Whether the work has read this file, perhaps through a link or another path."""
    return path.is_file() and any(f.is_file() and path.samefile(f) for f in _READ.get() or ())
