"""One look for every figure, in colours that stay apart under red-green colour blindness."""

import zlib
from collections.abc import Iterable
from typing import Any

GROUP_COLOURS = {"minority": "#D55E00", "majority": "#0072B2"}
#: After the usual two, the rest of Okabe and Ito's and then Paul Tol's colour-blind-safe colours.
_FURTHER_GROUPS = (
    *("#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#332288"),
    *("#999933", "#882255", "#44AA99", "#661100", "#000000"),
)
#: Targets, guarantees and other yardsticks.
REFERENCE = "#555555"
#: For lines that are neither a group nor a mechanism.
PALETTE = ["#332288", "#CC6677", "#117733", "#E69F00", "#56B4E9", "#AA4499", "#999933", "#44AA99"]

_MECHANISM_COLOURS = {
    "regret": "#009E73",
    "stochastic": "#332288",
    "expected_equity": "#E69F00",
    "expected_equity_grid": "#56B4E9",
    "minimax": "#CC79A7",
    "robust": "#8C510A",
    "oracle": "#000000",
    "second_price": "#8C8C8C",
    "first_price": "#EE4433",
    "myerson": "#999933",
    "set_aside": "#661100",
    "bid_preference": "#3366FF",
    "adaptive_stochastic": "#9955EE",
    "contract_set_aside": "#77CC77",
    "running_quota": "#004D40",
}
_LETTERS_PER_INCH = 15
_SPARE = ["#882255", "#EE8866", "#008B9E", "#BBBB22"]

STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "font.size": 10,
    "pdf.fonttype": 42,
    # A user's "$5 to $10" is text, not mathematics.
    "text.parse_math": False,
}
#: What changes for a figure of one column's width.
SMALL_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
}


def group_colours(names: Iterable[str]) -> dict[str, str]:
    """One colour for each of up to twelve groups. Minority and majority keep their usual ones."""
    names = list(dict.fromkeys(names))
    usual = [colour for name, colour in GROUP_COLOURS.items() if name not in names]
    free = iter([*usual, *_FURTHER_GROUPS])
    return {name: GROUP_COLOURS.get(name) or next(free) for name in names}


def mechanism_colour(name: str) -> str:
    """The same in every figure. A plug-in's follows from its name."""
    return _MECHANISM_COLOURS.get(name) or _SPARE[zlib.crc32(name.encode()) % len(_SPARE)]


def legend_columns(labels: list[str], letters: int, most: int = 5) -> int:
    """As many columns as fit a figure that is so many `letters` wide."""
    from .lettering import width_of, wrapped

    widest = max((width_of(wrapped(label)) for label in labels), default=0)
    return max(1, min(most, letters // (widest + 8)))


def legend_below(ax: Any, columns: int = 4, gap: float = 34) -> None:
    """Put the legend `gap` points below the axis, under its label, where it covers no data.

    It has fewer than so many `columns` if its labels would not fit.
    """
    from matplotlib.transforms import offset_copy

    from .lettering import width_of, wrapped

    widths = [width_of(wrapped(label)) + 7 for label in ax.get_legend_handles_labels()[1]]
    letters = _LETTERS_PER_INCH * ax.figure.bbox.width / ax.figure.dpi
    while columns > 1 and sum(sorted(widths)[-columns:]) > letters:
        columns -= 1
    below = offset_copy(ax.transAxes, ax.figure, y=-gap, units="points")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns)


def round_axis(ax: Any, last_round: int) -> None:
    """Make the x axis one of rounds."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    ax.set_xlabel("Round")
    ax.set_xlim(0, last_round * 1.01)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
