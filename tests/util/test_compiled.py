import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

SOURCE = """
from auctionsim._util.compiled import Packed, kernel

@kernel
def second(numbers: Packed) -> float:
    return numbers[1]
"""


def first_call():
    """The kernel's answer in a new import of its module, and whether it came from the cache."""
    spec = importlib.util.spec_from_file_location("loops", Path("loops.py").resolve())
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "loops", module)
        return module.second(np.array([1.0, 2.0])), bool(module.second.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda raw: b"", lambda raw: raw[: len(raw) // 2], lambda raw: bytes(len(raw))]
)
def test_a_damaged_cache_is_replaced(suffix, damage, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(Path("cache").resolve()))
    Path("loops.py").write_text(SOURCE)
    assert first_call() == (2, False)
    [file] = Path("cache").rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert first_call() == (2, False)
    assert first_call() == (2, True)
