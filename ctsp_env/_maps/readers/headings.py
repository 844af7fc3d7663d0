"""Which column of a list of cities is which, judging by the headings."""

import re

from ctsp_env._maps.readers.map_text import MapText, listed, quoted
from ctsp_env._maps.readers.sheet import Row

AXES = {"euclidean": ("x", "y"), "great_circle": ("latitude", "longitude")}

# What each column may be called, in lower case without spaces, punctuation or (units).
_HEADINGS = {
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
# Words that leave a heading's meaning alone. Others may not: "speed limit" is no agent's speed.
_QUALIFIERS = {
    *("coord", "coords", "coordinate", "coordinates", "pos", "position", "loc", "location"),
    *("point", "node", "city", "town", "place", "site", "customer", "agent", "is", "in", "of"),
    *("gps", "geo", "utm", "wgs84", "decimal", "dd", "deg", "degrees", *_RADIANS, *_LENGTHS),
    *("value", "amount", "eur", "usd", "gbp", "kmh", "kph", "mph"),
}
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
# A lower rank is a surer match: a field's own name, then its synonyms, then those with qualifiers.
_RANKS = {
    name: (field, rank) for field, names in _HEADINGS.items() for rank, name in enumerate(names)
}
_QUALIFIED = len(_RANKS)


def names_axes(headings: list[str]) -> bool:
    return bool(_metrics(headings))


def is_axis(heading: str) -> bool:
    return any(_meaning(heading)[0] in axes for axes in AXES.values())


def find_columns(file: MapText, header: Row) -> tuple[str, dict[str, int]]:
    """The metric, and each field's column. `names_axes` must be true of the header."""
    headings, (metric, *others) = header.cells, _metrics(header.cells)
    if others:
        cause = "there are both x, y and latitude, longitude; remove or rename one pair"
        raise file.error(cause, header.line)
    meanings = list(map(_meaning, headings))
    columns: dict[str, int] = {}
    for field in (*AXES[metric], "name", "benefit", "home", "depot", "speed"):
        found = sorted((rank, index) for index, (of, rank) in enumerate(meanings) if of == field)
        if not found or (field == "depot" and "home" in columns):
            continue
        rank, index = found[0]
        columns[field] = index
        if len(found) > 1 and field != "name" and _is_as_sure(found[1][0], rank):
            both = f"{quoted(headings[index])} and {quoted(headings[found[1][1]])}"
            cause = f"the columns {both} could both be the {field}; remove or rename one"
            raise file.error(cause, header.line)
        if field == "benefit" and field not in headings[index].casefold():
            file.note(f"read the column {quoted(headings[index])} as benefits")
    _check_units(file, header.line, *(headings[columns[axis]] for axis in AXES[metric]))
    unused = [heading for index, heading in enumerate(headings) if index not in columns.values()]
    if any(unused):
        file.note(f"ignored the columns {listed(quoted(heading) for heading in unused if heading)}")
    return metric, columns


def _words(heading: str) -> list[str]:
    return [word.casefold() for word in _WORD_BREAK.split(heading) if word]


def _meaning(heading: str) -> tuple[str, int]:
    """The field that a heading names, or "", and its rank."""
    words = _words(_BRACKETED.sub(" ", heading))
    if found := _RANKS.get("".join(words)):
        return found
    field, _ = _RANKS.get("".join(word for word in words if word not in _QUALIFIERS), ("", 0))
    return field, _QUALIFIED


def _is_as_sure(rank: int, best: int) -> bool:
    return rank == best or (best > 0 and rank < _QUALIFIED)


def _metrics(headings: list[str]) -> list[str]:
    fields = {field for field, _ in map(_meaning, headings)}
    return [metric for metric, axes in AXES.items() if fields.issuperset(axes)]


def _check_units(file: MapText, line: int, first: str, second: str) -> None:
    words = {*_words(first), *_words(second)}
    if words & _RADIANS:
        raise file.error("the coordinates are in radians; convert them to degrees", line)
    if len({_LENGTHS[word] for word in words & _LENGTHS.keys()}) > 1:
        cause = f"{quoted(first)} and {quoted(second)} are in different units; convert one"
        raise file.error(cause, line)
