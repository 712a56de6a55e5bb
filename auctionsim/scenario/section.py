"""The base of every table in a scenario, and the wording of what is wrong with one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from auctionsim._util.typed import read_number, read_text, read_whole_number
from auctionsim.errors import AuctionError, complaint, shown, suggest

Number = Annotated[float, BeforeValidator(read_number)]
Whole = Annotated[int, BeforeValidator(read_whole_number)]
Text = Annotated[str, BeforeValidator(read_text)]


def key_error(key: str, text: str) -> PydanticCustomError:
    """An error about one key of the table being checked; `text` follows the key's full name."""
    return PydanticCustomError("key", "{text}", {"key": key, "text": text})


def unknown_key(key: str, value: Any, remedy: str) -> PydanticCustomError:
    """An error about a key that the table being checked does not have."""
    context = {"key": key, "value": shown(value), "remedy": remedy}
    return PydanticCustomError("unknown_key", "{remedy}", context)


class Section(BaseModel):
    """A table of a scenario. It cannot be changed, and refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config["extra"] == "forbid":
            for key, value in table.items():
                if key not in cls.model_fields:
                    raise unknown_key(key, value, suggest(key, cls.model_fields))
        return table


@contextmanager
def plain_errors(homes: Mapping[str, str] | None = None) -> Iterator[None]:
    """Turn pydantic's report into an AuctionError with one line per fault.

    `homes` says where each key belongs, for keys that are found in the wrong table.
    """
    try:
        yield
    except ValidationError as error:
        sentences = [_sentence(problem, homes or {}) for problem in error.errors()[:10]]
        raise AuctionError("\n".join(sentences)) from None


def _sentence(problem: Any, homes: Mapping[str, str]) -> str:
    path, text = problem["loc"], None
    if problem["type"] == "key":
        path, text = (*path, problem["ctx"]["key"]), problem["ctx"]["text"]
    elif problem["type"] == "unknown_key":
        key, value, remedy = (problem["ctx"][name] for name in ("key", "value", "remedy"))
        path, text = (*path, key), f"= {value} is not a known key; {remedy}"
        if key in homes:
            text = f"= {value} is in the wrong table; {homes[key]}"
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return f"{place.lstrip('.') or 'the scenario'} {text or complaint(problem)}"
