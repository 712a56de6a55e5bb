import os
from pathlib import Path

import pytest

import auctionsim as au

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"

CALTRANS = Path(os.environ.get("CALTRANS_BIDS", ROOT.parent / "shared/data/caltrans_bids.csv"))
needs_caltrans = pytest.mark.skipif(
    not CALTRANS.exists(), reason="the Caltrans bids are not here; set CALTRANS_BIDS to their path"
)
CALTRANS_OPTIONS = [
    *("--procurement", "--auction-column", "ProjectID", "--bidder-column", "CompanyID"),
    *("--group-column", "SmallBusinessPreference", "--minority-label", "1", "--bid-column", "Bid"),
]


def scenario(mechanism="regret", minority=None, majority=None, gamma=0.25, both=None, **keys):
    """One uniform bidder a group, unless the arguments say otherwise."""
    blocks = [
        {"group": group, **(both or {}), **(block or {})}
        for group, block in (("minority", minority), ("majority", majority))
    ]
    return au.Scenario(mechanism=mechanism, equity={"gamma": gamma}, bidders=blocks, **keys)


def within_sampling_error(estimate, expected):
    """Within four standard errors, which chance exceeds once in 16,000."""
    standard_error = (estimate["high"] - estimate["low"]) / (2 * 1.96)
    return abs(estimate["mean"] - expected) <= 4 * standard_error
