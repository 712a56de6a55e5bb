"""Importing the modules that users keep beside their scenarios.

Python knows a module by its name alone, and many folders have a `rules.py`. So each folder becomes
a package under this module, named for its path: `auctionsim.plugins.imports.<folder>.rules`.
The name says where the code is, which lets pickle and worker processes find it again.
"""

import builtins
import importlib
import os
import site
import sys
import sysconfig
from collections.abc import Sequence
from functools import cache, partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import quote, unquote

__path__: list[str] = []
_PREFIX = f"{__name__}."


def name_in(folder: str | Path, module: str) -> str:
    """The name by which any process on this machine imports a folder's module."""
    escaped = quote(os.path.realpath(folder), safe="", errors="surrogateescape")
    return f"{_PREFIX}{escaped.replace('.', '%2E')}.{module}"


def split_name(name: str) -> tuple[str | None, str]:
    """The folder and module in a name from `name_in`. Any other name has no folder."""
    if not name.startswith(_PREFIX):
        return None, name
    escaped, _, module = name.removeprefix(_PREFIX).partition(".")
    return unquote(escaped, errors="surrogateescape"), module


def import_module(name: str, folder: str | Path | None) -> ModuleType:
    """An installed module, or else the one in `folder`, the current folder or on the path."""
    home, name = split_name(name)
    folder = home or folder
    importlib.invalidate_caches()
    if folder is not None:
        _FINDER.turn_to(os.path.realpath(folder))
    full = _resolved(name, folder)
    if (found := split_name(full)[0]) and folder is None:
        _FINDER.turn_to(found)
    return importlib.import_module(full)


def is_installed(file: str | None) -> bool:
    """Whether a module's file belongs to Python or to an installed package."""
    return file in (None, "built-in", "frozen") or os.path.realpath(str(file)).startswith(
        _libraries()
    )


@cache
def _libraries() -> tuple[str, ...]:
    paths = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    # On Windows the list of site folders also has the root of the environment.
    paths += [p for p in (*site.getsitepackages(), site.getusersitepackages()) if p != sys.prefix]
    return tuple(os.path.join(os.path.realpath(path), "") for path in paths)


def _resolved(name: str, folder: str | Path | None) -> str:
    """The name under which to import `name` on behalf of a folder."""
    top = name.partition(".")[0]
    if top in ("__main__", "auctionsim"):
        return name
    for home in (folder, os.getcwd()):
        if home is None or (here := PathFinder.find_spec(top, [os.path.realpath(home)])) is None:
            continue
        imported = None if top in _FINDER.aliases else sys.modules.get(top)
        usual = getattr(imported, "__spec__", None) or _usual_spec(top)
        # Neither a stray file nor a bare subfolder may shadow a package.
        if usual and usual.origin and (here.origin is None or is_installed(usual.origin)):
            return name
        if here.origin is None and not _holds_code(Path(home, top)):
            continue
        if imported and _same_file(usual, here) and name_in(home, top) not in sys.modules:
            return name  # the user's program has it already, and may have changed it
        return name_in(home, name)
    return name


def _holds_code(folder: Path) -> bool:
    return any(folder.glob("*.py")) or any(folder.glob("*/*.py"))


def _usual_spec(name: str) -> ModuleSpec | None:
    finders = (f for f in sys.meta_path if f is not _FINDER and hasattr(f, "find_spec"))
    return next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)


def _same_file(one: ModuleSpec | None, other: ModuleSpec) -> bool:
    if not (one and one.origin and other.origin):
        return False
    return os.path.realpath(one.origin) == os.path.realpath(other.origin)


def _import_for(
    folder: str | None,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Any = (),
    level: int = 0,
) -> ModuleType:
    """What an import statement does in a folder's module: `import helper` is that folder's."""
    # Compiled code passes an empty list, and then looks for the plain name in `sys.modules`.
    full = name if level or fromlist == [] else _resolved(name, folder)
    module = builtins.__import__(full, globals, locals, fromlist, level)
    if full == name or fromlist:
        return module
    return sys.modules[full.removesuffix(name) + name.partition(".")[0]]


class _FolderLoader(SourceFileLoader):
    """Runs a folder's module so that its import statements look in that folder first."""

    def exec_module(self, module: ModuleType) -> None:
        own_import = partial(_import_for, split_name(self.name)[0])
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": own_import}
        super().exec_module(module)


class _Finder(MetaPathFinder, Loader):
    """Finds folders' modules by their full names, and the latest folder's by their plain ones.

    The plain names serve a program that imports `rules` after loading a scenario, and a plug-in
    that calls `importlib.import_module`.
    """

    def __init__(self) -> None:
        self.aliases: set[str] = set()
        self._latest: str | None = None

    def turn_to(self, folder: str) -> None:
        """Let plain names stand for this folder's modules, and forget the previous folder's."""
        if folder != self._latest:
            self._latest = folder
            while self.aliases:
                sys.modules.pop(self.aliases.pop(), None)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        folder, module = split_name(name)
        if folder is None:
            return self._alias_spec(name, path)
        if not module:
            self.turn_to(self._latest or folder)
            package = ModuleSpec(name, None, is_package=True)
            package.submodule_search_locations = [folder]
            return package
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FolderLoader(name, spec.loader.path)
        return spec

    def _alias_spec(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        if self._latest is None or (path and name.partition(".")[0] not in self.aliases):
            return None
        here = PathFinder.find_spec(name, path or [self._latest])
        if here is None or (here.origin is None and not _holds_code(Path(self._latest, name))):
            return None
        usual = None if path else _usual_spec(name)
        if usual and not _same_file(usual, here):
            return None
        return ModuleSpec(name, self, loader_state=name_in(self._latest, name))

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        self.aliases.add(module.__name__)
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


_FINDER = _Finder()
sys.meta_path.insert(0, _FINDER)
