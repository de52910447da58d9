"""Finding a module and what it imports, without running it."""

import dis
import importlib.util
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType

SCRIPT_NAMES = ("__main__", "__mp_main__")


@dataclass(frozen=True)
class Place:
    """Where a module is. Only a package has `folders`, and a namespace package has no `file`."""

    file: str | None
    folders: tuple[str, ...] | None

    @property
    def path(self) -> str:
        """The file, or else the first folder."""
        return self.file or (self.folders or ("",))[0]

    @property
    def is_compiled(self) -> bool:
        """Whether it is an extension or bytecode, which has no source to read."""
        return self.file is not None and not self.file.endswith(".py")

    def read(self) -> bytes:
        """The content of the file, which may lie in a zip archive."""
        if self.file is None:
            return b""
        if not Path(self.file).exists():
            archive = pkgutil.get_importer(str(Path(self.file).parent))
            if hasattr(archive, "get_data"):
                return archive.get_data(self.file)  # type: ignore[union-attr]
        return Path(self.file).read_bytes()


def locate(name: str) -> Place | None:
    """Where an import of `name` leads; None if nowhere, or into the interpreter itself."""
    if name in SCRIPT_NAMES:
        return None
    if name in sys.modules:
        return place_of(sys.modules[name])
    package = name.rpartition(".")[0]
    if not package:
        return place_in([importlib.util.find_spec(name)])
    # find_spec would import the package.
    parent = locate(package)
    finders = map(pkgutil.get_importer, parent.folders or ()) if parent else ()
    return place_in([finder.find_spec(name) for finder in finders if finder])


def place_of(module: object) -> Place | None:
    """Where a module was imported from."""
    try:
        # A lazy module would be loaded by any plain look at its attributes.
        members = object.__getattribute__(module, "__dict__")
        file, folders = members.get("__file__"), members.get("__path__")
        folders = None if folders is None else tuple(folders)
    except (AttributeError, KeyError, TypeError):
        return None
    place = Place(file, folders)
    # Some libraries make up modules, and give them a bare name for a file.
    return place if Path(place.path).is_absolute() else None


def compiled(source: bytes, file: str) -> CodeType | None:
    """None if the source is faulty, which is for its import to report."""
    with warnings.catch_warnings(action="ignore"), suppress(SyntaxError, ValueError):
        return compile(source, file, "exec", dont_inherit=True)
    return None


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """`code` with that of every function and class within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def imported_names(code: CodeType, package: str) -> set[str]:
    """Every module that an import statement may load. `from a import b` gives `a` and `a.b`."""
    names = set()
    for block in nested_code(code):
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        # An import is compiled as its level, then the names that it takes, then the module.
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):  # a relative import that leads nowhere
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    names |= {name, *(f"{name}.{member}" for member in members.argval or ())}
    return names


def place_in(specs: list[ModuleSpec | None]) -> Place | None:
    """The first module among what finders found, or else a namespace package of them all."""
    portions: list[str] = []
    for spec in filter(None, specs):
        folders = spec.submodule_search_locations
        if spec.has_location:
            return Place(spec.origin, None if folders is None else tuple(folders))
        portions += folders or ()
    return Place(None, tuple(portions)) if portions else None
