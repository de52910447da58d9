"""A fading law or a path-loss formula, from its name in a scenario file. This runs no file."""

import inspect
from collections.abc import Mapping
from typing import Any

from cachopt._support.options import check_options, options_of
from cachopt.errors import CachoptError, InputError, PluginError, describe_failure
from cachopt.model.links.laws import LAW_FIELDS
from cachopt.plugins import registry
from cachopt.plugins.kinds import kind_of


def named_law(kind: str, given: Any) -> Any:
    """Make a law from a name, a class or an object, or from a table of one of those and options."""
    key = f"radio.{LAW_FIELDS[kind]}"
    options = dict(given) if isinstance(given, Mapping) else {"name": given}
    if not isinstance(name := options.pop("name", None), str) and kind_of(name) != kind:
        raise InputError(f'{key} needs a name, as in {{ name = "…" }}', key=key)
    try:
        target = registry.find(kind, name).load() if isinstance(name, str) else name
        if not inspect.isclass(target):
            check_options({}, options)
            return target
        return target(**check_options(options_of(target), options))
    except InputError as error:
        raise InputError(f"{key}: {str(error).removeprefix(f'{key}.')}", key=key) from None
    except CachoptError:
        raise
    except Exception as error:
        raise PluginError(
            f"{kind} {name!r} cannot be created: {describe_failure(error)}"
        ) from error
