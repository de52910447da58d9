"""Calling a fading law or a path-loss formula that may be a user's, and naming a faulty one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import PluginError, describe_failure
from cachopt.model.links.fading import Fading, Nakagami, Rayleigh, Rician
from cachopt.model.links.path_loss import FreeSpace, PathLoss
from cachopt.model.links.urban_loss import UmaLos, UmaNlos, UmiLos, UmiNlos

BUILT_IN_LAWS: dict[str, dict[str, type]] = {
    "fading": {"rayleigh": Rayleigh, "nakagami": Nakagami, "rician": Rician},
    "path-loss": {
        "free-space": FreeSpace,
        "umi-los": UmiLos,
        "umi-nlos": UmiNlos,
        "uma-los": UmaLos,
        "uma-nlos": UmaNlos,
    },
}
LAW_BASES: dict[str, type] = {"fading": Fading, "path-loss": PathLoss}
LAW_FIELDS = {"fading": "fading", "path-loss": "path_loss"}
"""The radio's field, and the scenario's key, for each kind."""


def built_in_name(kind: str, law: object) -> str | None:
    """Name a built-in law. A law of the user's own, even a subclass of ours, gives None."""
    return next((name for name, known in BUILT_IN_LAWS[kind].items() if type(law) is known), None)


def law_of(radio: object, kind: str) -> Any:
    """A radio's law of this kind, or None."""
    law = getattr(radio, LAW_FIELDS[kind], None)
    return law if isinstance(law, LAW_BASES[kind]) else None


def fading_of(radio: Any) -> tuple[Fading, float]:
    """A radio's fading law, and its shadowing in dB."""
    return law_of(radio, "fading") or Rayleigh(), getattr(radio, "shadowing_db", 0.0)


def transform(law: Fading, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Call `law.laplace(s)`, and check what it returns."""
    values = _called(law, "laplace", lambda: law.laplace(s), s.shape, np.complex128)
    if len(faults := np.argwhere(~(np.abs(values) <= 1 + 1e-9))):
        at = tuple(faults[0])
        cause = f"gives {values[at]:.6g} at s = {s[at]:.6g}"
        raise _faulty(law, "laplace", f"{cause}; a transform is finite and at most 1 in size")
    return values


def gains(law: Fading, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
    """Call `law.sample(shape, rng)`, and check what it returns."""
    values = _called(law, "sample", lambda: law.sample(shape, rng), shape, np.float64)
    if not (values.min() >= 0 and values.max() < np.inf):
        raise _faulty(law, "sample", "gives a gain that is negative, infinite or NaN")
    return values


def losses_db(law: PathLoss, distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Call `law.loss_db(distance_m)`, and check what it returns."""
    values = _called(law, "loss_db", lambda: law.loss_db(distance_m), distance_m.shape, np.float64)
    if len(faulty_m := distance_m[np.isnan(values)]):
        raise _faulty(law, "loss_db", f"gives NaN at {faulty_m[0]:g} m")
    return values


def _called(
    law: object, method: str, call: Callable[[], Any], shape: tuple[int, ...], dtype: type
) -> NDArray[Any]:
    try:
        with np.errstate(all="ignore"):
            values: NDArray[Any] = np.asarray(call()).astype(dtype, casting="same_kind", copy=False)
    except Exception as error:
        raise _faulty(law, method, f"failed: {describe_failure(error)}", "runs") from error
    if values.shape != shape:
        raise _faulty(law, method, f"gives the shape {values.shape}, not {shape}", "shape")
    return values


def _faulty(law: object, method: str, cause: str, check: str = "values") -> PluginError:
    kind = "fading law" if isinstance(law, Fading) else "path-loss formula"
    return PluginError(f"the {kind} {type(law).__name__}: {method} {cause}", check=check)
