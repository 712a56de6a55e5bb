"""One colour a group."""

from collections.abc import Iterable

from .style import GROUP_COLOURS

#: After the usual two, the rest of Okabe and Ito's and then Paul Tol's colour-blind-safe colours.
_FURTHER = (
    *("#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#332288"),
    *("#999933", "#882255", "#44AA99", "#661100", "#000000"),
)


def group_colours(names: Iterable[str]) -> dict[str, str]:
    """For up to twelve groups, in the scenario's order. Minority and majority keep their own."""
    names = list(dict.fromkeys(names))
    usual = [colour for name, colour in GROUP_COLOURS.items() if name not in names]
    free = iter([*usual, *_FURTHER])
    return {name: GROUP_COLOURS.get(name) or next(free) for name in names}
