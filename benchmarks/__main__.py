"""`python -m benchmarks [SUITE ...]` prints every figure, and exits 1 if a target is missed."""

import os
import platform
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

suites = [path.stem[6:] for path in sorted(Path(__file__).parent.glob("bench_*.py"))]
if unknown := set(sys.argv[1:]) - set(suites):
    sys.exit(f"no suite {', '.join(unknown)}; choose from {', '.join(suites)}")

print(
    f"Python {platform.python_version()}, Mesa {version('mesa')}, NumPy {version('numpy')}, "
    f"{os.cpu_count()} cores"
)
missed = False
for suite in sys.argv[1:] or suites:
    with tempfile.TemporaryDirectory() as folder:
        for measure, value, at_least, at_most, detail in import_module(
            f".bench_{suite}", __package__
        ).figures(Path(folder)):
            target = f">= {at_least:g}" if at_least else f"<= {at_most:g}" if at_most else ""
            met = (at_least or value) <= value <= (at_most or value)
            missed |= not met
            print(
                f"{measure:<58}{value:>8.2f} {target:<8}{'' if met else 'MISSED '}{detail}",
                flush=True,
            )
sys.exit(missed)
