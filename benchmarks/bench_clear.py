"""`auctionsim clear` on large files, against pandas merely reading the bids and writing awards."""

import bz2
import gzip
import io
import lzma
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

import auctionsim as au
from auctionsim.io.sheets.rows import MAX_BYTES

from .measure import Figure, command, in_process, seconds, side_by_side

MILLION = 1_000_000
CROWD = 10_000


def write_bids(path: Path, bids: int, crowd: int) -> Path:
    """Auctions of three bidders and one of `crowd`, with their rows shuffled."""
    rng = np.random.default_rng(0)
    row = np.arange(bids)
    auction = np.maximum(row - crowd + 3, 0) // 3
    columns = {
        "auction": np.char.add("A-", auction.astype(str)),
        "bidder": np.char.add("Firm ", (row % 20_000).astype(str)),
        "group": np.where(rng.random(bids) < 0.4, "minority", "majority"),
        "bid": rng.uniform(0, 1000, bids).round(2),
    }
    pd.DataFrame(columns).sample(frac=1, random_state=0).to_csv(path, index=False)
    return path


def clear(path: Path, out: Path, *options: str) -> tuple[float, float]:
    """The time and peak memory of the whole command."""
    rule = "--share=0.15", "--max-value=1000"
    return command("clear", path, *rule, *options, "--out", out, "--force")


def clear_here(path: Path, out: Path) -> None:
    au.clear(path, share=0.15, max_value=1000).save(out, force=True)


def plain_pandas(path: Path, out: Path) -> float:
    awards = pd.read_csv(out / "awards.csv")
    return seconds(lambda: (pd.read_csv(path), awards.to_csv(out / "copy.csv", index=False)))


def ending_with(code: int, path: Path, out: Path) -> tuple[float, float]:
    """The time and peak memory of a `clear` that must end with this exit code."""
    script = (
        "import sys; from auctionsim.cli import main\n"
        "try: main()\n"
        f"except SystemExit as stop: sys.exit(stop.code != {code})"
    )
    return in_process("-c", script, "clear", path, "--share=0.15", "--out", out, "--force")


def workbook(rows: Iterable[str]) -> bytes:
    """Two bids, followed by these pieces of XML."""
    bids = pd.DataFrame({"group": ["minority", "majority"], "bid": [1, 2]})
    bids.to_excel(plain := io.BytesIO(), index=False)
    with ZipFile(plain) as old, ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as new:
        for name in old.namelist():
            start, end, rest = old.read(name).partition(b"</sheetData>")
            with new.open(name, "w") as part:
                part.writelines(chain([start], map(str.encode, rows if end else []), [end, rest]))
    return content.getvalue()


def small_but_vast() -> Iterator[tuple[str, int, bytes]]:
    """Small files that unpack to a great deal, each with its name and expected exit code."""
    for module in (gzip, bz2, lzma):
        yield f"2 GB in {module.__name__}", 2, module.compress(b"a" * 10 * MILLION) * 200
    yield "row 2,000,000,000", 0, workbook(['<row r="2000000000"><c s="0"/></row>'])
    styled = (f'<row r="{row}"><c r="XFD{row}" s="0"/></row>' for row in range(4, 20_004))
    yield "20,000 cells in column XFD", 0, workbook(styled)
    cells = ["<c><v>1</v></c>" * 100_000] * 200
    yield "a row of 20 million cells", 2, workbook(["<row>", *cells, "</row>"])


def figures(folder: Path) -> Iterator[Figure]:
    """The command's time includes starting Python and drawing; the time of pandas does not."""
    out = folder / "out"
    tiny = write_bids(folder / "tiny.csv", 30, 3)
    start_time, start_memory = np.min([clear(tiny, out) for _ in range(3)], axis=0)
    for shape, crowd in (("three bidders each", 3), (f"one auction of {CROWD:,}", CROWD)):
        tenth = write_bids(folder / "tenth.csv", MILLION // 10, crowd)
        whole = write_bids(folder / "whole.csv", MILLION, crowd)
        turns = [(clear(whole, out)[0], plain_pandas(whole, out)) for _ in range(3)]
        time, theirs = np.min(turns, axis=0)
        # Drawing reuses the memory that reading has freed, and would hide a small file's need.
        bare, tenth_memory, memory = (clear(f, out, "--no-plots")[1] for f in (tiny, tenth, whole))
        yield Figure(
            f"clear over pandas, a million bids, {shape}",
            time / theirs,
            at_most=5,
            detail=f"{time:.1f} against {theirs:.1f} s",
        )
        # Starting Python takes longer than clearing the smaller file, so growth is timed in here.
        small, large = side_by_side(
            *(partial(clear_here, f, out) for f in (tenth, whole)), repeats=3
        )
        detail = f"{large:.2f} against {small:.2f} s"
        yield Figure("  time over a tenth's (linear: 10)", large / small, at_most=15, detail=detail)
        yield Figure(
            "  peak memory net of start, over a tenth's (linear: 10)",
            (memory - bare) / (tenth_memory - bare),
            at_most=15,
            detail=f"{memory:.0f} against {tenth_memory:.0f} MB; {bare:.0f} to start",
        )

    with (huge := folder / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    time, memory = ending_with(2, huge, out)
    yield Figure("refusing too large a file: time, over clearing 30 bids", time / start_time)
    yield Figure("  peak memory, which reading it would treble", memory / start_memory, at_most=1)
    for name, code, content in small_but_vast():
        (path := folder / "vast").write_bytes(content)
        time, memory = ending_with(code, path, out)
        detail = f"{time:.1f} s, {len(content) // 1000:,} KB"
        verb = "refusing" if code else "reading"
        yield Figure(
            f"{verb} {name}: time, over 30 bids'", time / start_time, at_most=3, detail=detail
        )
        yield Figure("  peak memory, MB", memory, at_most=500)
