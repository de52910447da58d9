"""Letting a plugin file import the files beside it."""

import ast
import importlib
import sys
from collections.abc import Mapping
from pathlib import Path

from cachopt.errors import PluginError

_folders: set[str] = set()  # those that were put on the import path


def offer_neighbours(origin: str, source: bytes, loaded: Mapping[str, bytes]) -> None:
    """Put a plugin file's folder on the import path, if it imports something from there.

    The folder comes after all others, so it hides no library. `loaded` has the source of each
    plugin file that is in use, by its origin.
    """
    folder = Path(origin).parent
    if not (names := _neighbours(origin, source)):
        return
    for other, its_source in loaded.items():
        if Path(other).parent != folder and (shared := names & _neighbours(other, its_source)):
            raise PluginError(
                f"it and {other} each import a {min(shared)!r} of their own, and Python can hold "
                "only one; rename one of them"
            )
    for name, module in list(sys.modules.items()):  # a plugin that is gone may have left its own
        if name.partition(".")[0] in names:
            places = Path(getattr(module, "__file__", None) or "").parents
            if folder not in places and _folders.intersection(map(str, places)):
                del sys.modules[name]
    if str(folder) not in sys.path or str(folder) in _folders:
        earlier = [path for path in sys.path if path in _folders and path != str(folder)]
        _folders.add(str(folder))
        sys.path[:] = [*(path for path in sys.path if path not in _folders), str(folder), *earlier]
    importlib.invalidate_caches()


def _neighbours(origin: str, source: bytes) -> set[str]:
    """Find the names that the source imports and that stand for a file or a folder beside it."""
    names = set()
    for node in ast.walk(ast.parse(source, origin)):
        if isinstance(node, ast.Import):
            names |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module.partition(".")[0])
    folder = Path(origin).parent
    return {name for name in names if (folder / f"{name}.py").is_file() or (folder / name).is_dir()}
