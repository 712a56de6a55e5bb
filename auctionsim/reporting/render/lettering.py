"""Making users' names legible in a figure, however long they are and in whatever script."""

import re
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any
from unicodedata import east_asian_width

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

#: A label that would be wider than this many letters is wrapped, onto at most so many lines.
_WIDEST, _MOST_LINES = 44, 3
#: Titles and labels without a user's name in them are shorter than this, and are left alone.
_LONGEST_OF_OURS = 60
_LETTERS_PER_INCH = 14


def make_legible(axes: list[Any], stand_ins: dict[str, str]) -> None:
    """Wrap long labels, and find fonts for letters that the usual font lacks.

    Words that no installed font can draw are replaced by "[1]", "[2]" and so on. `stand_ins` maps
    those words to their replacements. New ones are added to it, so that figures can share it.
    """

    def drawable(text: str) -> str:
        return _with_stand_ins(text, stand_ins)

    figure = axes[0].figure
    for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in axes)]):
        for label in legend.get_texts():
            label.set_text(wrapped(drawable(label.get_text())))
    for ax in axes:
        across, upright = (int(_LETTERS_PER_INCH * side / figure.dpi) for side in ax.bbox.size)
        titles = (text for text in ax.get_children() if _is_title(text, ax))
        rooms = {ax.yaxis.label: upright} | dict.fromkeys([ax.xaxis.label, *titles], across)
        for text, room in rooms.items():
            if width_of(text.get_text()) > max(room, _LONGEST_OF_OURS):
                text.set_text(wrapped(drawable(text.get_text()), max(room, 20)))
        for axis in (ax.xaxis, ax.yaxis):
            _rewrite_ticks(axis, lambda text: _shortened(drawable(text)))
    for part in (*axes, *figure.legends, *figure.texts):
        for text in part.findobj(Text):
            if not text.get_text().isascii():
                text.set_text(drawable(text.get_text()))
                _add_fonts(text)


def no_font_warning(stand_ins: dict[str, str]) -> str:
    key = "; ".join(f"{number} is {words}" for words, number in stand_ins.items())
    return (
        f"No installed font has the letters of some names, so the figures number them: {key}. "
        "Install a font that has them, such as Noto Sans CJK for Chinese, and draw them again."
    )


def wrapped(text: str, width: int = _WIDEST) -> str:
    """The text on a few lines. Any cut is in the middle, as names often differ at their ends."""
    if "\n" in text or width_of(text) <= width:
        return text
    lines = textwrap.wrap(text, max(width * len(text) // width_of(text), 1))
    if len(lines) > _MOST_LINES:
        lines = [f"{lines[0]} …", *lines[1 - _MOST_LINES :]]
    return "\n".join(lines)


def _shortened(text: str) -> str:
    """The text on one line, cut in the middle if it is very long."""
    if width_of(text) <= _LONGEST_OF_OURS:
        return text
    half = _WIDEST * len(text) // width_of(text) // 2
    return f"{text[:half]}…{text[-half:]}"


def _is_title(artist: Any, ax: Any) -> bool:
    return isinstance(artist, Text) and artist.get_text() in (ax.get_title("left"), ax.get_title())


def width_of(text: str) -> int:
    """In letters. A Chinese character is about as wide as two."""
    return max(
        sum(1 + (east_asian_width(letter) in "WF") for letter in line) for line in text.split("\n")
    )


def _rewrite_ticks(axis: Any, rewrite: Callable[[str], str]) -> None:
    """Tick labels are made again at each drawing, so they must be fixed in order to be changed."""
    if not isinstance(axis.get_major_formatter(), ScalarFormatter):
        places = axis.get_majorticklocs()
        labels = axis.get_major_formatter().format_ticks(places)
        if any(not label.isascii() or rewrite(label) != label for label in labels):
            limits = axis.get_view_interval().copy()
            axis.set_ticks(places, [rewrite(label) for label in labels])
            axis.set_view_interval(*limits, ignore=True)


def _with_stand_ins(text: str, stand_ins: dict[str, str]) -> str:
    lacking = "".join({c for c in text if not c.isascii() and _family_with(c) is None})
    if not lacking:
        return text
    words = f"[{lacking}]+(?:[ _-][{lacking}]+)*"
    return re.sub(words, lambda m: stand_ins.setdefault(m[0], f"[{len(stand_ins) + 1}]"), text)


def _add_fonts(text: Text) -> None:
    families = {_family_with(letter) for letter in text.get_text() if not letter.isascii()}
    if others := sorted(family for family in families if family):
        text.set_fontfamily([*rcParams["font.family"], *others])


def _family_with(letter: str) -> str | None:
    """The family of a font that has this letter: "" for the usual one, and None for none."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "" if usual.get_char_index(ord(letter)) else _other_family_with(letter)


@cache
def _other_family_with(letter: str) -> str | None:
    for path in _installed_fonts():
        if (font := FT2Font(path)).get_char_index(ord(letter)):
            if all(known.fname != path for known in font_manager.fontManager.ttflist):
                font_manager.fontManager.addfont(path)  # installed since Matplotlib last looked
            return str(font.family_name)
    return None


@cache
def _installed_fonts() -> list[str]:
    """The files of those that Matplotlib can draw with. Plain sans-serif fonts come first."""
    ranks = {}
    known = (font.fname for font in font_manager.fontManager.ttflist)
    for path in {*known, *font_manager.findSystemFonts()}:
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        name = font.family_name.lower()
        # "Last Resort" has a box for every letter.
        if font.scalable and "last" not in name and "emoji" not in name:
            sans = any(word in name for word in ("sans", "hei", "gothic"))
            ranks[path] = font.style_name not in ("Regular", "Book"), not sans, name, path
    return sorted(ranks, key=ranks.__getitem__)
