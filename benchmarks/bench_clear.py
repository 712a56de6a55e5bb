"""`auctionsim clear` on large files, against pandas merely reading the bids and writing awards."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import auctionsim as au
from auctionsim.sheets.rows import MAX_BYTES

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


def clear(path: Path, out: Path) -> tuple[float, float]:
    return command("clear", path, "--share=0.15", "--max-value=1000", "--out", out, "--force")


def clear_here(path: Path, out: Path) -> None:
    au.clear(path, share=0.15, max_value=1000).save(out, force=True)


def plain_pandas(path: Path, out: Path) -> float:
    awards = pd.read_csv(out / "awards.csv")
    return seconds(lambda: (pd.read_csv(path), awards.to_csv(out / "copy.csv", index=False)))


def figures(folder: Path) -> Iterator[Figure]:
    """The command's time includes starting Python and drawing; the time of pandas does not."""
    out = folder / "out"
    tiny = write_bids(folder / "tiny.csv", 30, 3)
    start_time, start_memory = np.min([clear(tiny, out) for _ in range(3)], axis=0)
    for shape, crowd in (("three bidders each", 3), (f"one auction of {CROWD:,}", CROWD)):
        tenth = write_bids(folder / "tenth.csv", MILLION // 10, crowd)
        whole = write_bids(folder / "whole.csv", MILLION, crowd)
        turns = [
            (*clear(tenth, out), *clear(whole, out), plain_pandas(whole, out)) for _ in range(3)
        ]
        _, tenth_memory, time, memory, theirs = np.min(turns, axis=0)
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
            (memory - start_memory) / (tenth_memory - start_memory),
            at_most=15,
            detail=f"{memory:.0f} against {tenth_memory:.0f} MB; {start_memory:.0f} to start",
        )

    with (huge := folder / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    must_refuse = (
        "import sys; from auctionsim.cli import main\n"
        "try: main()\n"
        "except SystemExit as stop: sys.exit(stop.code != 2)"
    )
    time, memory = in_process(
        "-c", must_refuse, "clear", huge, "--share=0.15", "--out", folder / "no"
    )
    yield Figure("refusing too large a file: time, over clearing 30 bids", time / start_time)
    yield Figure("  peak memory, which reading it would treble", memory / start_memory, at_most=1)
