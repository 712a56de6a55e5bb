import os
import signal
import socket
import subprocess
import sys
import time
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


def needs(present, what):
    """Skip a test where `what` is missing, unless CI has promised to install it."""
    absent = not present and not os.environ.get("REQUIRE_EXTRAS")
    return pytest.mark.skipif(absent, reason=f"needs {what}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def launch(stack, *arguments, **options):
    """Start `python -m ARGUMENTS`, to be killed when the ExitStack closes."""

    def hears_interrupts():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        start_new_session=True,
        preexec_fn=hears_interrupts,
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **options},
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)
