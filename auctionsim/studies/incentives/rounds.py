"""The number of rounds that `misreport` and `audit` search."""

from auctionsim.errors import AuctionError, shown


def asked_for(rounds: int | None, profiles: int | None) -> tuple[int | None, dict[str, int]]:
    """That number, and the scenario's keys that it replaces."""
    if rounds is None:
        return profiles, {}
    if profiles is not None:
        raise AuctionError(
            f"rounds is {shown(rounds)} and profiles is {shown(profiles)}; keep only one"
        )
    return rounds, {"rounds": rounds}
