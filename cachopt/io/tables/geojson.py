"""GeoJSON features as a table: a row per feature, with its point and its properties."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from cachopt.io.tables.columns import LATITUDE, LONGITUDE, SITE_ID, plain_name
from cachopt.io.tables.decode import TextFile
from cachopt.io.tables.delimited import numbered
from cachopt.io.tables.layout import SAMPLE_ROWS
from cachopt.io.tables.source import Source

MAX_GEOJSON_BYTES = 256 << 20
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


class _Feature(NamedTuple):
    """`point` is empty without a geometry, and None for a geometry that is not one point."""

    point: tuple[Any, ...] | None
    id: Any
    properties: dict[str, Any]


class GeoJsonFile:
    """A FeatureCollection, or features one after another. Its first columns are the point's."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.text = TextFile(source.path, source.options.encoding, MAX_GEOJSON_BYTES)
        self._features: list[_Feature] = []
        try:
            for document in _documents(self.text.whole()):
                self._features += self._features_of(document)
        except (json.JSONDecodeError, RecursionError) as error:
            raise source.error(f"is not valid JSON: {error}") from None

        self._keys = list(dict.fromkeys(key for one in self._features for key in one.properties))
        self.names = ["longitude", "latitude", *map(_column_name, self._keys)]
        if any(feature.id is not None for feature in self._features):
            # An id among the properties is the user's own; the feature's may be a serial number.
            has_own_id = set(map(plain_name, self._keys)) & set(SITE_ID.tiers[0].split())
            self.names.append("feature_id" if has_own_id else "id")

    def first_values(self, index: int) -> list[str]:
        """The first values of a column."""
        return [self._text(feature, index) for feature in self._features[:SAMPLE_ROWS]]

    def batches(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """`line` and the chosen columns as text, for the features that have no other shape."""
        texts = {
            key: [self._text(one, at) for one in self._features] for key, at in columns.items()
        }
        rows = numbered(pl.DataFrame(texts, dict.fromkeys(texts, pl.String)), 1)
        is_point = pl.Series([one.point is not None for one in self._features], dtype=pl.Boolean)
        self._source.count_dropped(rows["line"].filter(~is_point), "not a point")
        yield rows.filter(is_point)

    def _text(self, feature: _Feature, index: int) -> str:
        if index < 2:
            value = feature.point[index] if feature.point else None
        elif index < 2 + len(self._keys):
            key = self._keys[index - 2]
            value = feature.properties.get(key, feature.id if key == "id" else None)
        else:
            value = feature.id
        if value is None or isinstance(value, str):
            return (value or "").encode(errors="replace").decode()  # JSON allows half a character
        return json.dumps(value).removesuffix(".0")

    def _features_of(self, document: Any) -> list[_Feature]:
        is_collection = isinstance(document, dict)
        members = document.get("features") if is_collection else document
        features = [members] if isinstance(members, _Feature) else members
        if not isinstance(features, list) or not all(isinstance(f, _Feature) for f in features):
            raise self._source.error('is JSON, but not a list of objects of type "Feature"')
        if is_collection and document.get("crs"):
            return self._in_degrees(features, document["crs"])
        return features

    def _in_degrees(self, features: list[_Feature], crs: Any) -> list[_Feature]:
        """GeoJSON of before 2016, which GIS programs still write, may name another system."""
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            convert = Transformer.from_crs(crs["properties"]["name"], "OGC:CRS84", always_xy=True)
            return [
                one._replace(point=convert.transform(float(one.point[0]), float(one.point[1])))
                if one.point
                else one
                for one in features
            ]
        except (ProjError, LookupError, TypeError, ValueError):
            cause = f"its points cannot be converted from crs {json.dumps(crs)[:120]}"
            raise self._source.error(f"{cause}; export it in WGS84") from None


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(object_hook=_compact), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and gap.end() < len(text):
        document, position = decoder.raw_decode(text, gap.end())
        yield document


def _compact(member: dict[str, Any]) -> Any:
    """Keeps only what is needed of a feature, as soon as it is parsed."""
    if member.get("type") != "Feature" or not member.keys() & {"geometry", "properties"}:
        return member
    properties = member.get("properties")
    point = _point(member.get("geometry"))
    return _Feature(point, member.get("id"), properties if isinstance(properties, dict) else {})


def _point(geometry: Any) -> tuple[Any, ...] | None:
    if not isinstance(geometry, dict):
        return ()
    match geometry.get("type"), geometry.get("coordinates"):
        case ("Point", [longitude, latitude, *_]) | ("MultiPoint", [[longitude, latitude, *_]]):
            return longitude, latitude
        case "Point", _:
            return ()
    return None


def _column_name(key: str) -> str:
    """Properties may repeat the coordinates, but the geometry is what counts."""
    is_coordinate = LATITUDE.candidates([key]) or LONGITUDE.candidates([key])
    return f"properties.{key}" if is_coordinate else key
