"""Paths as users give them."""

import os
from itertools import count
from pathlib import Path

from auctionsim.errors import AuctionError, shown

_LONGEST_SHOWN = 250


def user_path(given: str | Path) -> Path:
    """A path with its `~` expanded, if the system can look for it at all."""
    if not isinstance(given, str | os.PathLike):
        raise AuctionError(f"the path is {shown(given)}; give text or a pathlib.Path")
    path = Path(given)
    try:
        if not os.path.lexists(path):
            path = path.expanduser()
        os.stat(os.path.join(path, "."))  # the dot shows a folder that may not be entered
    except (FileNotFoundError, NotADirectoryError):
        pass
    except RuntimeError:
        raise AuctionError(
            f"the path {shown(str(given))} starts with the home folder of an unknown user; write "
            "it in full, or start it with ./"
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        name = repr(str(given)) if len(str(given)) <= _LONGEST_SHOWN else shown(str(given))
        raise AuctionError(f"the path {name} cannot be used: {cause}; give another") from None
    return path


def unused(path: Path) -> Path:
    """`path`, or if that is taken the first free one of `path-2`, `path-3` and so on."""
    others = (path.with_name(f"{path.name}-{number}") for number in count(2))
    return next(p for p in others if not os.path.lexists(p)) if os.path.lexists(path) else path
