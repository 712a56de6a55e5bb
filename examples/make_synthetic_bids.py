"""Write synthetic_bids.csv beside this script. No firm, project or bid in it is real."""

from pathlib import Path

import numpy as np
import pandas as pd

import auctionsim as au

PROJECTS = 400
SMALL_FIRMS, LARGE_FIRMS = 3, 4


def bids_of(small: int, large: int, projects: int, seed: int) -> np.ndarray:
    """Bids as multiples of the estimate, a row a project, by firms that know who else bids."""
    overrides = {"rounds": projects, "seed": seed}
    for group, count in (("minority", small), ("majority", large)):
        overrides[f"bidders.{group}.count"] = max(count, 1)
        overrides[f"bidders.{group}.participation"] = min(count, 1)
    bids = au.simulate(au.load_scenario("bid_preference", overrides)).bidders["bid"]
    return bids.dropna().to_numpy().reshape(projects, small + large)


def make() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    turnout = np.column_stack(
        [rng.binomial(SMALL_FIRMS, 0.6, PROJECTS), rng.binomial(LARGE_FIRMS, 0.8, PROJECTS)]
    )
    estimates = 1000 * np.rint(rng.lognormal(np.log(500), 0.6, PROJECTS)).astype(int)
    rows = []
    for small, large in np.unique(turnout[turnout.any(axis=1)], axis=0).tolist():
        projects = np.flatnonzero((turnout == (small, large)).all(axis=1))
        bids = bids_of(small, large, len(projects), seed=10 * small + large)
        for project, multiples in zip(projects, bids, strict=True):
            firms = [*rng.permutation(30)[:small] + 1, *rng.permutation(40)[:large] + 31]
            rows += [
                {
                    "ProjectID": project + 1,
                    "CompanyID": f"synthetic-{firm:02}",
                    "Bid": round(multiple * estimates[project]),
                    "SmallBusinessPreference": int(firm <= 30),
                    "Estimate": estimates[project],
                    "WorkDays": round(3 * (estimates[project] / 1000) ** 0.5),
                    "NumberofSmallBusinessBidders": small,
                    "NumberofLargeBusinessBidders": large,
                    "SBplanholders": SMALL_FIRMS,
                    "LBplanholders": LARGE_FIRMS,
                }
                for firm, multiple in zip(firms, multiples, strict=True)
            ]
    table = pd.DataFrame(rows).sort_values(["ProjectID", "CompanyID"], ignore_index=True)
    # Like a real file, it has a slip: the highest bid on one project was entered in cents.
    table.loc[table.loc[table["ProjectID"] == 100, "Bid"].idxmax(), "Bid"] *= 100
    return table


if __name__ == "__main__":
    make().to_csv(Path(__file__).with_name("synthetic_bids.csv"), index=False, lineterminator="\n")
