"""Names of columns as Stata allows them: 32 letters, digits and underscores."""

import re
from collections.abc import Sequence

_LONGEST = 32
#: If a name's middle must be cut out, at most this much of its ending stays.
_TAIL = 20
_RESERVED = re.compile(
    r"byte|double|float|if|in|int|long|strL|str\d*|using|with|_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)"
)
#: Applied in turn, until a name fits.
_SHORTER = {
    "_difference": "_diff",
    "last_tenth_": "late_",
    "_without_": "_wo_",
    "_allocation": "_alloc",
    "_unit_price": "_price",
    "_running": "_run",
}


def stata_names(names: Sequence[str]) -> list[str]:
    """Distinct legal names. A name that is already legal is never changed."""
    taken = {name for name in names if _fitted(name) == name}
    kept, given = set(taken), []
    for name in names:
        short, count = _fitted(name), 1
        while name not in kept and short in taken:
            count += 1
            short = _fitted(name, str(count))
        taken.add(short)
        given.append(short)
    return given


def _fitted(name: str, number: str = "") -> str:
    name = re.sub(r"\*", "all", name)
    name = "".join(c if c.isalpha() or c in "0123456789" else "_" for c in name)
    if not name or name[0].isdigit() or _RESERVED.fullmatch(name):
        name = f"_{name}"
    room = _LONGEST - len(number)
    for word, shorter in _SHORTER.items():
        if len(name) > room:
            name = name.replace(word, shorter)
    if len(name) <= room:
        return name + number
    tail = name[-_TAIL:]
    tail = tail[max(tail.find("_"), 0) :]
    return name[: room - len(tail)] + number + tail
