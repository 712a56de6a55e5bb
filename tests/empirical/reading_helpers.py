import io
import warnings
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import auctionsim as au

CASES = Path(__file__).parent / "cases"
SAMPLES = Path(__file__).parent / "samples"


def bought(source, **options):
    """The lowest bids win. Text or bytes are saved first, under a name that tells nothing."""
    if isinstance(source, str | bytes):
        Path("bids").write_bytes(source.encode() if isinstance(source, str) else source)
        source = "bids"
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return au.clear(source, "first_price", **{"procurement": True, **options})


def warned(result):
    return " ".join(result.summary["warnings"])


def noted(result):
    return " ".join(result.summary["notes"])


def zipped(files):
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def unzipped(path):
    with ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
