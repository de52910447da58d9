"""Which parameters of a URL's query belong to the item."""

import polars as pl

from cachopt._support.text import listed
from cachopt.io.tables.source import Source

# These differ from request to request for one item, and many of them are secrets.
_SIGNING = (
    "expires|policy|key-pair-id|hash-algorithm|x-amz-[^&=]*|awsaccesskeyid|x-goog-[^&=]*|"
    "googleaccessid|keyname|urlprefix|sig|hdnts|hdnea|hdntl|__gda__|hmac|md5"
)
_TRACKING = "utm_[^&=]*|[dg]clid|[gw]braid|fbclid|msclkid|yclid|t[tw]clid|mc_[ce]id|_g[al]|igshid"
_CREDENTIAL_WITHIN = (
    "token|secret|passw|passcode|passphrase|session|sessid|signature|credential|authorization|"
    "e-?mail|(?:api|access|auth|private|license)key"
)
_CREDENTIAL_AT_END = "key|auth|jwt|pass|pwd|sid|otp|mail"
_ADDRESS_OR_JWT = r"[^&]+(?:@|%40)(?:[a-z]|[0-9]{2})[\w-]*\.[\w.-]+|eyJ[\w-]+\.[\w.-]+"
_PRIVATE = (
    rf"(?i)&(?:(?:{_SIGNING}|{_TRACKING}|[^&=]*(?:{_CREDENTIAL_WITHIN})[^&=]*"
    rf"|(?:[^&=]*[_.-])?(?:{_CREDENTIAL_AT_END}))=|[^&=]*=(?:{_ADDRESS_OR_JWT}))[^&]*"
)
# Azure's names are so short that they mean a signature only beside its `sig`.
_AZURE = "&(?:s[veprtsi]|s[pr][rt]|sip|sdd|ses|scid|s[aku]oid|sk(?:tid|[tesv]))=[^&]*"
_IN_THE_PATH = r"(?i);jsessionid=[^/?;]*"
_USER_AND_PASSWORD = r"^([A-Za-z]+://)[^/?@]*@"
_LEAST_ITEMS_SEEN_ONCE, _PARAMETERS_NAMED = 10, 3


def with_kept_query(items: pl.Series, keep: bool | list[str] | None) -> pl.Series:
    """Cut each item's query down to what `keep_query` asks for, by default what is not private."""
    if keep is True:
        return items
    if (may_change := items.str.contains("[?;@]")).any():
        return items.clone().scatter(may_change.arg_true(), _cut(items.filter(may_change), keep))
    return items


def _cut(items: pl.Series, keep: bool | list[str] | None) -> pl.Series:
    path, given = items.str.splitn("?", 2).struct.unnest()
    path = path.str.replace(_USER_AND_PASSWORD, "$1").str.replace(_IN_THE_PATH, "")
    if keep is not None and not keep:
        return path
    parameters = "&" + given
    if isinstance(keep, list):
        names = "|".join(map(pl.escape_regex, keep))
        kept = (parameters.str.replace_all("&", "&&") + "&").str.extract_all(
            f"&(?:{names})(?:=[^&]*)?&"
        )
        parameters = kept.list.join("").str.replace_all("&&", "&").str.strip_suffix("&")
    else:
        if (is_azure := parameters.str.contains("&sig=", literal=True).fill_null(False)).any():
            parameters = parameters.str.replace_all(_AZURE, "").zip_with(is_azure, parameters)
        parameters = parameters.str.replace_all(_PRIVATE, "")
    with_query = path + "?" + parameters.str.strip_prefix("&")
    return with_query.zip_with((parameters != "").fill_null(False), path)


def refuse_one_off_queries(log: Source, counts: pl.DataFrame) -> None:
    """Stop if queries more than double the items, and most of those are asked for once.

    `counts` has each `item` with its `count`.
    """
    if not counts["item"].str.contains("?", literal=True).any():
        return
    path, query = counts["item"].str.splitn("?", 2).struct.unnest()
    once = query.filter(counts["count"] == 1).drop_nulls()
    paths = path.n_unique()
    if len(counts) <= 2 * paths or 2 * len(once) <= query.count():
        return
    if len(once) >= _LEAST_ITEMS_SEEN_ONCE:
        names = once.str.split("&").explode().str.extract("^([^=]*)=").drop_nulls().alias("name")
        by_use = names.value_counts().sort("count", "name", descending=[True, False])
        commonest = [repr(name[:40]) for name in by_use["name"].head(_PARAMETERS_NAMED)]
        raise log.error(
            f"its queries make {len(counts):,} items of {paths:,} paths, and most are asked for "
            f"once; {f'the commonest parameters are {listed(commonest)}. ' if commonest else ''}"
            "Set keep_query to a list of those that name an item, to false, or to true",
            key="keep_query",
        )
