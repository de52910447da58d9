"""From a name, a mapping or an object to a plugin with its options."""

import copy
import functools
import inspect
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cachopt._support.options import Chance, Option, check_options, options_of
from cachopt.errors import InputError, PluginError, describe_failure
from cachopt.plugins import registry
from cachopt.plugins.kinds import kind_of, reference_to

NameOrPlugin = Any
"""A name, a mapping of `name` and options, or the class, function or object itself.

A sampling may also be the first population.
"""


_TAKE_PROB = {f"cachopt.operators.base:Array{kind}" for kind in ("Crossover", "Mutation")}
_PROB = Option("prob", Chance, None)


@dataclass
class Part:
    """One plugin, such as an optimizer or an operator."""

    kind: str
    name: str
    origin: str
    version: str
    target: Any
    options: dict[str, Any] = field(default_factory=dict)
    replaces: str | None = None  # the operator of a pymoo algorithm that this one stands in for

    @property
    def is_ready(self) -> bool:
        """Whether it is an object, as opposed to a class or function that takes options."""
        return not (inspect.isclass(self.target) or inspect.isfunction(self.target))

    @property
    def known_options(self) -> dict[str, Option]:
        """What can be set. A ready object has nothing left to set."""
        if self.is_ready:
            return {}
        declared = options_of(self.target)
        return declared | {"prob": _PROB} if self._lacks_prob(declared) else declared

    @property
    def values(self) -> dict[str, Any]:
        """Every option with its value, except a `prob` that is left to the operator."""
        known = self.known_options.items()
        defaults = {name: option.default for name, option in known if option is not _PROB}
        return defaults | self.options

    def _lacks_prob(self, declared: Mapping[str, Option]) -> bool:
        """Whether it is an array crossover or mutation without a `prob` of its own making."""
        parents = map(reference_to, getattr(self.target, "__mro__", ()))
        is_inherited = "prob" not in declared or declared["prob"].annotation == Chance | None
        return is_inherited and not _TAKE_PROB.isdisjoint(parents)

    def build(self) -> Any:
        """A fresh object, so that no run sees the state of another. A function gets its options."""
        try:
            self.options = check_options(self.known_options, self.options)
            if inspect.isfunction(self.target) and self.kind == "optimizer":
                return functools.partial(self.target, **self.options)
            if not self.is_ready:
                arguments, is_late = dict(self.options), self.known_options.get("prob") is _PROB
                prob = arguments.pop("prob", None) if is_late else None
                built = self.target(**arguments)
                if prob is not None:
                    built.prob = prob
            else:
                callback = getattr(self.target, "callback", None)  # the user will want to read it
                built = copy.deepcopy(self.target, {id(callback): callback})
        except InputError as error:
            raise InputError(f"{self.kind} {self.name!r}: {error}") from None
        except (Exception, SystemExit) as error:
            cause = describe_failure(error)
            raise PluginError(f"{self.kind} {self.name!r} cannot be created: {cause}") from error
        if kind_of(built) != self.kind:
            raise PluginError(f"{self.name!r} is {type(built).__name__}, not a pymoo {self.kind}")
        return built


def resolve(kind: str, choice: NameOrPlugin) -> Part:
    """What a name, a mapping or an object stands for."""
    options: dict[str, Any] = {}
    if isinstance(choice, Mapping):
        options = named_options(choice)
        if (choice := options.pop("name", None)) is None:
            raise InputError(f"the {kind} needs a name")
    if isinstance(choice, str):
        entry = registry.find(kind, choice)
        return Part(kind, entry.name, entry.origin, entry.version, entry.load(), options)
    name = getattr(choice, "__name__", type(choice).__name__)
    if kind_of(choice) != kind:
        allowed = {
            "optimizer": "a name, a pymoo algorithm, an Optimizer or a function of a search",
            "objective": "a name, an Objective or a RequestCost",
            "encoding": "a name or an Encoding",
            "policy": "a name or a Policy",
            "sampling": "a name or a pymoo sampling, or a first population of 0s and 1s",
        }.get(kind, f"a name or a pymoo {kind}")
        raise InputError(f"the {kind} must be {allowed}, not {_shown(choice)}")
    return Part(kind, name, "Python", "", choice, options)


def named_options(options: Any) -> dict[str, Any]:
    """Copy `options`, or refuse them unless they map names to values."""
    if not isinstance(options, Mapping) or not all(isinstance(name, str) for name in options):
        raise InputError(f"options must map names to values, not {_shown(options)}")
    return dict(options)


def _shown(value: Any) -> str:
    if inspect.isclass(value) or inspect.isfunction(value):
        return f"the {'class' if inspect.isclass(value) else 'function'} {value.__name__}"
    if value is None or isinstance(value, int | float | str | bytes | list | tuple | dict):
        return reprlib.repr(value)
    return f"an object of class {type(value).__name__}"
