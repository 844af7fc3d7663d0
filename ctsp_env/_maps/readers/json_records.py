"""Cities as JSON objects, whose keys are read like the headings of a list of cities."""

import json
from typing import Any

from ctsp_env._maps.readers.city_table import City, arguments_of_cities, signed
from ctsp_env._maps.readers.headings import find_columns, names_axes
from ctsp_env._maps.readers.map_text import MapText, listed, quoted
from ctsp_env._maps.readers.sheet import MAX_CELLS, Row
from ctsp_env._util import checks

_TEXT_FIELDS = ("name", "home", "depot")
_WHOLE_FILE = 0  # In place of a record's number, for errors about the keys.


def read_records(file: MapText, records: list[Any]) -> dict[str, Any]:
    """The arguments of `Instance` that the records give. They are counted from 1 in errors."""
    check_count(file, len(records))
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise file.error(f"a city must be an object, not {quoted(json.dumps(record))}", number)
    records = [_flattened(file, record, number) for number, record in enumerate(records, 1)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > MAX_CELLS:
        raise file.error("the cities have more keys than any map has columns")
    if not names_axes(keys):
        raise file.error(
            "each city needs the keys x and y, or latitude and longitude, "
            f"but these have {listed(map(quoted, keys)) or 'none'}"
        )
    metric, columns = find_columns(file, Row(_WHOLE_FILE, keys))
    cities = [
        City(number, {field: _cell(record.get(keys[at]), field) for field, at in columns.items()})
        for number, record in enumerate(records, 1)
    ]
    return arguments_of_cities(file, metric, cities, ",", _WHOLE_FILE)


def check_count(file: MapText, n_cities: int) -> None:
    if n_cities > checks.MAX_CITIES:
        raise file.error(f"there are more cities than the limit, {checks.MAX_CITIES:,}")


def _flattened(file: MapText, record: dict[str, Any], number: int) -> dict[str, Any]:
    """With {"location": {"lat": 1}} as {"location.lat": 1}."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        is_nested = isinstance(value, dict)
        inner = {f"{key}.{k}": each for k, each in value.items()} if is_nested else {key: value}
        if twice := flat.keys() & inner.keys():
            raise file.error(f"the key {quoted(min(twice))} is given twice", number)
        flat |= inner
    return flat


def _cell(value: Any, field: str) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return signed(value.strip(), field)
    text = json.dumps(value)
    # An exponent keeps a JSON number's point from ever being taken for a thousands mark.
    is_measure = type(value) in (int, float) and field not in _TEXT_FIELDS
    return f"{text}e0" if is_measure and text[-1].isdigit() and "e" not in text else text
