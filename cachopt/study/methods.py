"""The names by which tables and verdicts call a study's optimizers."""

from typing import Any

Part = dict[str, Any]

# These can matter more than the algorithm, and an optimizer's name does not tell them.
_NAMED_KINDS = ("repair", "sampling", "encoding")


def method_names(optimizers: dict[str, Any]) -> dict[str, str]:
    """Add to each label those parts in which the optimizers differ, as in "ga (capacity repair)".

    `optimizers` is that table of study.json.
    """
    settings = {label: facts["settings"] for label, facts in optimizers.items()}
    additions: dict[str, list[str]] = {label: [] for label in optimizers}
    for kind in _NAMED_KINDS:
        parts = {label: own[kind] for label, own in settings.items() if kind in own}
        names = {label: _told_apart(part, list(parts.values())) for label, part in parts.items()}
        if len(set(names.values())) > 1:
            for label, name in names.items():
                if kind not in optimizers[label].get("swept", ()):  # or the label has it
                    additions[label].append(f"{name} {kind}")
    if not all(_is_random(own["sampling"]) for own in settings.values() if "sampling" in own):
        for label, own in settings.items():
            if "encoding" in own and "sampling" not in own:
                additions[label].append("random start")
    return {
        label: f"{label} ({', '.join(added)})" if added else label
        for label, added in additions.items()
    }


def _told_apart(part: Part, parts: list[Part]) -> str:
    """Give a part's name, with those options that a namesake sets otherwise."""
    namesakes = [other["options"] for other in parts if other["name"] == part["name"]]
    return part["name"] + "".join(
        f" {option}={value}"
        for option, value in part["options"].items()
        if any(options.get(option) != value for options in namesakes)
    )


def _is_random(sampling: Part) -> bool:
    """Whether a sampling gives no better start than the random vectors of an encoding."""
    return sampling["name"] == "placement" and not sampling["options"].get("baselines", True)
