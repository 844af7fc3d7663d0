"""What the benchmark formats share: a few header lines, then a row of numbers for each city."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._maps.readers.map_text import MapText, quoted
from ctsp_env._maps.readers.numbers import Numbers, is_number
from ctsp_env._maps.readers.sheet import Row, Sheet
from ctsp_env._util import checks

_DELIMITERS = (";", ",", " ")  # The last stands for any white space.
_COLUMNS_KEPT = 3


class Start(NamedTuple):
    """Where a format's header begins, and how its lines are split."""

    delimiter: str
    line: int


def find_start(sheet: Sheet, is_header: Callable[[list[Row]], bool]) -> Start | None:
    """The first line from which the rows suit `is_header`, with only a title above it."""
    for delimiter in _DELIMITERS:
        head = [_without_margin(row) for row in sheet.head(delimiter) if not _is_comment(row)]
        for index, row in enumerate(head):
            if is_header(head[index:]):
                return Start(delimiter, row.line)
            if has_numbers(row, 1, len(row.cells)):
                break
    return None


def rows_from(sheet: Sheet, start: Start) -> Iterator[Row]:
    """The rows from the header on, without comments."""
    for row in sheet.rows(start.delimiter, start.line):
        if _is_comment(row):
            sheet.file.note("ignored the lines that start with #")
            sheet.file.count_skipped(row.line)
        else:
            yield _without_margin(row)


def has_numbers(row: Row, least: int, most: int | None = None) -> bool:
    """Whether the row is nothing but numbers: `least` of them, or up to `most`."""
    # A space in a cell shows a wrong delimiter here, not a thousands mark.
    is_split = least <= len(row.cells) <= (most or least) and " " not in "".join(row.cells)
    return is_split and all(map(is_number, row.cells))


def whole_number(file: MapText, cell: str, what: str, line: int) -> int:
    if not (cell.isascii() and cell.isdigit() and len(cell) < 10):
        raise file.error(f"{what} must be a whole number, not {quoted(cell)}", line)
    return int(cell)


def city_rows(
    file: MapText, rows: Iterator[Row], wanted: str, least: int, most: int | None = None
) -> list[Row]:
    """The first cells of each remaining row. `wanted` says in words what a row holds."""
    cities: list[Row] = []
    for row in rows:
        if not has_numbers(row, least, most):
            raise file.error(f"expected {wanted}, not {quoted(' '.join(row.cells))}", row.line)
        if len(cities) == checks.MAX_CITIES:
            raise file.error(f"there are more cities than the limit, {len(cities):,}", row.line)
        cities.append(Row(row.line, row.cells[:_COLUMNS_KEPT]))
    if not cities:
        raise file.error("there are no cities below the header")
    return cities


def values_of(file: MapText, start: Start, cities: list[Row], names: tuple[str, ...]) -> Array:
    """Shape (cities, 3): the values of `city_rows`, whose columns have these names in errors."""
    numbers = Numbers(file, start.delimiter, (cell for city in cities for cell in city.cells))
    values = np.empty((len(cities), _COLUMNS_KEPT))
    for index, (line, cells) in enumerate(cities):
        for column, (name, cell) in enumerate(zip(names, cells, strict=True)):
            value = numbers.read(cell, name, line)
            low = -checks.LARGEST if name in ("x", "y") else 0
            values[index, column] = file.check_range(name, value, line, low, checks.LARGEST)
    return values


def _is_comment(row: Row) -> bool:
    """Unlike a spreadsheet's "#N/A", which stands where a city's number should."""
    return row.cells[0].partition(" ")[0] == "#"


def _without_margin(row: Row) -> Row:
    first = next(index for index, cell in enumerate(row.cells) if cell)
    return Row(row.line, row.cells[first:])
