"""The usual names of the columns that cachopt reads."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_LONGEST_NAME = 500
_TOTALS = (
    "(grand |sub-?)?totals?|totale|totaal|total général|sum|summe|gesamt(summe|ergebnis)?|"
    "insgesamt|average|mean"
)
TOTAL_LABEL = rf"(?i)^({_TOTALS})\W*$"
TOTAL_ID = rf"(?i)^({_TOTALS}|all)\W*$"  # in other columns, "all" is an ordinary value


def plain_name(name: str) -> str:
    """A column name without case, punctuation or a unit in brackets."""
    return _plain_name(name[:_LONGEST_NAME])


@lru_cache(maxsize=4096)
def _plain_name(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold()
    text = re.sub(r"^(cs|sc)\((.*)\)$", r"\1\2", text)  # in a W3C log, cs(Host) has no unit
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", text)


@dataclass(frozen=True)
class Role:
    """What a column is for, under its `key` in a scenario's `columns`.

    `tiers` are groups of names, the surest first. A column that merely contains one of `words`
    comes after them all. With a `joiner`, several columns may be given, and it goes between them.
    """

    key: str
    tiers: tuple[str, ...]
    words: str = ""
    joiner: str = ""
    is_required: bool = False

    def candidates(self, names: list[str]) -> list[int]:
        """The columns that could be meant: those of the first tier that has any."""
        plain = [plain_name(name) for name in names]
        for tier in self.tiers:
            if found := [index for index, name in enumerate(plain) if name in tier.split()]:
                return found
        words = set(self.words.split())
        return [
            index
            for index, name in enumerate(names if words else [])
            if words & set(re.split(r"[\W_]+", name.casefold()))
        ]


LATITUDE = Role("latitude", ("lat latitude latitud latdeg breitengrad",), "lat latitude", ":")
LONGITUDE = Role(
    "longitude",
    ("lon long lng longitude longitud londeg längengrad",),
    "lon long lng longitude",
    ":",
)
X = Role("x", ("x xm xkm xft xmi xcoord xcoordinate xpos posx easting east",), "easting")
Y = Role("y", ("y ym ykm yft ymi ycoord ycoordinate ypos posy northing north",), "northing")
COORDINATES = (LATITUDE, LONGITUDE, X, Y)

_SITE = "site siteid sitecode cell cellid station stationid tower towerid bs bsid rrh rrhid enbid"
_RADIO_CELL = (
    "eci ecgi cgi nci ncgi ci cid cellidentity servingcell servingcellid cellname",
    "pci physicalcellid physcellid servingpci ltepci nrpci psc bssid",
)
SITE_ID = Role("id", (f"id {_SITE}", "name sitename label"), joiner="/")
SITE = Role("site", (_SITE, "sitename tx transmitter", *_RADIO_CELL), joiner="/")
CAPACITY = Role("capacity", ("capacity cachesize slots",))
WEIGHT = Role("weight", ("weight weights",))
WEIGHT_LIKE = Role("weight", ("population users count demand traffic density share probability",))
USER = Role(
    "user",
    ("user userid position positionid point pointid location ue rx receiver id",),
    joiner="/",
)

_THINGS = "item file content object video movie page article product asset resource track song"
_ITEM = " ".join(f"{thing} {thing}id" for thing in _THINGS.split()) + " url uri path objid sku"
_ITEM_NAME = "title name key filename itemname pagetitle requesturi requesturl csuristem"
ITEM = Role("item", (_ITEM, "id", _ITEM_NAME), joiner="/", is_required=True)
# In a log, `id` may as well number the requests.
REQUESTED_ITEM = Role("item", (_ITEM, f"id request {_ITEM_NAME}"), joiner="/", is_required=True)
_TALLY = (
    "count counts views viewcount pageviews requests requestcount numrequests nrequests hits "
    "plays playcount downloads accesses frequency freq"
)
TALLY = Role("count", (_TALLY,))
COUNT = Role("count", (f"{_TALLY} popularity weight probability share", "n"), is_required=True)
SIZE = Role("size", ("size sizebytes filesize objectsize contentlength", "bytes"), "size filesize")
GROUP = Role("group", ("group",), joiner="/")


def field_name(index: int) -> str:
    """What a column of the file is called in a frame, until it gets the key of its role."""
    return f"field {index}"
