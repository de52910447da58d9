"""Checking a mapping against a schema, with errors that name the key."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from cachopt.errors import InputError, suggestion


class Section(BaseModel):
    """A table of a TOML file: no unknown keys, and no value converted from another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], content: Mapping[str, Any]) -> SectionT:
    """`content` as `schema`, or an error whose message starts with the key at fault."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(schema, error)) from None


def _explain(schema: type[Section], error: ValidationError) -> str:
    problems = error.errors()
    # A misspelt key also shows up as a missing one, and a union fails once per alternative.
    first = max(problems, key=lambda one: (one["type"] == "extra_forbidden", len(one["loc"])))
    keys: list[str] = []
    known: list[str] = []
    section: type[Section] | None = schema
    for part in first["loc"]:
        if isinstance(part, int):
            keys[-1] += f" (entry {part + 1})"
        elif section is not None and part != section.__name__ and "[" not in part:
            known = list(section.model_fields)
            if part in known or first["type"] == "extra_forbidden":
                keys.append(part)
            if part in known:
                section = _section_in(section.model_fields[part].annotation)
    key = ".".join(keys)
    if first["type"] == "extra_forbidden":
        return f"{key} is an unknown key; {_home_of(schema, keys[-1], known)}"
    if first["type"] == "missing":
        return f"{key} is missing"
    same_place = [one for one in problems if one["input"] is first["input"]]
    wanted = dict.fromkeys(
        "a table" if one["type"] in ("model_type", "dict_type") else one["msg"]
        for one in same_place
        if one["loc"][:2] == first["loc"][:2]
    )
    expected = " or ".join(re.sub(r"^Input should be |valid ", "", text) for text in wanted)
    expected = expected.replace("a integer", "a whole number")
    if not first["msg"].startswith("Input should be"):
        return f"{key} is {str(first['input'])[:60]}: {expected}"
    return f"{key} must be {expected}, not {repr(first['input'])[:60]}"


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _home_of(schema: type[Section], key: str, known: list[str]) -> str:
    hint = suggestion(key, known)
    if not hint.startswith("did you mean"):
        if key in schema.model_fields:
            return "it belongs at the top of the file"
        for name, field in schema.model_fields.items():
            if (section := _section_in(field.annotation)) and key in section.model_fields:
                return f"it belongs under [{name}]"
    return hint
