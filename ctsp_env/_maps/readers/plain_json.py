"""JSON that names no format: records, a matrix, or an object with some of a map's parts."""

import json
import re
from typing import Any

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._maps import json_format
from ctsp_env._maps.city_names import numbered_homes
from ctsp_env._maps.map_checks import checked_coords, checked_names, metric_code
from ctsp_env._maps.positions import flat_positions
from ctsp_env._maps.readers.distance_table import checked_distances
from ctsp_env._maps.readers.headings import is_axis, names_axes
from ctsp_env._maps.readers.json_records import check_count, read_records
from ctsp_env._maps.readers.map_text import MapText, listed, quoted
from ctsp_env._maps.readers.numbers import Numbers
from ctsp_env._maps.readers.sheet import MAX_CELLS
from ctsp_env._util import checks
from ctsp_env._util.text_file import FileError

# What each part may be called, in lower case and without punctuation.
_PARTS = {
    "cities": "cities nodes points locations places towns customers coordinates data",
    "coords": "coords",
    "distances": "distances distance distancematrix distmatrix dist matrix costmatrix",
    "city_names": "citynames names labels",
    "benefit": "benefit benefits prize prizes score scores reward rewards profit profits",
    "homes": "homes",
    "speeds": "speeds speed",
    "cost_per_distance": "costperdistance",
    "metric": "metric",
    "name": "name",
}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words.split()}


def read_plain_json(file: MapText, document: Any) -> dict[str, Any]:
    """The arguments of `Instance` that the file gives."""
    try:
        return _arguments(file, _parts(file, document))
    except FileError:
        raise
    except (ValueError, TypeError) as error:  # From the checks that `Instance` makes.
        raise file.error(str(error)) from None


def _parts(file: MapText, document: Any) -> dict[str, Any]:
    if not (document and isinstance(document, list | dict)):
        raise file.error(f"found no cities or distances in {quoted(json.dumps(document))}")
    if isinstance(document, list):
        # Rows of two are places, since a table of two cities would leave nothing to compete for.
        is_matrix = isinstance(document[-1], list) and len(document[-1]) != 2
        return {"distances" if is_matrix else "cities": document}
    if len(document) > MAX_CELLS:
        raise file.error("there are more keys than any map has")
    columns = _columns(document)
    parts: dict[str, Any] = {"cities": columns} if columns else {}
    keys, ignored = dict.fromkeys(parts, next(iter(columns), "")), []
    for key, value in document.items():
        if key in columns:
            continue
        part = _part(key)
        if part == "cities" and isinstance(value, list) and set(map(type, value)) == {str}:
            part = "city_names"
        is_count = part in ("cities", "distances") and not isinstance(value, list | dict)
        if part is None or is_count or value is None:
            ignored.append(key)
        elif part in parts:
            both = f"{quoted(keys[part])} and {quoted(key)}"
            raise file.error(f"the keys {both} could both be the {part}; remove or rename one")
        else:
            parts[part], keys[part] = value, key
    if not parts.keys() & {"cities", "coords", "distances"}:
        if all(map(_is_place, document.values())):
            return {"cities": document}
        found = listed(map(quoted, document))
        raise file.error(f"found no cities or distances, only the keys {found}")
    if ignored:
        file.note(f"ignored the keys {listed(map(quoted, ignored))}")
    return parts


def _part(key: str) -> str | None:
    return _PART_OF.get(re.sub(r"[\W_]", "", key.lower()))


def _columns(document: dict[str, Any]) -> dict[str, Any]:
    """The lists that have a value for each city, if coordinates are among them."""
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    if not names_axes(list(lists)):
        return {}
    longest = max(map(len, lists.values()))
    return {
        key: value
        for key, value in lists.items()
        if is_axis(key) or (len(value) == longest and _part(key) != "distances")
    }


def _is_place(value: Any) -> bool:
    if isinstance(value, dict):
        return names_axes(list(value)[:MAX_CELLS])
    return isinstance(value, list) and len(value) == 2


def _arguments(file: MapText, found: dict[str, Any]) -> dict[str, Any]:
    if "metric" in found:
        found["metric"] = json_format.spelled_metric(found["metric"])
    if "cities" in found:
        for key, value in _cities(file, found.pop("cities"), found).items():
            if value is not None and found.setdefault(key, value) is not value:
                raise file.error(f"both the cities and a key of its own give the {key}; remove one")
    if "distances" in found:
        found["distances"] = _matrix(file, found["distances"])
    elif "metric" not in found:
        file.note('read the pairs as x and y; latitude and longitude need "metric": "great_circle"')
    return _checked(found)


def _cities(file: MapText, cities: Any, others: dict[str, Any]) -> dict[str, Any]:
    """What a list of cities gives, or an object of them by name, or an object of columns."""
    found: dict[str, Any] = {}
    check_count(file, len(cities))
    if isinstance(cities, dict) and names_axes(list(cities)):
        cities = _records_of_columns(file, cities)
    elif isinstance(cities, dict):
        found["city_names"], cities = list(cities), list(cities.values())
    if cities and isinstance(cities[0], list):
        if not others.keys() & {"metric", "distances"}:
            _check_not_degrees(file, cities)
        return found | {"coords": cities}
    found |= read_records(file, cities)
    metric = found.pop("metric")
    if "distances" in others:  # Then the coordinates only place the cities.
        found["coords"] = flat_positions(found["coords"], None, metric)
    elif (others.setdefault("metric", metric) == "great_circle") != (metric == "great_circle"):
        raise file.error('latitude and longitude go with the metric "great_circle", and only they')
    return found


def _records_of_columns(file: MapText, document: dict[str, Any]) -> list[dict[str, Any]]:
    columns = {key: value for key, value in document.items() if isinstance(value, list)}
    lengths = set(map(len, columns.values()))
    if len(columns) < len(document) or len(lengths) > 1:
        raise file.error("x, y and the other columns must each list one value for each city")
    check_count(file, lengths.pop())
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _check_not_degrees(file: MapText, pairs: list[Any]) -> None:
    points = checks.numbers("coords", pairs)
    if (np.abs(points) <= 180).all() and (points % 1).any():
        raise file.error(
            "the pairs could be x and y, or degrees in either order; "
            'name them, as in {"x": 1, "y": 2} or {"lat": 1, "lon": 2}'
        )


def _matrix(file: MapText, rows: Any) -> Array:
    count = checks.row_count("distances", rows, checks.MAX_MATRIX_CITIES)
    if not (isinstance(rows, list) and rows and set(map(type, rows)) == {list}):
        raise file.error("distances must be a list of rows, each a list of numbers")
    lengths = list(map(len, rows))
    is_triangle = lengths == list(range(1, count + 1))
    for number, row in enumerate(rows, 1):
        if len(row) != count and not is_triangle:
            raise file.error(f"it has {len(row):,} distances, but there are {count:,} rows", number)
        if not set(map(type, row)) <= {int, float, str, type(None)}:
            raise file.error("distances must hold only numbers", number)
    table = np.full((count, count), np.nan)
    numbers = Numbers(file, ",", sample=())
    for index, row in enumerate(rows):
        if str in map(type, row):
            row = [
                numbers.read(each.strip(), "a distance", index + 1) if type(each) is str else each
                for each in row
            ]
        try:
            table[index, : len(row)] = row
        except OverflowError:
            raise file.error("a distance is far too large", index + 1) from None
    return checked_distances(file, table, list(range(1, count + 1)), is_certain=False)


def _checked(found: dict[str, Any]) -> dict[str, Any]:
    """The arguments in the forms that `load_map` expects of a reader."""
    for key in ("coords", "benefit", "speeds", "cost_per_distance"):
        value = found.get(key, 0)
        if not (isinstance(value, np.ndarray) or json_format.holds_numbers(value, depth=2)):
            raise ValueError(f"{key} must hold only numbers")
        if key in found:
            found[key] = checks.numbers(key, value)
    table = found.get("distances")
    metric = metric_code(found.get("metric"), found.get("coords"), table)
    if "coords" in found:
        found["coords"] = checked_coords(found["coords"], metric, table)
    n_cities = len(found["coords"] if table is None else table)
    if not isinstance(found.get("city_names", []), list):
        raise ValueError("city_names must be a list")
    _, names = checked_names(found.get("name"), found.get("city_names"), n_cities)
    if "homes" in found:
        homes = numbered_homes(found["homes"], names)
        if not json_format.holds_numbers(homes, depth=1):
            raise ValueError("homes must list the cities' numbers or names")
        found["homes"] = checks.homes(homes, n_cities)
    if "speeds" in found:
        found["speeds"] = np.atleast_1d(found["speeds"])
        if found["speeds"].shape not in ((1,), (len(found.get("homes", [0])),)):
            raise ValueError("speeds must be one number, or one for each of the homes")
    return found
