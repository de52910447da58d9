"""The scenarios that come with cachopt, which are known by their bare names."""

import os
from pathlib import Path

from cachopt.io.tables.reading import beside

# A wheel has problems/ as cachopt/suite. A checkout uses it where it is.
_IN_WHEEL = Path(__file__).parents[1] / "suite"
SUITE_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "problems"
_RESERVED = ("paper-3", "paper-7")
_FAMILY = "A random family"  # how such a summary begins


def presets() -> dict[str, str]:
    """The name and summary of each built-in scenario."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(SUITE_FOLDER.glob("*.toml"))
        if not path.stem.endswith("-study")
    }


def families() -> list[str]:
    """Name the presets that are random, and so have many instances."""
    return [name for name, summary in presets().items() if summary.startswith(_FAMILY)]


def fixed_presets() -> list[str]:
    """Name the other presets, each of which has a best known front."""
    return [name for name, summary in presets().items() if not summary.startswith(_FAMILY)]


def preset_file(name: str) -> Path:
    """The file of one of the `presets`."""
    return SUITE_FOLDER / f"{name}.toml"


def scenario_file(source: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """The file that a user means by a name or a path, which may be relative to `folder`.

    Their own file comes first, so that a growing suite never changes what a command does. Only
    the paper's two names always mean the presets.
    """
    name = os.fspath(source)
    users_file = Path(name) if folder is None else beside(folder, name)
    is_preset = name in _RESERVED or (name in presets() and not users_file.is_file())
    return preset_file(name) if is_preset else users_file
