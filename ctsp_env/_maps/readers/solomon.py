"""Solomon's files of routing with time windows, and Gehring and Homberger's larger ones."""

import re
from typing import Any

from ctsp_env._maps.readers.number_rows import Start, city_rows, rows_from, values_of
from ctsp_env._maps.readers.sheet import DELIMITERS, Sheet

_HEADER = re.compile(r"(?i)cust.{0,99}x\S* y\S* demand ready.{0,9} due.{0,9} service")
_COLUMNS = 7
_ROW = "a customer's number, x, y, demand, ready time, due date and service time"
_END_MARK = [999, 0, 0]  # The last row of some files is no customer.


def find_solomon_header(sheet: Sheet) -> Start | None:
    """Where the rows start below Solomon's header, unless this is a plain list of cities."""
    for row in sheet.head(" "):
        if _HEADER.search(" ".join(row.cells)):
            is_list = any(_has_a_column_for_each_heading(sheet, d, row.line) for d in DELIMITERS)
            return None if is_list else Start(" ", row.line + 1)
    return None


def _has_a_column_for_each_heading(sheet: Sheet, delimiter: str, line: int) -> bool:
    """Solomon's own header has more words than columns, and starts further left than its rows."""
    rows = [row.cells for row in sheet.head(delimiter) if row.line >= line]
    if len(rows) < 2 or (rows[0][0] and not rows[1][0]):
        return False
    return len(rows[0]) == max(map(len, rows[1:])) >= _COLUMNS


def read_solomon(sheet: Sheet, start: Start) -> dict[str, Any]:
    """The arguments of `Instance` that the file gives."""
    file = sheet.file
    cities = city_rows(file, rows_from(sheet, start), _ROW, _COLUMNS)
    values = values_of(file, start, cities, ("a customer's number", "x", "y"))
    if len(values) > 1 and values[-1].tolist() == _END_MARK and values[-2, 0] != _END_MARK[0] - 1:
        file.note(f"ignored line {cities.pop().line}, which marks the end")
        values = values[:-1]
    seen = set()
    for city, number in zip(cities, values[:, 0].tolist(), strict=True):
        if number in seen:
            raise file.error(f"customer {number:g} is given twice", city.line)
        seen.add(number)
    file.note(
        "ignored the vehicles, capacity, demands, time windows and service times; "
        "the depot is a city like any other"
    )
    return {"metric": "euclidean", "coords": values[:, 1:]}
