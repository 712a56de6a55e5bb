"""Where the code of a sweep's plug-ins is, and how it reaches workers."""

import ast
import atexit
import hashlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from auctionsim.errors import AuctionError
from auctionsim.plugins.imports import is_installed, name_in, split_name
from auctionsim.plugins.registry import is_built_in
from auctionsim.scenario.setup import choices

#: Source files by their paths within a folder.
Sources = dict[str, bytes]

_unpacked: dict[str, Path] = {}
_unpacking = threading.Lock()


def plugins_in(tables: dict[str, Any]) -> Iterator[tuple[dict[str, Any], type]]:
    """Each table of a scenario that names a user's class, with that class."""
    for choice, registry in choices(tables):
        cls = registry.find(choice["name"], tables.get("plugin_folder"))
        if not is_built_in(cls):
            yield choice, cls


def name_by_address(tables: dict[str, Any]) -> None:
    """Rename a scenario's plug-ins to `module:Class` in place, for another process."""
    for choice, cls in plugins_in(tables):
        choice["name"] = address(cls)


def source_file(cls: type) -> str | None:
    return getattr(sys.modules.get(cls.__module__), "__file__", None)


def address(cls: type) -> str:
    """The class as `module:Class` for another process. Refuses one that it could not import."""
    if source_file(cls) is None or "." in cls.__qualname__:
        raise AuctionError(
            f"{cls.__qualname__} is defined where workers cannot import it; move it to the "
            "top level of a .py file, or sweep with one worker"
        )
    return f"{_module_of(cls)}:{cls.__qualname__}"


def _module_of(cls: type) -> str:
    """The class's module. One that is not installed is named together with its folder."""
    file, module = source_file(cls), cls.__module__
    if file and Path(file).stem == module != "__main__" and not is_installed(file):
        return name_in(Path(file).parent, module)
    return module


def packed_digest(cls: type) -> str:
    """A digest of a class's file and its local imports; for an installed class, its module."""
    folder, module = split_name(_module_of(cls))
    sources: Sources = {}
    if folder is not None:
        _pack(Path(folder), module, sources)
    return _digest(sources) if sources else module


def _digest(sources: Sources) -> str:
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def packed(addresses: set[str]) -> dict[str, Sources]:
    """By folder, the source of the plug-ins that are not installed, with their local imports."""
    folders: dict[str, Sources] = {}
    for folder, module in (split_name(each.partition(":")[0]) for each in addresses):
        if folder is not None:
            # A module that was imported by a computed name shows only among the loaded ones.
            loaded = [name for home, name in map(split_name, list(sys.modules)) if home == folder]
            for name in filter(None, [module, *loaded]):
                _pack(Path(folder), name, folders.setdefault(folder, {}))
    return folders


def _pack(folder: Path, module: str, sources: Sources) -> None:
    top = module.partition(".")[0]
    for file in (folder / f"{top}.py", *(folder / top).rglob("*.py")):
        if (key := file.relative_to(folder).as_posix()) not in sources and file.is_file():
            sources[key] = file.read_bytes()
            for name in _imported_by(sources[key]):
                _pack(folder, name, sources)


def _imported_by(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # the import of the plug-in will report it
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def relocate(tables: dict[str, Any], folders: dict[str, Sources]) -> None:
    """On a worker, point a scenario at local copies of the `packed` folders."""
    tables["plugin_folder"] = None
    for choice, _ in choices(tables):
        folder, rest = split_name(choice["name"])
        if folder is not None:
            choice["name"] = name_in(_unpack(folders[folder]), rest)


def _unpack(sources: Sources) -> Path:
    """A temporary folder with these files. A worker serves many sweeps, so it is reused."""
    key = _digest(sources)
    with _unpacking:
        if key not in _unpacked:
            folder = Path(tempfile.mkdtemp(prefix="auctionsim-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for name, source in sources.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(source)
            _unpacked[key] = folder
        return _unpacked[key]
