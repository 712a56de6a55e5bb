"""The one exception, and the wording that its messages share."""

import difflib
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class AuctionError(ValueError):
    """Something the user can mend. The message names the place, the value and the remedy."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    options = sorted(choices)
    by_lower_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    listing = f"choose from {', '.join(options)}" if options else "remove it"
    return f"did you mean {by_lower_case[close[0]]!r}? Otherwise {listing}" if close else listing


@contextmanager
def located(place: object, joiner: str = ": ") -> Iterator[None]:
    """Put `place` in front of any AuctionError raised inside."""
    try:
        yield
    except AuctionError as error:
        raise AuctionError(f"{place}{joiner}{error}") from error.__cause__


@contextmanager
def users_code(owner: str) -> Iterator[None]:
    """Report a crash in a plug-in by the line of the plug-in that caused it."""
    try:
        yield
    except (AuctionError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = (str(Path(__file__).parent), str(Path(difflib.__file__).parent), "<")
        theirs = [
            frame
            for frame in frames
            if not frame.filename.startswith(ours) and "site-packages" not in frame.filename
        ]
        where = f" at {theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else ""
        raise AuctionError(
            f"{owner} failed{where} with {type(error).__name__}: {error}; correct its code"
        ) from error


def shown(value: object) -> str:
    """A value as it is quoted in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def complaint(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors as the words that follow a key: 'is 15; give ...'."""
    if problem["type"] == "missing":
        return "is missing; add it"
    remedy = problem["msg"].removeprefix("Value error, ")
    if problem["type"] in ("model_type", "dict_type"):
        remedy = "give a table of keys and values"
    for opening in ("Input should be ", "List should have "):
        if remedy.startswith(opening):
            rest = remedy.removeprefix(opening).replace("a valid ", "a ").replace("a int", "an int")
            remedy = f"give {'a number ' if rest.startswith(('greater', 'less')) else ''}{rest}"
    return f"is {shown(problem['input'])}; {remedy.replace(' after validation', '')}"
