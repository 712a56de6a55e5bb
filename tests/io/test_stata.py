import re
import struct
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.io.storage.tables import TableWriter, read_table
from tests.helpers import needs

AWKWARD = {
    "bidders.*.count": [1, -2, 3],
    "bidders_all_count": [0.1, np.nan, -1e300],
    "regret_without_minority_difference_high": [np.inf, -np.inf, 1 / 3],
    "8(a) firms_allocation": [True, False, True],
    "in": [2**40, 0, -1],
    "女性_payment": ["é", "", "=longer in a later piece"],
    "error": ["", "x" * 3000, "short"],
    **{f"{'veteran-owned ' * 7}{n}_unit_price_low": [n, 0.5, 1.0] for n in (1, 2)},
}


@pytest.fixture
def written():
    frame = pd.DataFrame(AWKWARD)
    with TableWriter(Path(), "t", "dta") as writer:
        writer.write(frame[:1])
        writer.write(frame[1:])
    return frame


def test_pandas_reads_legal_names_with_the_full_ones_as_labels(written):
    with pd.read_stata("t.dta", iterator=True) as reader:
        theirs, labels = reader.read(), reader.variable_labels()
    assert list(labels.values()) == [name[:80] for name in AWKWARD]
    assert all(re.fullmatch(r"(?!\d)\w{1,32}", name) for name in labels)
    assert list(labels)[:5] == [
        *("bidders_all_count2", "bidders_all_count", "regret_wo_minority_diff_high"),
        *("_8_a__firms_allocation", "_in"),
    ]
    finite = written.replace([np.inf, -np.inf], np.nan).astype({"8(a) firms_allocation": int})
    assert_frame_equal(theirs.set_axis(list(AWKWARD), axis=1), finite, check_dtype=False)


def test_a_stata_table_comes_back_whole_or_is_refused(written):
    assert [path.name for path in Path().iterdir()] == ["t.dta"]
    assert_frame_equal(read_table(Path(), "t"), written, check_exact=True)
    raw = Path("t.dta").read_bytes()
    for damaged in (raw[:-500], raw[:300] + raw[-12:], b""):
        Path("t.dta").write_bytes(damaged)
        with pytest.raises(au.AuctionError, match="t.dta is damaged"):
            read_table(Path(), "t")


@needs(find_spec("pyreadstat"), "pyreadstat")
def test_long_strings_stand_by_observation_and_then_variable():
    import pyreadstat

    frame = pd.DataFrame({name: [f"{name}{n}" * 1100 for n in range(5)] for name in "ab"})
    with TableWriter(Path(), "t", "dta") as writer:
        writer.write(frame)
    assert pyreadstat.read_dta("t.dta")[0].to_dict("list") == frame.to_dict("list")
    # Recent versions of that reader, which R's haven uses, take any order. Older ones do not.
    raw = Path("t.dta").read_bytes()
    found = [struct.unpack_from("<IQ", raw, tag.end()) for tag in re.finditer(b"GSO", raw)]
    assert found == [(variable, row) for row in range(1, 6) for variable in (1, 2)]
