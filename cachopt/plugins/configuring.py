"""An optimizer with its options and operators, resolved and validated before any run."""

import copy
import inspect
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from cachopt._support.options import REQUIRED, Option, check_options, options_of
from cachopt.errors import InputError, PluginError, describe_failure
from cachopt.optimizers.base import FunctionOptimizer, Optimizer, unsupported_features
from cachopt.optimizers.settings import comes_from, plain, settings_of
from cachopt.plugins import registry

OPERATOR_KINDS = registry.KINDS[1:]
_ALGORITHMS = "pymoo.core.algorithm"

Choice = Any
"""A name, a mapping of `name` and options, or the class, function or object itself.

A sampling may also be the first population.
"""


@dataclass
class Part:
    """One optimizer or operator."""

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
        return {} if self.is_ready else options_of(self.target)

    def describe(self) -> dict[str, Any]:
        """Its name and the value of every option, or a ready object's settings, as plain data."""
        origin = {} if self.origin == registry.BUILT_IN else {"origin": self.origin}
        version = {"version": self.version} if self.version else {}
        replaces = {"replaces": self.replaces} if self.replaces else {}
        return {"name": self.name, **origin, **version, **replaces, "options": self._settings()}

    def _settings(self) -> dict[str, Any]:
        if not self.is_ready:
            defaults = {name: option.default for name, option in self.known_options.items()}
            return {name: plain(value) for name, value in (defaults | self.options).items()}
        if comes_from(self.target, _ALGORITHMS):
            from cachopt.optimizers.evolutionary.adapters import algorithm_settings

            return algorithm_settings(self.target)
        return settings_of(self.target)

    def build(self) -> Any:
        """A fresh object, so that no run sees the state of another."""
        try:
            if comes_from(self.target, _ALGORITHMS):
                self._check_algorithm()
            self.options = check_options(self.known_options, self.options)
            if inspect.isfunction(self.target) and self.kind == "optimizer":
                return FunctionOptimizer(self.target, self.options)
            if not self.is_ready:
                built = self.target(**self.options)
            else:
                callback = getattr(self.target, "callback", None)  # the user will want to read it
                built = copy.deepcopy(self.target, {id(callback): callback})
        except InputError as error:
            raise InputError(f"{self.kind} {self.name!r}: {error}") from None
        except (Exception, SystemExit) as error:
            cause = describe_failure(error)
            raise PluginError(f"{self.kind} {self.name!r} cannot be created: {cause}") from error
        if registry.kind_of(built) != self.kind:
            raise PluginError(f"{self.name!r} is {type(built).__name__}, not a pymoo {self.kind}")
        return built

    def _check_algorithm(self) -> None:
        from cachopt.optimizers.evolutionary.suitability import check_algorithm

        check_algorithm(self.target)
        known = self.known_options
        needed = [name for name, option in known.items() if option.default is REQUIRED]
        if "ref_dirs" in known and self.target.__module__ == "pymoo.algorithms.moo.moead":
            needed.append("ref_dirs")  # its default of None fails
        if missing := [name for name in needed if name not in self.options]:
            raise InputError(
                f"option {missing[0]} must be set; give it among the options, or pass a ready "
                f"{self.target.__name__}({missing[0]}=…)"
            )


class Configuration:
    """The optimizer and its operators, ready for one run.

    `options` are the optimizer's; a key such as "mutation.prob" goes to that operator.
    """

    def __init__(
        self,
        optimizer: Choice,
        options: Mapping[str, Any] | None = None,
        **operators: Choice | None,
    ) -> None:
        self.part = part = resolve("optimizer", optimizer)
        settings = part.options | _named_options({} if options is None else options)
        for kind in OPERATOR_KINDS:
            operators[kind] = _merged(settings.pop(kind, None), operators.get(kind))
        part.options = {k: v for k, v in settings.items() if k.split(".")[0] not in OPERATOR_KINDS}
        built, ready = part.build(), None
        if not isinstance(built, Optimizer):
            from cachopt.optimizers.evolutionary.adapters import adapt

            with _naming(part):
                built = ready = adapt(built)
        if type(built).solve is Optimizer.solve and type(built).front is Optimizer.front:
            raise PluginError(f"optimizer {part.name!r} defines neither solve nor front")
        if len(part.options) < len(settings) or any(one is not None for one in operators.values()):
            built = built.with_operators()
        self.optimizer: Optimizer = built

        kinds = list(built.operators) if ready is None else ready.kinds
        kept = {} if ready is None else ready.own_operators
        self.operator_parts: dict[str, Part] = {}
        for kind in OPERATOR_KINDS:
            own = {k.partition(".")[2]: v for k, v in settings.items() if k.startswith(f"{kind}.")}
            if kind in kinds:
                default = kept.get(kind, built.operators[kind])
                operator = resolve(kind, _merged({"name": default}, operators[kind]))
                if ready is not None and not (kind in kept and _stands_for(operator, default)):
                    with _naming(part):
                        operator.replaces = ready.give_up(kind)
                if "window" in operator.known_options and "window" in part.options:
                    operator.options.setdefault("window", part.options["window"])
                operator.options |= own
                self.operator_parts[kind] = operator
            elif own or operators[kind] is not None:
                raise InputError(
                    f"optimizer {part.name!r} uses no {kind}; choose an evolutionary one, "
                    "such as 'ga' or 'nsga2'"
                )
        self.operators = {kind: _guarded(one) for kind, one in self.operator_parts.items()}

    @property
    def parts(self) -> list[Part]:
        """The optimizer, then its operators."""
        return [self.part, *self.operator_parts.values()]

    def refuse_unsupported(self, features: Collection[str], source: str) -> None:
        """Raise InputError if a part cannot handle one of the `features` of `source`."""
        built = [self.optimizer, *(guard.operator for guard in self.operators.values())]
        for part, one in zip(self.parts, built, strict=True):
            if lacking := unsupported_features(one, features):
                raise InputError(
                    f"{part.kind} {part.name!r} does not support {', '.join(lacking)}, "
                    f"which {source}; `cachopt list` shows what each one supports"
                )

    def describe(self) -> dict[str, Any]:
        """Every part with every option, as plain data."""
        return {part.kind: part.describe() for part in self.parts}


@contextmanager
def _naming(part: Part) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{part.kind} {part.name!r}: {error}") from None


def _stands_for(part: Part, choice: Choice) -> bool:
    return part.target is choice or (isinstance(choice, str) and part.name == choice)


def _named_options(options: Any) -> dict[str, Any]:
    if not isinstance(options, Mapping) or not all(isinstance(name, str) for name in options):
        raise InputError(f"options must map names to values, not {_shown(options)}")
    return dict(options)


def _shown(value: Any) -> str:
    if inspect.isclass(value) or inspect.isfunction(value):
        return f"the {'class' if inspect.isclass(value) else 'function'} {value.__name__}"
    if value is None or isinstance(value, int | float | str | bytes | list | tuple | dict):
        return reprlib.repr(value)
    return f"an object of class {type(value).__name__}"


def _merged(below: Choice | None, above: Choice | None) -> Choice | None:
    """`above` wins, and keeps the options of `below` unless it names something else."""
    if below is None or above is None:
        return above if below is None else below
    below, above = (one if isinstance(one, Mapping) else {"name": one} for one in (below, above))
    names = [one["name"] for one in (below, above) if "name" in one]
    if len(names) == 2:
        are_texts = all(isinstance(name, str) for name in names)
        if not (names[0] == names[1] if are_texts else names[0] is names[1]):
            return above
    return {**below, **above}


def resolve(kind: str, choice: Choice) -> Part:
    """What a name, a mapping or an object stands for."""
    options: dict[str, Any] = {}
    if isinstance(choice, Mapping):
        options = _named_options(choice)
        if (choice := options.pop("name", None)) is None:
            raise InputError(f"the {kind} needs a name")
    if isinstance(choice, str):
        entry = registry.find(kind, choice)
        return Part(kind, entry.name, entry.origin, entry.version, entry.load(), options)
    if kind == "sampling":
        from cachopt.operators.given import GivenPopulation, is_population

        choice = GivenPopulation(choice) if is_population(choice) else choice
    name = getattr(choice, "__name__", type(choice).__name__)
    if registry.kind_of(choice) != kind:
        allowed = {
            "optimizer": "a name, a pymoo algorithm, an Optimizer or a function of a search",
            "objective": "a name, an Objective or a RequestCost",
            "sampling": "a name or a pymoo sampling, or a first population of 0s and 1s",
        }.get(kind, f"a name or a pymoo {kind}")
        raise InputError(f"the {kind} must be {allowed}, not {_shown(choice)}")
    return Part(kind, name, "Python", "", choice, options)


def _guarded(part: Part) -> Any:
    from cachopt.operators.guards import GUARDS

    return GUARDS[part.kind](part.build(), part.name)
