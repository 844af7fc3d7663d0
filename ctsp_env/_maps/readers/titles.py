"""Which column of a list of cities is which, judging by the titles."""

import re

from ctsp_env._maps.readers.map_text import MapText, listed, quoted
from ctsp_env._maps.readers.sheet import Row

AXES = {"euclidean": ("x", "y"), "great_circle": ("latitude", "longitude")}

# What each column may be called, in lower case without spaces, punctuation or (units).
_TITLES = {
    "x": ("x", "xcoord", "xcoordinate", "coordx", "xpos", "posx", "easting", "east"),
    "y": ("y", "ycoord", "ycoordinate", "coordy", "ypos", "posy", "northing", "north"),
    "latitude": ("latitude", "lat", "latdeg", "latitud", "breitengrad"),
    "longitude": ("longitude", "lon", "lng", "long", "londeg", "longitud", "l\xe4ngengrad"),
    "name": ("name", "cityname", "city", "town", "place", "label"),
    "benefit": ("benefit", "benefits", "prize", "score", "reward", "profit"),
    "home": ("home", "homes", "ishome"),
    "depot": ("depot", "depots", "isdepot"),
    "speed": ("speed", "speeds"),
}
_LENGTHS = {
    **dict.fromkeys(("m", "metres", "meters"), "m"),
    **dict.fromkeys(("km", "kilometres", "kilometers"), "km"),
    **dict.fromkeys(("mi", "miles"), "mi"),
    **dict.fromkeys(("ft", "feet"), "ft"),
}
_RADIANS = frozenset(("rad", "radians"))
# Words that leave a title's meaning alone. Others may not: "speed limit" is no agent's speed.
_QUALIFIERS = {
    *("coord", "coords", "coordinate", "coordinates", "pos", "position", "loc", "location"),
    *("point", "node", "city", "town", "place", "site", "customer", "agent", "is", "in", "of"),
    *("gps", "geo", "utm", "wgs84", "decimal", "dd", "deg", "degrees", *_RADIANS, *_LENGTHS),
    *("value", "amount", "eur", "usd", "gbp", "kmh", "kph", "mph"),
}
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
# The lower the rank, the surer the match: the field's own name, its others, then with qualifiers.
_RANKS = {
    name: (field, rank) for field, names in _TITLES.items() for rank, name in enumerate(names)
}
_QUALIFIED = len(_RANKS)


def names_axes(titles: list[str]) -> bool:
    return bool(_metrics(titles))


def find_columns(source: MapText, header: Row) -> tuple[str, dict[str, int]]:
    """The metric, and where each field stands. The header is one that `names_axes`."""
    titles, (metric, *others) = header.cells, _metrics(header.cells)
    if others:
        cause = "there are both x, y and latitude, longitude; remove or rename one pair"
        raise source.error(cause, header.line)
    meanings = list(map(_meaning, titles))
    columns: dict[str, int] = {}
    for field in (*AXES[metric], "name", "benefit", "home", "depot", "speed"):
        found = sorted((rank, place) for place, (of, rank) in enumerate(meanings) if of == field)
        if not found or (field == "depot" and "home" in columns):
            continue
        rank, place = found[0]
        columns[field] = place
        if len(found) > 1 and field != "name" and _is_as_sure(found[1][0], rank):
            rivals = f"{quoted(titles[place])} and {quoted(titles[found[1][1]])}"
            cause = f"the columns {rivals} could both be the {field}; remove or rename one"
            raise source.error(cause, header.line)
        if field == "benefit" and field not in titles[place].casefold():
            source.note(f"read the column {quoted(titles[place])} as benefits")
    _check_units(source, header.line, *(titles[columns[axis]] for axis in AXES[metric]))
    unused = [title for place, title in enumerate(titles) if place not in columns.values()]
    if any(unused):
        source.note(f"ignored the columns {listed(quoted(title) for title in unused if title)}")
    return metric, columns


def _words(title: str) -> list[str]:
    return [word.casefold() for word in _WORD_BREAK.split(title) if word]


def _meaning(title: str) -> tuple[str, int]:
    """The field that a title names, or "", and its rank."""
    words = _words(_BRACKETED.sub(" ", title))
    if found := _RANKS.get("".join(words)):
        return found
    field, _ = _RANKS.get("".join(word for word in words if word not in _QUALIFIERS), ("", 0))
    return field, _QUALIFIED


def _is_as_sure(rank: int, best: int) -> bool:
    return rank == best or (best > 0 and rank < _QUALIFIED)


def _metrics(titles: list[str]) -> list[str]:
    fields = {field for field, _ in map(_meaning, titles)}
    return [metric for metric, axes in AXES.items() if fields.issuperset(axes)]


def _check_units(source: MapText, line: int, first: str, second: str) -> None:
    words = {*_words(first), *_words(second)}
    if words & _RADIANS:
        raise source.error("the coordinates are in radians; convert them to degrees", line)
    if len({_LENGTHS[word] for word in words & _LENGTHS.keys()}) > 1:
        cause = f"{quoted(first)} and {quoted(second)} are in different units; convert one"
        raise source.error(cause, line)
