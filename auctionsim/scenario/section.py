"""The base of every table in a scenario, and the wording of what is wrong with one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from auctionsim.errors import AuctionError, complaint, shown, suggest


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


Number = Annotated[float, BeforeValidator(_no_flag)]
Whole = Annotated[int, BeforeValidator(_no_flag)]


def key_error(key: str, text: str) -> PydanticCustomError:
    """An error about one key of the table being checked; `text` follows the key's full name."""
    return PydanticCustomError("key", "{text}", {"key": key, "text": text})


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config["extra"] == "forbid":
            for key, value in table.items():
                if key not in cls.model_fields:
                    remedy = suggest(key, cls.model_fields)
                    raise key_error(key, f"= {shown(value)} is not a known key; {remedy}")
        return table


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn pydantic's report into an AuctionError with a line for each fault."""
    try:
        yield
    except ValidationError as error:
        raise AuctionError("\n".join(map(_sentence, error.errors()[:10]))) from None


def _sentence(problem: Any) -> str:
    path, text = problem["loc"], None
    if problem["type"] == "key":
        path, text = (*path, problem["ctx"]["key"]), problem["ctx"]["text"]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return f"{place.lstrip('.') or 'the scenario'} {text or complaint(problem)}"
