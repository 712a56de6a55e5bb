"""The XML parts of a zipped workbook, streamed in bounded time and memory.

Libraries, openpyxl's read-only mode included, build every empty row and cell before the last
formatted one. A file of a few kilobytes can then take minutes or fill the memory, and spreadsheet
programs do save such files.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from auctionsim.errors import AuctionError
from auctionsim.io.sheets import archives
from auctionsim.io.sheets.rows import MAX_BYTES, MAX_COLUMNS, reading_as

#: (name, attributes) opens an element, (name, None) closes it, and ("", text) is text.
Event = tuple[str, Any]

_DEEPEST = 100
_PIECE = 1 << 16
#: Columns up to here keep their position. Empty ones beyond are dropped, to keep rows short.
_NEAR = 256


@cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def part_name(name: str) -> str:
    """One spelling for a part's name. Some Windows programs write backslashes in it."""
    return name.replace("\\", "/").lstrip("/").lower()


class Package:
    """The XML files inside a workbook, with a budget of bytes and tags for reading them."""

    def __init__(self, source: str, archive: ZipFile, size: int) -> None:
        archives.require_unpackable(source, archive, archive.namelist())
        self.source = source
        self._archive = archive
        self._names = {part_name(name): name for name in archive.namelist()}
        self._checked: set[str] = set()
        # Twice what a very repetitive ods file needs: 110 times its size, and 4 tags for each byte.
        self.most_bytes = min(50_000_000 + 220 * size, MAX_BYTES)
        self._bytes_left, self._tags_left = self.most_bytes, 1_000_000 + 8 * size

    def __contains__(self, part: str) -> bool:
        return part_name(part) in self._names

    def bloated(self) -> AuctionError:
        return AuctionError(
            f"{self.source} holds far more cells or text than a workbook of its size should; copy "
            "the table into a new workbook, or save it as CSV"
        )

    def events(self, part: str) -> Iterator[Event]:
        """Stream one part. Elements' names lose their namespace prefix, and attributes' keep it."""
        events: list[Event] = []
        depth = 0

        def opened(name: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            if (depth := depth + 1) > _DEEPEST:
                raise self.bloated()
            events.append((_local(name), attributes))

        def closed(name: str) -> None:
            nonlocal depth
            depth -= 1
            events.append((_local(name), None))

        def declared(*_: object) -> None:
            raise ValueError("it declares entities")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler = lambda text: events.append(("", text))
        parser.EntityDeclHandler = declared
        with self._open(part) as stream:
            while True:
                with reading_as(self.source, "workbook"):
                    piece = stream.read(_PIECE)
                    parser.Parse(piece, not piece)
                yield from events
                events.clear()
                if not piece:
                    return

    def _open(self, part: str) -> Any:
        """Open a part, after counting its tags against the budget, which is far quicker to do."""
        with reading_as(self.source, "workbook"):
            name = self._names[part_name(part)]
            if name not in self._checked:
                for chunk in archives.chunks(self._archive.open(name)):
                    tags = chunk.count(b"<")
                    self._tags_left -= tags
                    self._bytes_left -= len(chunk)
                    endless = not tags and len(chunk) == archives.CHUNK
                    if endless or min(self._tags_left, self._bytes_left) < 0:
                        raise self.bloated()
                self._checked.add(name)
            return self._archive.open(name)


class RowBuilder:
    """Collects the cells that hold something, for one pass over a sheet."""

    def __init__(self, package: Package) -> None:
        self._package = package
        self._remote: dict[int, int] = {}
        self._cells: list[str] = []
        self._bytes_left = package.most_bytes

    def put(self, column: int, text: str) -> None:
        """Set a cell of the current row. `column` counts from 0."""
        if column >= MAX_COLUMNS:
            raise AuctionError(
                f"{self._package.source} has a row of over {MAX_COLUMNS:,} cells; copy the table "
                "into a new workbook, or save it as CSV"
            )
        if text:
            self.spend(len(text))
            if column >= _NEAR:
                column = self._remote.setdefault(column, _NEAR + len(self._remote))
            if column >= len(self._cells):
                self._cells += [""] * (column + 1 - len(self._cells))
            self._cells[column] = text

    def spend(self, size: int) -> None:
        """Charge the budget. Text that the file stores once is charged for every use."""
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise self._package.bloated()

    def finish(self) -> list[str]:
        """Return the current row, and start another."""
        cells, self._cells = self._cells, []
        self.spend(len(cells))
        return cells
