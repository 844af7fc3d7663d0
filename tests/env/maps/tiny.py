"""One map of four cities, in each of the formats of other people's benchmarks and programs."""

import json

POINTS = [[0, 0], [3, 4], [9, 1], [5, 8]]
SCORES = [0, 5, 23, 12]
TABLE = [[0, 5, 9, 9], [5, 0, 7, 4], [9, 7, 0, 8], [9, 4, 8, 0]]
NAMES = ["A", "B", "C", "D"]
RECORDS = [
    {"name": name, "x": x, "y": y, "score": score}
    for name, (x, y), score in zip(NAMES, POINTS, SCORES, strict=True)
]
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": point[::-1]},
        "properties": {"name": name, "prize": score},
    }
    for name, point, score in zip(NAMES, POINTS, SCORES, strict=True)
]

FILES = {
    "orienteering.txt": "20 1\n0.0 0.0 0\n3.0 4.0 5\n9.0 1.0 23\n5.0 8.0 12\n",
    "team.txt": "n 4\nm 2\ntmax 20.0\n0.0\t0.0\t0\n3.0\t4.0\t5\n9.0\t1.0\t23\n5.0\t8.0\t12\n",
    "solomon.txt": """TINY4

VEHICLE
NUMBER     CAPACITY
  2         50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0      0      0      0    100      0
    1      3      4     10      0    100      5
    2      9      1     10      0    100      5
    3      5      8     10      0    100      5
""",
    "cordeau.txt": """2 2 2 2
0 50
0 50
1 0 0 0 7 1 2 1 2
2 3 4 0 9 1 2 1 2
3 9 1 0 0 0 0
4 5 8 0 0 0 0
""",
    "late-keys.vrp": """NODE_COORD_SECTION
1 0 0
2 3 4
3 9 1
4 5 8
PRIZE_SECTION
1 0
2 5
3 23
4 12
DIMENSION: 4
EDGE_WEIGHT_TYPE: FLOOR_2D
""",
    "records.json": json.dumps(RECORDS),
    "matrix.json": json.dumps({"distance_matrix": TABLE, "num_vehicles": 2, "depot": 0}),
    "points.geojson": json.dumps({"type": "FeatureCollection", "features": FEATURES}),
}
