"""Giving a table that was read from CSV what it had in memory."""

import re

import pandas as pd

_MADE_INERT = re.compile(r"^'(?=[=+\-@\t\r])")


def floats_but(table: pd.DataFrame, *counts: str) -> pd.DataFrame:
    """CSV writes 57.0 as 57, so only the `counts` are left as whole numbers."""
    whole = (name for name, kind in table.dtypes.items() if kind.kind == "i")
    return table.astype({name: float for name in whole if name not in counts})


def as_typed(names: pd.Series) -> pd.Series:
    """Users' text without the apostrophe that `inert` gave it."""
    return names.str.replace(_MADE_INERT, "", regex=True)


def restored(table: pd.DataFrame, *text: str) -> pd.DataFrame:
    return table.assign(**{name: as_typed(table[name]) for name in text if name in table})
