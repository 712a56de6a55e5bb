"""Parsing TOML, with limits on the depth of nesting and the size of numbers."""

import re
import tomllib
from typing import Any

from auctionsim._util.typed import float_as_typed
from auctionsim.errors import AuctionError

_MOST_LEVELS = 100
#: No float is larger, and Python refuses to print a number of some thousands of digits.
_MOST_DIGITS = 308
_TOO_LARGE = 10**_MOST_DIGITS
_TOO_DEEP = f"is nested over {_MOST_LEVELS} levels deep; use fewer brackets and dots"
_TOO_LONG = f"has a number of over {_MOST_DIGITS} digits; give a smaller one"


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Raises TOMLDecodeError for bad syntax, and AuctionError for what is too large."""
    # The parser's time and memory grow with the square of a dotted key's length.
    if re.search(rf"^(?:[^=\n.,#]*+\.){{{10 * _MOST_LEVELS}}}", text, re.MULTILINE):
        raise AuctionError(f"{place} {_TOO_DEEP}")
    try:
        tables = tomllib.loads(text, parse_float=float_as_typed)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise AuctionError(f"{place} {_TOO_DEEP}") from None
    except ValueError:
        raise AuctionError(f"{place} {_TOO_LONG}") from None
    require_manageable(tables, place)
    return tables


def require_manageable(item: Any, place: str, depth: int = 0) -> None:
    """Refuse very deep nesting and huge whole numbers. `item` is itself `depth` levels deep."""
    if depth > _MOST_LEVELS:
        raise AuctionError(f"{place} {_TOO_DEEP}")
    if isinstance(item, int) and abs(item) >= _TOO_LARGE:
        raise AuctionError(f"{place} {_TOO_LONG}")
    if isinstance(item, dict | list | tuple):
        for child in item.values() if isinstance(item, dict) else item:
            if not isinstance(child, float):
                require_manageable(child, place, depth + 1)
