"""What to say when an optional part is not installed."""

from importlib.metadata import PackageNotFoundError, requires

from auctionsim.errors import AuctionError


def missing_extra(needed_by: str, extra: str) -> AuctionError:
    """The error for a missing extra. It lists the packages, for an install that is not a clone."""
    try:
        declared = [line.partition(";") for line in requires("auctionsim") or []]
    except PackageNotFoundError:  # a clone that was never installed
        declared = []
    packages = [
        f'"{package.strip()}"'
        for package, _, marker in declared
        if f"extra == '{extra}'" in marker.replace('"', "'")
    ]
    remedy = f'in a clone of auctionsim, run: pip install ".[{extra}]"'
    if packages:
        remedy += f"\nor, however auctionsim was installed: pip install {' '.join(packages)}"
    return AuctionError(f"{needed_by} needs the {extra} extra; {remedy}")
