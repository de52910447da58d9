"""An optimizer with its options and operators, resolved and validated before any run."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cachopt._support.options import REQUIRED
from cachopt.errors import InputError, PluginError
from cachopt.io.tables.reading import relative_to
from cachopt.optimizers.contract.base import FunctionOptimizer, Optimizer, unsupported_features
from cachopt.optimizers.contract.settings import comes_from, plain, settings_of
from cachopt.plugins import registry
from cachopt.plugins.kinds import CHOOSING_KINDS, CHOSEN_KINDS
from cachopt.plugins.parts import NameOrPlugin, Part, named_options, resolve

_ALGORITHMS = "pymoo.core.algorithm"


class Configuration:
    """The optimizer and its operators, ready for one run.

    `options` are the optimizer's; a key such as "mutation.prob" goes to that operator.
    """

    def __init__(
        self,
        optimizer: NameOrPlugin,
        options: Mapping[str, Any] | None = None,
        **operators: NameOrPlugin | None,
    ) -> None:
        self.part = part = resolve("optimizer", optimizer)
        settings = part.options | named_options({} if options is None else options)
        if taken := part.known_options.keys() & {*CHOSEN_KINDS, "evaluations"}:
            raise PluginError(
                f"optimizer {part.name!r} has an option {min(taken)!r}, a name that cachopt uses "
                "for every optimizer; rename it"
            )
        for kind in CHOSEN_KINDS:
            operators[kind] = merged_choice(settings.pop(kind, None), operators.get(kind))
        part.options = {k: v for k, v in settings.items() if k.split(".")[0] not in CHOSEN_KINDS}
        built, ready = _built_optimizer(part), None
        if not isinstance(built, Optimizer):
            with _naming(part):
                built, ready = _adapted(built, has_encoding=operators["encoding"] is not None)
        if type(built).solve is Optimizer.solve and type(built).front is Optimizer.front:
            raise PluginError(f"optimizer {part.name!r} defines neither solve nor front")
        if len(part.options) < len(settings) or any(
            operator is not None for operator in operators.values()
        ):
            built = built.with_operators()
        self.optimizer: Optimizer = built

        kinds = list(built.operators) if ready is None else ready.kinds
        kept = {} if ready is None else ready.own_operators
        self.operator_parts: dict[str, Part] = {}
        for kind in CHOSEN_KINDS:
            operator_options = {
                k.partition(".")[2]: v for k, v in settings.items() if k.startswith(f"{kind}.")
            }
            if kind in kinds:
                default = kept.get(kind, built.operators[kind])
                operator = resolve_operator(kind, merged_choice({"name": default}, operators[kind]))
                if ready is not None and not (kind in kept and _stands_for(operator, default)):
                    with _naming(part):
                        operator.replaces = ready.give_up(kind)
                if "window" in operator.known_options and "window" in part.options:
                    operator.options.setdefault("window", part.options["window"])
                operator.options |= operator_options
                self.operator_parts[kind] = operator
            elif kind in built.replaceable and (operator_options or operators[kind] is not None):
                self.operator_parts[kind] = resolve(kind, merged_choice({}, operators[kind]))
                self.operator_parts[kind].options |= operator_options
            elif operator_options or operators[kind] is not None:
                instead = "an evolutionary one, such as 'ga' or 'nsga2'"
                if kind == "encoding":
                    instead = "one on real numbers, such as 'de' or 'pso'"
                takes = "takes no other" if kind in CHOOSING_KINDS else "uses no"
                raise InputError(f"optimizer {part.name!r} {takes} {kind}; choose {instead}")
        self.operators = {kind: guarded(part) for kind, part in self.operator_parts.items()}
        # The kinds of operator that it takes, and for which the user has named none.
        self.unchosen_kinds = {*kinds, *built.replaceable}.difference(
            kept, (kind for kind, chosen in operators.items() if _names_one(chosen))
        )

    @property
    def parts(self) -> list[Part]:
        """The optimizer, then its operators."""
        return [self.part, *self.operator_parts.values()]

    def refuse_unsupported(self, features: Collection[str], source: str) -> None:
        """Raise InputError if a part cannot handle one of the `features` of `source`."""
        built = [self.optimizer, *(guard.operator for guard in self.operators.values())]
        for part, plugin in zip(self.parts, built, strict=True):
            if lacking := unsupported_features(plugin, features):
                raise InputError(
                    f"{part.kind} {part.name!r} does not support {', '.join(lacking)}, "
                    f"which {source}; `cachopt list` shows what each one supports"
                )

    def describe(self, folder: Path | None = None) -> dict[str, Any]:
        """Give every part with every option, as plain data. Files are named from `folder`."""
        parts = {part.kind: _described(part, "encoding" in self.operators) for part in self.parts}
        for part in parts.values():
            if Path(part.get("origin", "")).is_absolute():
                part["origin"] = relative_to(Path(part["origin"]), folder)
        if variant := self.optimizer.describe_variant():
            parts["optimizer"]["variant"] = variant
        return parts


@contextmanager
def _naming(part: Part) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{part.kind} {part.name!r}: {error}") from None


def _names_one(choice: NameOrPlugin | None) -> bool:
    return "name" in choice if isinstance(choice, Mapping) else choice is not None


def _stands_for(part: Part, choice: NameOrPlugin) -> bool:
    return part.target is choice or (isinstance(choice, str) and part.name == choice)


def merged_choice(below: NameOrPlugin | None, above: NameOrPlugin | None) -> NameOrPlugin | None:
    """Merge two settings of one part.

    `above` wins, and keeps the options of `below` unless it names something else.
    """
    if below is None or above is None:
        return above if below is None else below
    below, above = (
        choice if isinstance(choice, Mapping) else {"name": choice} for choice in (below, above)
    )
    names = [choice["name"] for choice in (below, above) if "name" in choice]
    if len(names) == 2:
        are_texts = all(isinstance(name, str) for name in names)
        if not (names[0] == names[1] if are_texts else names[0] is names[1]):
            return above
    return {**below, **above}


def resolve_operator(kind: str, choice: NameOrPlugin) -> Part:
    """Do as `resolve` for an operator. A sampling may also be the first population."""
    from cachopt.operators.given import GivenPopulation, is_population

    named = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
    if kind == "sampling" and is_population(named.get("name")):
        named["name"] = GivenPopulation(named["name"])
    return resolve(kind, named)


def _described(part: Part, has_encoding: bool) -> dict[str, Any]:
    """Give a part's name and options, or a ready object's settings, as plain data."""
    origin = {} if part.origin == registry.BUILT_IN else {"origin": part.origin}
    version = {"version": part.version} if part.version else {}
    replaces = {"replaces": part.replaces} if part.replaces else {}
    return {
        "name": part.name,
        **origin,
        **version,
        **replaces,
        "options": _settings(part, has_encoding),
    }


def _settings(part: Part, has_encoding: bool) -> dict[str, Any]:
    if not part.is_ready:
        return {name: plain(value) for name, value in part.values.items()}
    if comes_from(part.target, _ALGORITHMS):
        from cachopt.optimizers.evolutionary.adapters import algorithm_settings

        return algorithm_settings(part.target, has_encoding)
    return settings_of(part.target)


def _built_optimizer(part: Part) -> Any:
    """An Optimizer or a pymoo algorithm."""
    if comes_from(part.target, _ALGORITHMS):
        with _naming(part):
            _check_algorithm(part)
    return FunctionOptimizer(part.build()) if inspect.isfunction(part.target) else part.build()


def _adapted(algorithm: Any, has_encoding: bool) -> tuple[Optimizer, Any]:
    """Make an optimizer of a pymoo algorithm. It is given twice if it runs on placements."""
    from cachopt.optimizers.evolutionary.adapters import adapt
    from cachopt.optimizers.evolutionary.continuous.ready import needs_real_numbers, on_real_numbers
    from cachopt.optimizers.evolutionary.suitability import check_algorithm

    check_algorithm(algorithm)
    if has_encoding or needs_real_numbers(algorithm):
        return on_real_numbers(algorithm), None
    ready = adapt(algorithm)
    return ready, ready


def _check_algorithm(part: Part) -> None:
    from cachopt.optimizers.evolutionary.suitability import check_algorithm

    check_algorithm(part.target)
    known = part.known_options
    needed = [name for name, option in known.items() if option.default is REQUIRED]
    if "ref_dirs" in known and part.target.__module__ == "pymoo.algorithms.moo.moead":
        needed.append("ref_dirs")  # its default of None fails
    if missing := [name for name in needed if name not in part.options]:
        raise InputError(
            f"option {missing[0]} must be set; give it among the options, or pass a ready "
            f"{part.target.__name__}({missing[0]}=…)"
        )


def guarded(part: Part) -> Any:
    """Build an operator, inside the guard of its kind."""
    from cachopt.operators.choosing import CHOOSING_GUARDS
    from cachopt.operators.guards import GUARDS, GuardedEncoding

    guards = GUARDS | CHOOSING_GUARDS | {"encoding": GuardedEncoding}
    return guards[part.kind](part.build(), part.name)
