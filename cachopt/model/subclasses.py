"""Where a user's own classes change the model, so that each step can honour or refuse them."""

import inspect
from functools import cached_property
from typing import Any

import numpy as np

from cachopt.model.demand.catalog import Catalog
from cachopt.model.evaluator import Evaluator
from cachopt.model.links.laws import LAW_FIELDS, built_in_name, law_of
from cachopt.model.links.radio import MeasuredRadio, NormalizedRadio, PhysicalRadio
from cachopt.model.network import Network
from cachopt.model.outage.coverage import sample_coverage
from cachopt.model.outage.integration import Integration
from cachopt.model.outage.table import SetOutage
from cachopt.model.places.geometry import Cell, Sites, Users

PART_CLASSES: dict[str, tuple[type, ...]] = {
    "sites": (Sites,),
    "catalog": (Catalog,),
    "cell": (Cell,),
    "users": (Users, type(None)),
    "radio": (NormalizedRadio, PhysicalRadio, MeasuredRadio),
    "integration": (Integration,),
}
_ROUNDING = 1e-12


def overrides(thing: Any, base: type) -> list[str]:
    """The methods and properties of `base` that `thing` replaces.

    Constructors are left out, as all that they do shows in the object's data.
    """
    own_classes = [parent for parent in type(thing).__mro__ if parent not in base.__mro__]
    own_names = set(getattr(thing, "__dict__", ())).union(*map(vars, own_classes))
    replaced = []
    for name in sorted(own_names.intersection(dir(base))):
        original = inspect.getattr_static(base, name)
        is_method = inspect.isfunction(original) and (name == "__len__" or name[:2] != "__")
        if is_method or isinstance(original, property | cached_property):
            # A cached property keeps its value in the object, which replaces nothing.
            holder = thing if is_method else type(thing)
            if inspect.getattr_static(holder, name) is not original:
                replaced.append(name)
    return replaced


def base_class(network: object, part: str) -> type | None:
    """Which of our classes a part derives from; None if it only imitates one."""
    value = getattr(network, part)
    return next((base for base in PART_CLASSES[part] if isinstance(value, base)), None)


def has_own_methods(network: object, part: str) -> bool:
    """Whether a part, such as the radio, runs the user's code in place of ours."""
    base = base_class(network, part)
    return base is None or bool(overrides(getattr(network, part), base))


def has_own_evaluator(network: Network) -> bool:
    """Whether scores may differ from those that follow from the network's parts."""
    if "evaluator" not in overrides(network, Network) and not network.was_given_an_evaluator:
        return False
    evaluator = network.evaluator
    is_standard = (
        not has_own_scoring(network)
        and evaluator.catalog is network.catalog
        and type(evaluator.outage) is SetOutage
        and not network.groups
        and all(map(np.array_equal, evaluator.outage.coverage, sample_coverage(network)))
    )
    return not is_standard


def has_own_scoring(network: Network) -> bool:
    """Whether scores may be other than sums over the outage table, on which proofs rest."""
    evaluator = network.evaluator
    return not isinstance(evaluator, Evaluator) or bool(overrides(evaluator, Evaluator))


def own_evaluator_name(network: Network) -> str:
    """The class to name in a message about an evaluator that is the user's."""
    is_ours = type(network.evaluator) is Evaluator
    return type(network if is_ours else network.evaluator).__name__


def custom_parts(network: Network) -> dict[str, str]:
    """The class of each part whose plain data does not tell how it behaves."""
    found = {
        part: type(getattr(network, part)).__name__
        for part in PART_CLASSES
        if has_own_methods(network, part) or not _shares_follow_weights(network, part)
    }
    found |= custom_laws(network.radio)
    if set(overrides(network, Network)) - {"evaluator"}:
        found["scenario"] = type(network).__name__
    if has_own_evaluator(network):
        found["evaluator"] = own_evaluator_name(network)
    return found


def custom_laws(radio: object) -> dict[str, str]:
    """The class of each of a radio's laws that is the user's."""
    laws = {kind: law_of(radio, kind) for kind in LAW_FIELDS}
    return {
        LAW_FIELDS[kind]: type(law).__name__
        for kind, law in laws.items()
        if law is not None and not built_in_name(kind, law)
    }


def zipf_exponent(catalog: Catalog) -> float | None:
    """The catalogue's exponent, unless a subclass has bent the law or renamed the files."""
    exponent = catalog.zipf_exponent
    if exponent is None or type(catalog) is Catalog:
        return exponent
    plain, ranks = Catalog.zipf(len(catalog), exponent), np.arange(len(catalog))
    same_law = np.array_equal(catalog.popularity, plain.popularity)
    return exponent if same_law and catalog.ids(ranks) == plain.ids(ranks) else None


def _shares_follow_weights(network: Network, part: str) -> bool:
    value = getattr(network, part)
    if part not in ("catalog", "users") or type(value) in PART_CLASSES[part]:
        return True
    if part == "catalog":
        plain = Catalog(value.weights, estimate=value.estimate)
        shares, expected = value.popularity, plain.popularity
    else:
        shares, expected = value.shares, Users(None, value.weights).shares
    return shares.shape == expected.shape and np.allclose(shares, expected, _ROUNDING, atol=0)
