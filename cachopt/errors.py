"""The errors that cachopt raises on purpose. The command line prints them and exits 2."""

import os
import sysconfig
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from types import FrameType

SITE_FOLDERS = {"site-packages", "dist-packages"}


class CachoptError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(CachoptError, ValueError):
    """A scenario, file, option or placement that cannot be used.

    Parameters
    ----------
    message : str
        The whole message, for people. Programs should read the other fields.
    *more
        Further arguments, as any exception takes.
    key : str, optional
        The argument or the dotted key at fault, such as ``"sites.capacity"``.
    path : Path, optional
        The file at fault.
    line : int, optional
        The line or row of that file, from 1.
    """

    def __init__(
        self,
        message: object = "",
        *more: object,
        key: str | None = None,
        path: Path | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(message, *more)
        self.key, self.path, self.line = key, path, line


class ShapeError(InputError):
    """An array or a placement whose shape is not the scenario's."""


class InfeasibleError(InputError):
    """A placement that breaks a rule, such as a capacity.

    Parameters
    ----------
    message : str
        The whole message, for people.
    feature : str, optional
        The one of `Scenario.features` that the rule belongs to, if any.
    """

    def __init__(self, message: object = "", *, feature: str | None = None) -> None:
        super().__init__(message)
        self.feature = feature


class LimitsError(InputError):
    """A run that found no placement within the limits.

    Parameters
    ----------
    message : str
        The whole message, for people.
    nearest : dict of str to float, optional
        Every measured value of the placement that came closest.
    placement : dict of str to list of str, optional
        That placement: each site's id with the ids of its files.
    stopped : str, optional
        Why the run ended, as in `Result.stopped`.
    """

    def __init__(
        self,
        message: object = "",
        *,
        nearest: dict[str, float] | None = None,
        placement: dict[str, list[str]] | None = None,
        stopped: str = "finished",
    ) -> None:
        super().__init__(message, key="limits")
        self.nearest, self.placement, self.stopped = nearest or {}, placement or {}, stopped


class PluginError(CachoptError):
    """An optimizer, operator, objective or law that failed or broke its contract.

    Parameters
    ----------
    message : str
        The whole message, for people.
    *more
        Further arguments, as any exception takes.
    check : str
        The conformance check that it would fail: ``"shape"``, ``"feasibility"``, ``"values"``, or
        ``"runs"`` for any other fault.
    """

    def __init__(self, message: object = "", *more: object, check: str = "runs") -> None:
        super().__init__(message, *more)
        self.check = check


def plugin_failure(plugin: str, error: BaseException) -> PluginError:
    """The error to raise for one that came out of `plugin`, as in "mutation 'flip'"."""
    checks: dict[type, str] = {ShapeError: "shape", InfeasibleError: "feasibility"}
    check = checks.get(type(error), "runs")
    return PluginError(f"{plugin} failed: {describe_failure(error)}", check=check)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    choices = list(known)
    if nearest := get_close_matches(name.lower(), choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "there are none"


def describe_failure(error: BaseException) -> str:
    """Describe an exception in one line, with the deepest place in code that is not a library's."""
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if _is_users(frame)
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def _is_users(frame: FrameType) -> bool:
    # Compiled code names its source by a relative path, so only its module tells where it is.
    files = frame.f_code.co_filename, str(frame.f_globals.get("__file__"))
    libraries = f"{Path(__file__).parent}{os.sep}", sysconfig.get_path("stdlib"), "<"
    return not any(
        file.startswith(libraries) or not SITE_FOLDERS.isdisjoint(Path(file).parts)
        for file in files
    )
