"""The package's exception and warning, and helpers that word their messages."""

import difflib
import os
import signal
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class AuctionError(ValueError):
    """A fault in the input: a scenario, a file, an argument or a plug-in.

    It is the one exception that auctionsim raises on purpose, and a kind of `ValueError`. The
    command line prints its message and exits with status 2.

    Parameters
    ----------
    message : str
        Names the place, the value that was received and the remedy.

    Examples
    --------
    >>> import auctionsim as au
    >>> try:
    ...     au.load_scenario("baseline", {"rounds": 0})
    ... except au.AuctionError as error:
    ...     print(error)
    baseline with rounds changed: rounds is 0; give a number greater than or equal to 1
    """


class DoubtfulValue(UserWarning):
    """A value that is valid and was used, but is probably not what was meant."""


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
    """Report a plug-in's crash, or its `sys.exit`, by the line of the plug-in that caused it."""
    try:
        yield
    except (AuctionError, MemoryError):
        raise
    except SystemExit as error:
        if _from_signal(error):
            raise
        raise _blamed(owner, error) from error
    except Exception as error:
        raise _blamed(owner, error) from error


@contextmanager
def no_exit() -> Iterator[None]:
    """Report a plug-in's `sys.exit` outside any `users_code` block, such as in a property."""
    try:
        yield
    except SystemExit as error:
        # A library may give up with an error code, but a false success must never get through.
        if _from_signal(error) or (error.code and not _users_line(error)):
            raise
        raise _blamed("a plug-in", error) from error


def _from_signal(error: SystemExit) -> bool:
    """Whether a signal handler raised it. One can interrupt a plug-in, which is not to blame."""
    handlers = {
        getattr(signal.getsignal(number), "__code__", None) for number in signal.valid_signals()
    }
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def _blamed(owner: str, error: BaseException) -> AuctionError:
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        cause = f"a call of sys.exit({'' if error.code is None else shown(error.code)})"
    return AuctionError(f"{owner} failed{_users_line(error)} with {cause}; correct its code")


def _users_line(error: BaseException) -> str:
    """Words that name the last line of the user's own code in the traceback, if there is one."""
    ours = (os.path.join(Path(__file__).parent, ""), str(Path(difflib.__file__).parent), "<")
    theirs = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours) and "site-packages" not in frame.filename
    ]
    return f" at {theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else ""


def shown(value: object) -> str:
    """A value as it is quoted in a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # thousands of digits, or of levels
        return "too large to show"
    return text if len(text) <= 60 else text[:57] + "..."


def complaint(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors as the words that follow a key: 'is 15; give ...'."""
    if problem["type"] == "missing":
        return "is missing; add it"
    remedy = problem["msg"].removeprefix("Value error, ")
    if problem["type"] in ("model_type", "dict_type"):
        remedy = "give a table of keys and values"
    if problem["type"] == "int_from_float":
        remedy = "give a whole number"
    limits = problem.get("ctx", {})
    if limits.get("le", limits.get("lt")) == 1 and _may_be_percentage(problem["input"]):
        remedy += f", such as {problem['input'] / 100:g} for {problem['input']:g}%"
    for opening in ("Input should be ", "List should have "):
        if remedy.startswith(opening):
            rest = remedy.removeprefix(opening).replace("a valid ", "a ").replace("a int", "an int")
            remedy = f"give {'a number ' if rest.startswith(('greater', 'less')) else ''}{rest}"
    return f"is {shown(problem['input'])}; {remedy.replace(' after validation', '')}"


def _may_be_percentage(value: object) -> bool:
    return isinstance(value, int | float) and 1 < value <= 100
