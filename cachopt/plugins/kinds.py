"""The kinds of plugin, and telling a class's kind and name."""

import inspect
import re
import types
from collections.abc import Iterator
from typing import Any

OPERATOR_KINDS = ("sampling", "crossover", "mutation", "repair")
CHOOSING_KINDS = ("selection", "survival")
CHOSEN_KINDS = (*OPERATOR_KINDS, "encoding", *CHOOSING_KINDS)
"""The parts that a user may choose for an optimizer."""
# The bases are known by name, so that none is imported before it is needed.
_KIND_OF_BASE = {
    "cachopt.optimizers.contract.base:Optimizer": "optimizer",
    "pymoo.core.algorithm:Algorithm": "optimizer",
    **{f"pymoo.core.{kind}:{kind.title()}": kind for kind in OPERATOR_KINDS},
    "cachopt.operators.encodings:Encoding": "encoding",
    **{f"pymoo.core.{kind}:{kind.title()}": kind for kind in CHOOSING_KINDS},
    "cachopt.objectives.base:Objective": "objective",
    "cachopt.model.links.fading:Fading": "fading",
    "cachopt.model.links.path_loss:PathLoss": "path-loss",
    "cachopt.policies.base:Policy": "policy",
}
KINDS = tuple(dict.fromkeys(_KIND_OF_BASE.values()))


def reference_to(family: type) -> str:
    """A class as an entry point names it."""
    return f"{family.__module__}:{family.__qualname__}"


def kind_of(target: Any) -> str | None:
    """Which of KINDS a class, an object or a function is."""
    if inspect.isfunction(target):
        return "optimizer"
    parents = set(map(reference_to, (target if inspect.isclass(target) else type(target)).__mro__))
    return next((kind for base, kind in _KIND_OF_BASE.items() if base in parents), None)


def public_classes(module: types.ModuleType) -> Iterator[tuple[str, type]]:
    """The operators and optimizers that a module defines, each with the name that it gets."""
    for name, target in list(vars(module).items()):
        is_own = inspect.isclass(target) and target.__module__ == module.__name__
        is_offered = is_own and not name.startswith("_") and not inspect.isabstract(target)
        if is_offered and kind_of(target):
            yield vars(target).get("name") or hyphenated(name), target


def plural(kind: str) -> str:
    """Give the plural of a kind, as the groups of entry points spell it."""
    return {"path-loss": "path_losses", "policy": "policies"}.get(kind, f"{kind}s")


def hyphenated(class_name: str) -> str:
    """Turn a class's name into a plugin's, as CopySite into "copy-site"."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", "-", class_name).lower()
