"""Tiny scenarios on which plugins are checked."""

from cachopt.model import Catalog, Cell, Network, Rules, Sites, Users, hexagonal_positions


def awkward_scenarios() -> list[Network]:
    """Make small cases with what operators tend to overlook."""
    ring = hexagonal_positions(1, Cell())
    return [
        Network(Sites(ring[:3], 2), Catalog.zipf(7, 1.2)),
        Network(Sites(ring[:4], [3, 0, 1, 5]), Catalog([5, 5, 2, 0, 1])),
        Network(Sites(ring[1:3], [2, 1], fill="at-most"), Catalog.zipf(6, 0)),
        Network(Sites(ring[:1], 1), Catalog([1])),
    ]


def wider_scenario() -> Network:
    """Make a small scenario with groups, sizes and a current placement."""
    return Network(
        Sites(hexagonal_positions(1, Cell())[:3], capacity_bytes=9),
        Catalog({"east": [5, 3, 1, 1], "west": [1, 0, 4, 1]}, sizes=[7, 2, 4, 1]),
        users=Users([[0.5, 0], [0, 0.4], [-0.5, 0]], groups=["east", "east", "west"]),
        rules=Rules(current={"1": ["1"], "2": ["3", "4"]}),
    )


def scenario_with_each_feature() -> dict[str, Network]:
    """Make a small scenario for each feature, by the feature's name."""
    positions, weights = hexagonal_positions(1, Cell())[:3], [9, 5, 3, 2, 1]
    slots, catalog, sizes = Sites(positions, 2), Catalog(weights), [700, 20, 400, 1, 5000]
    users = Users([[0.5, 0], [0, 0.4], [-0.5, 0]], groups=["east", "east", "west"])
    current = {"1": ["4", "5"], "2": ["3", "5"], "3": ["2", "4"]}
    return {
        "capacity-bytes": Network(
            Sites(positions, capacity_bytes=[720, 421, 0]), Catalog(weights, sizes=sizes)
        ),
        "fronthaul-bytes": Network(slots, Catalog(weights, sizes=sizes, fronthaul="bytes")),
        "groups": Network(slots, Catalog({"east": weights, "west": [0, 1, 1, 4, 2]}), users=users),
        "max-fetch": Network(slots, catalog, rules=Rules(current, max_fetch=1)),
        "pinned": Network(slots, catalog, rules=Rules(pinned=[{"item": "5", "sites": ["2"]}])),
        "forbidden": Network(slots, catalog, rules=Rules(forbidden=[{"item": "1"}])),
        "total-capacity": Network(Sites(positions, 3, total_capacity=4), catalog),
    }
