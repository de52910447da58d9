"""Checking a mapping against a schema, with errors that name the key."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from cachopt.errors import InputError, suggestion

_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "finite_number": "a finite number",
    "float_type": "a number",
    "greater_than": "above {gt}",
    "greater_than_equal": "at least {ge}",
    "int_type": "a whole number",
    "list_type": "a list",
    "literal_error": "{expected}",
    "model_type": "a table",
    "string_type": "text",
    "too_long": "a list of at most {max_length}",
    "too_short": "a list of at least {min_length}",
}


class Section(BaseModel):
    """A table of a TOML file: no unknown keys, and no value converted from another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], content: Mapping[str, Any]) -> SectionT:
    """Read `content` by the `schema`, or raise an InputError with the key at fault."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise _explained(schema, error.errors()) from None


def as_plain(value: Any) -> Any:
    """Turn numpy's numbers into Python's, and any arrays, tuples and ranges into lists."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if type(value) in (list, tuple, range):
        return list(map(as_plain, value))
    return {key: as_plain(entry) for key, entry in value.items()} if type(value) is dict else value


def _explained(schema: type[Section], problems: list[ErrorDetails]) -> InputError:
    # A misspelt key also shows up as a missing one, and a union fails once per alternative.
    problems = _of_the_likeliest_tables(problems)
    first = max(
        problems, key=lambda problem: (problem["type"] == "extra_forbidden", len(problem["loc"]))
    )
    keys, siblings = _keys_to(schema, first)
    if first["type"] == "extra_forbidden":
        cause = f"is an unknown key; {_home_of(schema, keys[-1], siblings)}"
    elif first["type"] == "missing":
        cause = "is missing"
    else:
        wanted = dict.fromkeys(
            _expected(problem)
            for problem in problems
            if problem["input"] is first["input"] and problem["loc"][:2] == first["loc"][:2]
        )
        cause = f"must be {' or '.join(wanted)}, not {repr(first['input'])[:60]}"
    key = ".".join(name.partition(" (entry")[0] for name in keys)
    return InputError(f"{'.'.join(keys)} {cause}", key=key)


def _of_the_likeliest_tables(problems: list[ErrorDetails]) -> list[ErrorDetails]:
    """Keep the errors of the table that knows most of the given keys, where several kinds fit."""
    unknown = Counter(
        problem["loc"][:-1] for problem in problems if problem["type"] == "extra_forbidden"
    )
    kinds = {problem["loc"][:-1] for problem in problems if _is_in_a_union(problem["loc"])}
    unlikely = {
        kind
        for kind in kinds
        if any(other[:-1] == kind[:-1] and unknown[other] < unknown[kind] for other in kinds)
    }
    return [problem for problem in problems if problem["loc"][:-1] not in unlikely]


def _is_in_a_union(place: tuple[int | str, ...]) -> bool:
    """Tell whether an error's place lies in a table that may be of several classes.

    For those, pydantic puts the class before the key, and only classes have capitals.
    """
    return len(place) > 1 and str(place[-2])[:1].isupper()


def _keys_to(schema: type[Section], problem: ErrorDetails) -> tuple[list[str], list[str]]:
    """The keys that lead to a problem, without the names of unions, and the last one's siblings."""
    keys: list[str] = []
    siblings: list[str] = []
    section: type[Section] | None = schema
    kinds: dict[str, type[Section]] = {}
    for part in problem["loc"]:
        if isinstance(part, int):
            keys[-1] += f" (entry {part + 1})"
        elif part in kinds:
            section = kinds[part]
        elif section is not None and "[" not in part:
            siblings = list(section.model_fields)
            if part in siblings or problem["type"] == "extra_forbidden":
                keys.append(part)
            if part in siblings:
                kinds = _sections_in(section.model_fields[part].annotation)
                section = next(iter(kinds.values()), None)
    return keys, siblings


def _expected(problem: ErrorDetails) -> str:
    """What would have been valid, from the type and the fields of pydantic's error."""
    if words := _EXPECTED.get(problem["type"]):
        return words.format(**problem.get("ctx", {}))
    return f"valid ({problem['msg']})"


def _sections_in(annotation: Any) -> dict[str, type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return {annotation.__name__: annotation}
    return {
        name: section
        for part in get_args(annotation)
        for name, section in _sections_in(part).items()
    }


def _home_of(schema: type[Section], key: str, known: list[str]) -> str:
    hint = suggestion(key, known)
    if not hint.startswith("did you mean"):
        if key in schema.model_fields:
            return "it belongs at the top of the file"
        for name, field in schema.model_fields.items():
            if any(
                key in section.model_fields for section in _sections_in(field.annotation).values()
            ):
                return f"it belongs under [{name}]"
    return hint
