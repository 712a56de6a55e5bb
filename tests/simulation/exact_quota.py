"""The Markov perfect equilibrium of cases/quota.toml, by literal backward induction."""

import numpy as np

VALUES = (np.arange(100) + 0.5) / 100
OUT = np.full(len(VALUES), -np.inf)


def equilibrium(majority_may_stay_out, rounds=100, top_credit=14):
    """The totals of the minority's utility, the majority's utility and revenue."""
    later = np.zeros((3, top_credit + 1))
    for _ in range(rounds):
        now = later.copy()
        # Without credit the majority is barred, and the minority wins for nothing if it bids.
        bids = VALUES + later[0, 1] >= later[0, 0]
        now[:, 0] = bids.mean() * later[:, 1] + (1 - bids.mean()) * later[:, 0]
        now[0, 0] += (VALUES * bids).mean()
        for credit in range(1, top_credit):
            now[:, credit] = _round(later, credit, majority_may_stay_out)
        now[:, top_credit] = now[:, top_credit - 1]
        later = now
    return later[:, 0]


def _round(later, credit, majority_may_stay_out):
    subsidy = max(1 - (credit - 1) / 6, 0)

    def totals(minority, majority):
        """Indexed by total, the minority's value and the majority's."""
        a, b = minority[:, None], majority[None, :]
        first = (a + subsidy >= b) & (a >= 0)
        second = ~first & (b >= 0)
        paid = first * np.maximum(b - subsidy, 0), second * np.maximum(a + subsidy, 0)
        now = first * VALUES[:, None] - paid[0], second * VALUES - paid[1], paid[0] + paid[1]
        return np.array(now) + later[:, credit + first - second]

    stakes = later[:, credit + 1] - later[:, credit - 1]
    a, b = np.clip(VALUES + stakes[0], 0, 1), np.clip(VALUES - stakes[1], 0, 1)
    minority, majority = a, b
    for _ in range(12):
        before = majority
        gain = (totals(a, majority) - totals(OUT, majority))[0].mean(axis=1)
        minority = np.where(gain >= -1e-12, a, OUT)
        if majority_may_stay_out:
            gain = (totals(minority, b) - totals(minority, OUT))[1].mean(axis=0)
            majority = np.where(gain >= -1e-12, b, OUT)
        if (majority == before).all():
            break
    return totals(minority, majority).mean(axis=(1, 2))
