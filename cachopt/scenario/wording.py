"""What a scenario has beyond the paper's model, in words, for the terminal and the pages."""

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import counted
from cachopt.model import Rayleigh
from cachopt.model.links.laws import fading_of
from cachopt.scenario.loading import City, Scenario
from cachopt.scenario.pools import pools_of


def amount_in_words(network: Scenario | City, amount: int) -> str:
    """A capacity or a number of fetches, in the network's unit."""
    return in_words(amount) if network.sites.in_bytes else f"{amount:,}"


def fetched_in_words(network: Scenario | City, fetched: int) -> str:
    """Say how much is fetched, as in "12 copies, of at most 20"."""
    limit = network.rules.max_fetch
    unit = "" if network.sites.in_bytes else " copy" if fetched == 1 else " copies"
    each = " in each pool" if pools_of(network).names else ""
    most = "" if limit is None else f", of at most {amount_in_words(network, limit)}{each}"
    return f"{amount_in_words(network, fetched)}{unit}{most}"


def features_in_words(network: Scenario | City) -> list[str]:
    """Give a phrase for each thing that the network has beyond the paper's model."""
    catalog, rules, phrases = network.catalog, network.rules, []
    law, shadowing_db = fading_of(network.radio)
    if type(law) is not Rayleigh:
        phrases.append(f"{type(law).__name__} fading")
    if shadowing_db:
        phrases.append(f"{shadowing_db:g} dB of shadowing")
    if catalog.sizes is not None:
        phrases.append(f"{in_words(int(catalog.sizes.sum()))} of files")
    if (total := network.sites.total_capacity) is not None:
        amount = in_words(total) if network.sites.in_bytes else counted(total, "slot")
        phrases.append(f"{amount} to share out{' in each pool' if pools_of(network).names else ''}")
    elif network.sites.in_bytes:
        phrases.append(f"{in_words(int(network.sites.capacity.sum()))} of cache")
    if catalog.fronthaul == "bytes":
        phrases.append("fronthaul as a share of the bytes")
    if network.groups:
        phrases.append(f"{counted(len(network.groups), 'group')} of users")
    if rules.max_fetch is not None:
        unit = "fetched" if network.sites.in_bytes else "new copies"
        phrases.append(f"at most {amount_in_words(network, rules.max_fetch)} {unit}")
    for kind, listed in (("pinned", rules.pinned), ("forbidden", rules.forbidden)):
        if listed:
            phrases.append(counted(len({copies.item for copies in listed}), f"{kind} file"))
    return phrases


def size_in_words(network: Scenario | City) -> str:
    """Describe the size, as in "86 sites in 9 pools, 1,500 files", and then the features."""
    names, sites = pools_of(network).names, counted(len(network.sites), "site")
    sites += f" in {counted(len(names), 'pool')}" if names else ""
    phrases = [sites, counted(len(network.catalog), "file"), *features_in_words(network)]
    if network.instance is not None:
        phrases.insert(0, f"instance {network.instance}")
    return ", ".join(phrases)
