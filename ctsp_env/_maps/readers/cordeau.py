"""Cordeau's routing files: `type m n t`, t lines of limits, then a numbered line for each place.

With several depots, the n customers are numbered from 1 and the t depots follow them. Otherwise
the depot is number 0, and t counts days or kinds of vehicle. Some copies leave out the type.
"""

import itertools
from typing import Any

from ctsp_env._maps.readers.number_rows import (
    Start,
    city_rows,
    has_numbers,
    rows_from,
    values_of,
    whole_number,
)
from ctsp_env._maps.readers.sheet import Row, Sheet

_MULTI_DEPOT_TYPES = ("2", "6")
_FEWEST, _MOST = 5, 1000  # Numbers in a place's line, which ends in a list of any length.
_ROW = "a place's number, x, y, service time, demand and so on"


def is_cordeau_header(rows: list[Row]) -> bool:
    if not (has_numbers(rows[0], 3, 4) and all(map(str.isdigit, rows[0].cells))):
        return False
    place = next((row for row in rows[1:] if not has_numbers(row, 2)), None)
    return (
        place is not None
        and place is not rows[1]
        and place.cells[0] in ("0", "1")
        and has_numbers(place, _FEWEST, _MOST)
    )


def read_cordeau(sheet: Sheet, start: Start) -> dict[str, Any]:
    """The arguments of `Instance` that the file gives."""
    file, rows = sheet.file, rows_from(sheet, start)
    sheet.note_title(start.line)
    header = next(rows).cells
    if len(header) not in (3, 4):
        raise file.error("expected the type and the numbers m, n and t", start.line)
    n_customers, t = (whole_number(file, cell, "a count", start.line) for cell in header[-2:])
    while (row := next(rows, None)) and has_numbers(row, 2):
        file.count_skipped(row.line)
    places = city_rows(file, itertools.chain([row] if row else [], rows), _ROW, _FEWEST, _MOST)
    values = values_of(file, start, places, ("a place's number", "x", "y"))

    first = int(values[0, 0] != 0)
    if first and len(header) == 4 and header[0] not in _MULTI_DEPOT_TYPES:
        raise file.error(f"type {header[0][:20]} must start with its depot, 0", places[0].line)
    for due, place in enumerate(places, first):
        if (number := values[due - first, 0]) != due:
            raise file.error(f"this is place {number:g}, where {due} is due", place.line)
    n_depots = t if first else 1
    if len(places) != n_customers + n_depots:
        counts = f"{n_customers:,} customers and {n_depots:,} depot{'s' * (n_depots != 1)}"
        raise file.error(f"there are {len(places):,} places, not {counts}", start.line)

    file.note("ignored the vehicles, their limits, and each place's columns after x and y")
    if n_depots > 1:
        file.note("read the depots as homes")
    else:
        file.note("the one depot is a city like any other")
        # The sets of orienteering with time windows borrow this layout, and nothing marks them.
        file.note("took the fifth column for demands; if it holds scores, give them as benefit")
    homes = list(range(n_customers, len(places))) if n_depots > 1 else None
    return {"metric": "euclidean", "coords": values[:, 1:], "homes": homes}
