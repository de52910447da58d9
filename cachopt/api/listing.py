"""Every plugin and preset, described from the code itself."""

import inspect
from typing import Any

from cachopt._support.options import REQUIRED
from cachopt.errors import PluginError
from cachopt.model.network import FEATURES
from cachopt.objectives.goal import GOAL_FEATURES
from cachopt.plugins import registry
from cachopt.plugins.kinds import KINDS, plural
from cachopt.plugins.parts import Part
from cachopt.replay.lineup import POLICY_FEATURES
from cachopt.scenario import presets


def describe_all() -> dict[str, list[dict[str, Any]]]:
    """Describe every plugin and preset, by kind.

    An entry that cannot be imported has an `error` in place of a description.
    """
    known = {plural(kind): list(map(_describe, registry.entries(kind))) for kind in KINDS}
    return known | {
        "presets": [{"name": name, "summary": text} for name, text in presets().items()]
    }


def clashes() -> list[str]:
    """Write a message for each name that is taken twice."""
    messages = []
    for kind in KINDS:
        for name in dict.fromkeys(entry.name for entry in registry.entries(kind)):
            try:
                registry.find(kind, name)
            except PluginError as error:
                messages.append(str(error))
    return messages


def lacking_in_words(heading: str, entry: dict[str, Any]) -> str:
    """What an optimizer or a policy of `describe_all` does not support; empty if nothing."""
    if (supported := entry.get("supported_features", "all")) == "all":
        return ""
    asked = {"optimizers": (*FEATURES, *GOAL_FEATURES), "policies": POLICY_FEATURES}
    lacking = [name for name in asked.get(heading, ()) if name not in supported]
    if set(FEATURES) <= set(lacking):
        return "; ".join(
            filter(None, ["sizes, groups or rules", ", ".join(lacking[len(FEATURES) :])])
        )
    return ", ".join(lacking)


def _describe(entry: registry.Entry) -> dict[str, Any]:
    facts: dict[str, Any] = {"name": entry.name}
    if entry.origin != registry.BUILT_IN:
        facts["origin"] = entry.origin
    try:
        part = Part(entry.kind, entry.name, entry.origin, entry.version, entry.load())
    except PluginError as error:
        return facts | {"error": str(error)}
    text = inspect.cleandoc(part.target.__doc__ or "")
    if not text and entry.origin == registry.BUILT_IN:
        text = f"pymoo's {part.target.__name__}."
    facts["summary"] = text.partition("\n")[0]
    declared = getattr(part.target, "supported_features", () if part.kind == "optimizer" else None)
    facts["supported_features"] = "all" if declared is None else sorted(declared)
    facts["options"] = {
        name: {
            "required": option.default is REQUIRED,
            "default": None if option.default is REQUIRED else option.default,
            "allowed": option.allowed,
            "help": option.help,
        }
        for name, option in part.known_options.items()
    }
    return facts
