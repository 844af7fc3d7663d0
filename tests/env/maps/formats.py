"""Writers of each map format, and each metric's formula, independent of the package's code."""

import csv
import io
import math

import numpy as np


def nint(x):
    return int(x + 0.5)


def gaps(a, b):
    return [abs(p - q) for p, q in zip(a, b, strict=True)]


def length(a, b):
    return math.sqrt(sum(gap * gap for gap in gaps(a, b)))


def att(a, b):
    exact = math.sqrt(sum(gap * gap for gap in gaps(a, b)) / 10)
    return nint(exact) + (nint(exact) < exact)


def geo(a, b):
    (lat_a, lon_a), (lat_b, lon_b) = (
        [3.141592 * (int(x) + 5 * (x - int(x)) / 3) / 180 for x in place] for place in (a, b)
    )
    q1, q2, q3 = math.cos(lon_a - lon_b), math.cos(lat_a - lat_b), math.cos(lat_a + lat_b)
    return int(6378.388 * math.acos(0.5 * ((1 + q1) * q2 - (1 - q1) * q3)) + 1)


def xray(a, b, motor_speeds):
    phi, chi, two_theta = gaps(a, b)
    turns = min(phi, abs(phi - 360)), chi, two_theta
    return nint(100 * max(turn / speed for turn, speed in zip(turns, motor_speeds, strict=True)))


def great_circle(a, b):
    """By the angle between two vectors, where the package uses haversines."""
    u, v = (
        np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        for lat, lon in np.radians([a, b])
    )
    return 6371.0088 * math.atan2(np.linalg.norm(np.cross(u, v)), u @ v)


# Each edge-weight type's number of axes, and its formula.
WEIGHT_TYPES = {
    "EUC_2D": (2, lambda a, b: nint(length(a, b))),
    "EUC_3D": (3, lambda a, b: nint(length(a, b))),
    "CEIL_2D": (2, lambda a, b: math.ceil(length(a, b))),
    "MAN_2D": (2, lambda a, b: nint(sum(gaps(a, b)))),
    "MAN_3D": (3, lambda a, b: nint(sum(gaps(a, b)))),
    "MAX_2D": (2, lambda a, b: max(map(nint, gaps(a, b)))),
    "MAX_3D": (3, lambda a, b: max(map(nint, gaps(a, b)))),
    "ATT": (2, att),
    "GEO": (2, geo),
    "XRAY1": (3, lambda a, b: xray(a, b, (1, 1, 1))),
    "XRAY2": (3, lambda a, b: xray(a, b, (1.25, 1.5, 1.15))),
}
MATRIX_FORMATS = [
    "FULL_MATRIX",
    *(f"{a}{b}_{c}" for a in ("UPPER", "LOWER") for b in ("", "_DIAG") for c in ("ROW", "COL")),
]


def all_distances(instance):
    cities = np.arange(instance.n_cities)
    return instance.distance(cities[:, None], cities)


def node_section(name, rows):
    return f"{name}\n" + "".join(
        f"{node} {' '.join(map(repr, row))}\n" for node, row in enumerate(rows.tolist(), 1)
    )


def tsplib_coords(coords, kind="EUC_2D", scores=None):
    text = f"TYPE: TSP\nDIMENSION: {len(coords)}\nEDGE_WEIGHT_TYPE: {kind}\n"
    text += node_section("NODE_COORD_SECTION", coords)
    if scores is not None:
        text += node_section("NODE_SCORE_SECTION", scores[:, None])
    return text + "EOF\n"


def tsplib_matrix(table, form="FULL_MATRIX", per_line=7):
    n = len(table)
    pairs = [(a, b) for a in range(n) for b in range(n)]
    if form.endswith("COL"):
        pairs = [(row, column) for column, row in pairs]
    if form != "FULL_MATRIX":
        side = 1 if form.startswith("UPPER") else -1
        pairs = [(i, j) for i, j in pairs if (j - i) * side > 0 or (i == j and "DIAG" in form)]
    values = ["9999" if i == j else repr(table[i, j].item()) for i, j in pairs]
    lines = (" ".join(values[i : i + per_line]) for i in range(0, len(values), per_line))
    return (
        f"DIMENSION: {n}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\n"
        "EDGE_WEIGHT_SECTION\n" + "\n".join(lines) + "\nEOF\n"
    )


def sheet(rows, delimiter=",", mark="."):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [repr(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()
