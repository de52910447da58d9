"""The options of optimizers and operators, read from their own signatures."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from cachopt.errors import InputError, suggestion

Probability = Annotated[float, Field(ge=0, le=1)]
Chance = Annotated[Probability, "the chance that it is applied to a child"]
REQUIRED = inspect.Parameter.empty

_PLAIN_TYPES = (bool, int, float, str, type(None))
_STRICT = ConfigDict(strict=True, allow_inf_nan=False)
# Parameters of pymoo's base classes that cachopt sets itself.
_WIRED = re.compile(
    "self|search|name|vtype|repair|sampling|crossover|mutation|mating|n_parents|seed|verbose|"
    "termination|output|display|callback|archive|evaluator|survival|selection|save_history|"
    "return_least_infeasible|advance_after_initial_infill|eliminate_duplicates"
)
Init = TypeVar("Init", bound=Callable[..., None])


@dataclass(frozen=True)
class Option:
    """One keyword that a user may set."""

    name: str
    annotation: Any
    default: Any

    @property
    def help(self) -> str:
        """The description in its annotation, if any."""
        notes = getattr(self.annotation, "__metadata__", ())
        texts = (
            note if isinstance(note, str) else getattr(note, "description", "") for note in notes
        )
        return next(filter(None, texts), "")

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        return _in_words(self._adapter.json_schema())

    def check(self, value: Any) -> Any:
        """Return `value` in the option's type, or raise an InputError that says what is allowed."""
        try:
            plain = value.item() if isinstance(value, np.generic) else value
            return self._adapter.validate_python(plain)
        except ValidationError:
            raise InputError(f"option {self.name} must be {self.allowed}, not {value!r}") from None

    @functools.cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.annotation, config=_STRICT)


def options_of(target: Callable[..., Any]) -> dict[str, Option]:
    """The plain-valued keywords of a function or class, and of the parents it passes them to."""
    if not inspect.isclass(target):
        return dict(_keywords(target))
    options: dict[str, Option] = {}
    for parent in target.__mro__[:-1]:
        if (init := vars(parent).get("__init__")) is None:
            continue
        inherited = {
            name: option
            for name, option in _keywords(init).items()
            if option.default is not REQUIRED or init is target.__init__
        }
        options = options | inherited | options
        if not inspect.getfullargspec(inspect.unwrap(init)).varkw:
            break
    return options


def check_options(known: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given values, validated. An unknown or missing option is an InputError."""
    for name in given:
        if name not in known:
            raise InputError(f"unknown option {name!r}; {suggestion(name, known)}")
    for name, option in known.items():
        if option.default is REQUIRED and name not in given:
            raise InputError(f"option {name} must be set")
    return {name: known[name].check(value) for name, value in given.items()}


def checked(init: Init) -> Init:
    """Validate a constructor's keyword options when it is called directly, too."""

    @functools.wraps(init)
    def checking(self: Any, **given: Any) -> None:
        known = _keywords(init)
        init(self, **given | check_options(known, {k: v for k, v in given.items() if k in known}))

    return checking  # type: ignore[return-value]


@functools.cache
def _keywords(function: Callable[..., Any]) -> dict[str, Option]:
    try:
        hints = get_type_hints(function, include_extras=True)
    except (NameError, TypeError):  # a hint that exists only for type checkers
        hints = {}
    parameters = list(inspect.signature(function).parameters.values())
    options = {}
    for parameter in parameters:
        name, default = parameter.name, parameter.default
        is_subject = parameter is parameters[0] and default is REQUIRED  # self, or the search
        if is_subject or _WIRED.fullmatch(name) or "VAR" in parameter.kind.name:
            continue
        if name in ("prob", "prob_var") and name not in hints:
            options[name] = Option(
                name, Probability | None if default is None else Probability, default
            )
        elif name in hints and _is_plain(hints[name]):
            options[name] = Option(name, hints[name], default)
        elif name not in hints and (default is REQUIRED or isinstance(default, _PLAIN_TYPES)):
            options[name] = Option(
                name, Any if default in (None, REQUIRED) else type(default), default
            )
    return options


def _is_plain(annotation: Any) -> bool:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _is_plain(arguments[0])
    if origin in (Union, UnionType, list):
        return all(map(_is_plain, arguments))
    return origin is Literal or annotation in _PLAIN_TYPES


def _in_words(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(
            _in_words(option) for option in schema["anyOf"] if option.get("type") != "null"
        )
    if "enum" in schema or "const" in schema:
        return " or ".join(map(repr, schema.get("enum") or [schema["const"]]))
    kinds = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}
    kinds |= {"string": "text", "array": "a list"}
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = " and ".join(f"{sign} {schema[key]:g}" for key, sign in signs.items() if key in schema)
    return f"{kinds.get(schema.get('type', ''), 'any value')} {limits}".strip()
