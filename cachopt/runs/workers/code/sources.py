"""The user's modules that this process has loaded, as their files are now."""

import ast
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from cachopt.plugins import registry
from cachopt.runs.workers.code.libraries import Libraries

SCRIPT_NAMES = ("__main__", "__mp_main__")


@dataclass(frozen=True)
class Source:
    """A module's `path` and `content`. A package has `folders`, and may have no file."""

    path: str
    folders: tuple[str, ...] | None
    content: bytes


def users_modules(libraries: Libraries) -> dict[str, str]:
    """Give the file, or else the folder, of each loaded module that is the user's."""
    found, library_packages = {}, set(SCRIPT_NAMES)
    for name, module in list(sys.modules.items()):
        package = name.partition(".")[0]
        if package in library_packages or package.startswith(registry.MODULE_PREFIX):
            continue
        if (path := _path_of(module)) and libraries.is_users(path):
            found[name] = path
        elif path and name == package and path.endswith(".py"):
            library_packages.add(package)  # this spares a look at each of its modules
    return found


def loaded_sources() -> dict[str, Source]:
    """Read the source of the user's modules. Extensions, and files that are gone, are left out."""
    sources = {}
    for name, path in users_modules(Libraries()).items():
        members = vars(sys.modules[name])
        folders = tuple(members["__path__"]) if "__path__" in members else None
        if not members.get("__file__"):
            sources[name] = Source(path, folders, b"")
        elif path.endswith(".py"):
            with suppress(OSError):
                read = getattr(members.get("__loader__"), "get_data", None)  # it may be in a zip
                sources[name] = Source(
                    path, folders, read(path) if read else Path(path).read_bytes()
                )
    return sources


def changed_constants(name: str, source: Source) -> list[str]:
    """Name the numbers and texts of a module that have been set from outside, or edited since."""
    try:
        tree = ast.parse(source.content)
    except (SyntaxError, ValueError):  # its import will report that
        return []
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    times_set = Counter(node.id for node in names if not isinstance(node.ctx, ast.Load))
    changed = []
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(constant)], ast.Constant(value)) | ast.AnnAssign(
                ast.Name(constant), _, ast.Constant(value)
            ) if times_set[constant] == 1:
                if repr(vars(sys.modules[name]).get(constant)) != repr(value):
                    changed.append(constant)
    return changed


def _path_of(module: ModuleType) -> str | None:
    try:
        # A lazy module would be loaded by any plain look at its attributes.
        members = object.__getattribute__(module, "__dict__")
        path = members.get("__file__") or next(iter(members.get("__path__") or ()), "")
    except (AttributeError, KeyError, TypeError):
        return None
    # Some libraries make up modules, and give them a bare name for a file.
    return path if Path(path).is_absolute() else None
