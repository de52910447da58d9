"""Loads an optimizer's slow libraries before a run's clock starts."""

import importlib
from typing import ClassVar


class Preloading:
    """Makes a dataclass import its `slow_modules` when it is created.

    Imported at the top of a file, they would slow down every command. Imported in the run,
    they would use up its time limit.
    """

    slow_modules: ClassVar[tuple[str, ...]] = ("scipy.spatial",)  # for pymoo's distances

    def __post_init__(self) -> None:
        for name in self.slow_modules:
            importlib.import_module(name)
