"""What the objectives mean, in the words that a page gives its reader."""

import inspect
from collections.abc import Iterable

from cachopt.plugins import registry
from cachopt.plugins.built_ins import BUILT_INS


def objectives_in_words(names: Iterable[str]) -> dict[str, str]:
    """Give a sentence for each objective. The code of a plugin is not stored with a result."""
    return {
        name: inspect.cleandoc(registry.find("objective", name).load().__doc__).partition("\n")[0]
        if name in BUILT_INS["objective"]
        else "An objective that was defined for this run. Less is better."
        for name in names
    }
