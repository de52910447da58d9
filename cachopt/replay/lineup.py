"""Who takes part in a backtest. No other module spells out a policy's name."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from cachopt.errors import InputError, PluginError, plugin_failure
from cachopt.model.network import FEATURES
from cachopt.plugins import registry
from cachopt.plugins.parts import NameOrPlugin, Part, resolve

PLAN, WITH_RESERVE, YARDSTICK = "plan", "plan+reserve", "lru"
FIXED_RULES = ("mpc", "lb-lcd")
PLACED = {
    PLAN: "Holds the placement that is optimised for η.",
    FIXED_RULES[0]: "Holds the most popular files everywhere.",
    FIXED_RULES[1]: "Holds each file at one site.",
    WITH_RESERVE: "The plan leaves a share of each cache free, and that share runs as lru.",
}
"""Those that hold a placement, and what each does. All others adapt, and are plugins."""
_FIRST = (PLAN, *FIXED_RULES, YARDSTICK, "partitioned-lru", WITH_RESERVE)
_DEFAULT = (YARDSTICK, "partitioned-lru", "s3-fifo", "lfu")

# A limit on fetches binds only plans, and a backtest takes no total capacity.
POLICY_FEATURES = tuple(name for name in FEATURES if name not in ("max-fetch", "total-capacity"))


def adapting(more: NameOrPlugin | Sequence[NameOrPlugin]) -> dict[str, Part]:
    """List the default policies that adapt, and `more`, which may set a default one's options."""
    listed = more if isinstance(more, list | tuple) else [more]
    added: dict[str, Part] = {}
    for choice in listed:
        if isinstance(choice, str) and (choice in PLACED or choice in added):
            continue  # it runs anyway
        part = policy_part(choice)
        is_taken = part.name in PLACED or (
            part.name in _DEFAULT and part.origin != registry.BUILT_IN
        )
        if is_taken or part.name in added:
            raise InputError(f"two policies are called {part.name!r}", key="policies")
        added[part.name] = part
    return {name: resolve("policy", name) for name in _DEFAULT} | added


def policy_part(choice: NameOrPlugin) -> Part:
    """What a name, a mapping or an object stands for. A class is named as in a plugin file."""
    part = resolve("policy", choice)
    named = choice.get("name") if isinstance(choice, Mapping) else choice
    return part if isinstance(named, str) else replace(part, name=registry.name_of("policy", named))


def in_order(names: Sequence[str]) -> list[str]:
    """Put the names in the order in which results list them, which also breaks ties."""
    first = [name for name in _FIRST if name in names]
    return first + [name for name in names if name not in _FIRST]


def described(part: Part) -> dict[str, Any]:
    """What a backtest stores of a policy."""
    summary = inspect.cleandoc(part.target.__doc__ or "").partition("\n")[0]
    return {"summary": summary, "origin": part.origin, "options": part.options}


@contextmanager
def naming(part: Part) -> Iterator[None]:
    """Let an error from a policy's code say whose it is."""
    name = f"policy {part.name!r}"
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}", key="policies") from None
    except PluginError as error:
        raise PluginError(f"{name} failed: {error}", check=error.check) from error
    except (Exception, SystemExit) as error:
        if part.origin == registry.BUILT_IN or isinstance(error, MemoryError):
            raise
        raise plugin_failure(name, error) from error
