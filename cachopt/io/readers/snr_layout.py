"""Whether an SNR table has a row per sample or a column per site, and which columns matter."""

import re

from cachopt.io.readers.quantities import QUANTITIES, Quantity
from cachopt.io.readers.snr_grid import check_site_count
from cachopt.io.tables.columns import COORDINATES, SITE, USER, Role, plain_name
from cachopt.io.tables.layout import is_number
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.table import Table
from cachopt.model.limits import MAX_SITES

FLOOR = Role("floor", ("floor", "z zm"))
_OTHER_DATA = Role(
    "other",
    (
        "z zm height elevation floor time date datetime index no nr number sample seq sequence "
        "alt course distance dist band channel freq frequency lac ta rank battery temperature "
        "total sum mean average avg min max best count samples los",
    ),
    "timestamp altitude speed velocity heading bearing azimuth accuracy hdop satellites rsrq cqi "
    "earfcn arfcn uarfcn nrarfcn mcc mnc plmn tac imei imsi throughput bitrate latency rtt jitter "
    "mbps kbps kmh mhz hz",
)
_OTHER_AXES = {"x": "y", "y": "x", "z": "x", "lat": "lon lng long", "latitude": "longitude"}
_OTHER_AXES |= {"lon": "lat", "lng": "lat", "long": "lat", "longitude": "latitude"}
_LIST_THE_SITES = "if it has a column per site, list them in sites.ids"


def sample_columns(
    table: Table, columns: dict[str, int], quantity: Quantity, site_ids: list[str] | None
) -> dict[str, int] | None:
    """All columns of a table with a row per sample, or None if it has a column per site.

    `columns` are those that describe a position.
    """
    header, given = table.header, table.options.columns
    names, role = header.names or [], quantity.role
    site, value = header.find(SITE), header.find(role)
    if site is not None and value is not None:
        return _with_position(table, columns | {"site": site, role.key: value})

    is_asked_for = given.get("site") or given.get(role.key)
    if not is_asked_for and site_ids and (not names or all(map(header.matches, site_ids))):
        return None
    if value is not None:
        raise header.missing(SITE, advice=f"; {_LIST_THE_SITES}")
    for key, other in QUANTITIES.items():
        if found := other.role.candidates(names):
            raise table.error(
                f"has no column of {role.key}, but {header.label(found[0])} looks like "
                f'{other.in_words}; set quantity = "{key}", or name the column with '
                f"columns = {{ {role.key} = NAME }}",
                key="quantity",
            )
    if site is not None and (is_asked_for or not _is_remark(table, site)):
        raise header.missing(role, advice=f"; {_LIST_THE_SITES}")
    return None


def site_columns(
    table: Table, columns: dict[str, int], site_ids: list[str] | None, most_sites: int
) -> dict[str, int]:
    """The column of each site. Without `site_ids`, each column that can be a site is one."""
    header = table.header
    names = header.names or []
    coordinates = (index for role in COORDINATES for index in role.candidates(names))
    taken = {*header.parts(*columns.values()), *coordinates}
    others = [index for index in header.filled_columns() if index not in taken]
    if not names:
        return _sites_by_number(table, others, site_ids, most_sites)
    if site_ids is None:
        site_ids = [names[index] for index in others if _can_be_a_site(table, index)]
        check_site_count(table, len(site_ids), most_sites)
        table.warn(
            f"its sites are the columns {', '.join(site_ids[:MAX_SITES])}"
            + ", …" * (len(site_ids) > MAX_SITES)
        )
    by_site = {name: header.locate(name) for name in site_ids}
    if unused := [index for index in others if index not in by_site.values()]:
        listed = ", ".join(map(header.label, unused[:10]))
        table.warn(f"{len(unused)} column(s) name no site in the cell: {listed}")
    return by_site


def _sites_by_number(
    table: Table, columns: list[int], site_ids: list[str] | None, most_sites: int
) -> dict[str, int]:
    """Without a header, every column that is not named for something else is a site, in order."""
    filters = set(map(table.where_column, table.options.where))
    columns = [index for index in columns if index not in filters]
    check_site_count(table, len(columns), most_sites)
    if site_ids and len(site_ids) != len(columns):
        cause = f"has {len(columns)} columns for sites, but the scenario has {len(site_ids)} sites"
        raise table.error(cause, key="header")
    table.warn(f"its sites are the columns {', '.join(map(table.header.label, columns))}")
    return dict(zip(site_ids or map(table.header.label, columns), columns, strict=True))


def _with_position(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """Samples are repeats only if they agree in every column that tells positions apart."""
    header = table.header
    coordinates = [columns[role.key] for role in COORDINATES if role.key in columns]
    if not coordinates:
        if "user" not in columns:
            raise header.missing(USER)
        return columns
    if "user" in columns and _numbers_the_samples(table, columns, coordinates):
        table.warn(f"column {header.label(columns['user'])} numbers the samples, and is not used")
        columns = {key: index for key, index in columns.items() if key != "user"}
    if (floor := header.find(FLOOR)) is not None:
        columns = columns | {"floor": floor}
    return columns


def _numbers_the_samples(table: Table, columns: dict[str, int], coordinates: list[int]) -> bool:
    header = table.header
    if "user" in table.options.columns or columns["user"] not in header.matches("id"):
        return False
    ids = header.sample(columns["user"])
    points = list(zip(*map(header.first_values, header.parts(*coordinates)), strict=True))
    has_several_sites = len(set(header.sample(columns["site"]))) > 1
    return has_several_sites and len(set(ids)) == len(ids) and len(set(points)) < len(points)


def _is_remark(table: Table, site: int) -> bool:
    """Whether a column like `site` only remarks on a column per site, as the best server does."""
    names = table.header.names or []
    values = set(table.header.sample(site))
    if values and values <= set(names):
        return True
    sites = [name for at, name in enumerate(names) if _can_be_a_site(table, at)]
    stems = [re.sub(r"\d+", "", plain_name(name)) for name in sites if re.search(r"\d", name)]
    return _is_text(table, site) and len(set(stems)) < len(stems)  # AP1, AP2 and so on


def _can_be_a_site(table: Table, index: int) -> bool:
    name = (table.header.names or [])[index]
    is_filter = any(index in table.header.matches(key) for key in table.options.where)
    has_other_role = any(role.candidates([name]) for role in (_OTHER_DATA, SITE, USER))
    is_coordinate = _is_half_of_a_point(name, table.header.names or [])
    return not (is_filter or has_other_role or is_coordinate or _is_text(table, index))


def _is_half_of_a_point(name: str, names: list[str]) -> bool:
    """Whether a name such as van_x has its partner, van_y."""
    words = _words(name)
    partners = [
        [*words[:at], other, *words[at + 1 :]]
        for at, word in enumerate(words)
        for other in _OTHER_AXES.get(word, "").split()
    ]
    return bool(partners) and any(_words(other) in partners for other in names)


def _words(name: str) -> list[str]:
    return re.split(r"[\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _is_text(table: Table, index: int) -> bool:
    return bool(values := table.header.sample(index)) and not any(
        is_number(value) or value.lower() in (*MISSING, "-inf", "inf") for value in values
    )
