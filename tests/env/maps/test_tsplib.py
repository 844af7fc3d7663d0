import numpy as np
import pytest

from ctsp_env import Instance
from tests.env.maps import formats
from tests.env.maps.formats import MATRIX_FORMATS, WEIGHT_TYPES, all_distances

COORDS = """NAME: four
TYPE: TSP
DIMENSION: 4
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
4 0 2.5
EOF
"""
MATRIX = """TYPE: ATSP
DIMENSION: 3
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
EDGE_WEIGHT_SECTION
9999 1
2 3 -1 4
5 0 100000000
EOF
"""


@pytest.mark.parametrize("kind", WEIGHT_TYPES)
@pytest.mark.parametrize("n", [9, 45])  # Small maps keep a table, and larger ones do not.
def test_each_edge_weight_type_follows_its_formula(load, kind, n):
    axes, formula = WEIGHT_TYPES[kind]
    reach = (89, 179) if kind == "GEO" else (360,) * axes
    rng = np.random.default_rng(n)
    coords = rng.uniform(-1, 1, (n, axes)) * reach
    coords[::2] = np.round(coords[::2] * 2) / 2  # Halves are where roundings differ.
    instance = load(formats.tsplib_coords(coords, kind))
    points = coords.tolist()
    expected = [[0 if a is b else formula(a, b) for b in points] for a in points]
    assert instance.metric == kind.lower()
    assert instance.coords.tolist() == coords.tolist()
    assert all_distances(instance).tolist() == expected
    assert instance.longest_trip == np.max(expected)


def test_great_circles_are_kilometres_on_the_mean_sphere():
    coords = np.random.default_rng(0).uniform(-1, 1, (40, 2)) * (90, 180)
    coords[:4] = (90, 0), (-90, 0), (0, 179.5), (0, -179.5)
    found = all_distances(Instance(coords, homes=[0], metric="great_circle"))
    expected = [[formats.great_circle(a, b) for b in coords] for a in coords]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    assert found[0, 1] == pytest.approx(20015.1, abs=0.1)
    assert found[2, 3] == pytest.approx(111.2, abs=0.1)


def test_a_half_rounds_up(load):
    assert load(COORDS).distance(0, 3) == 3


@pytest.mark.parametrize("form", MATRIX_FORMATS)
@pytest.mark.parametrize("seed", range(3))
def test_each_matrix_format_comes_back_equal(load, form, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 40))
    table = rng.integers(0, 500, (n, n)) if seed else rng.random((n, n))
    table = table if form == "FULL_MATRIX" else table + table.T
    np.fill_diagonal(table, 0)
    instance = load(formats.tsplib_matrix(table, form, int(rng.integers(1, 30))))
    assert instance.coords is None
    assert all_distances(instance).tolist() == table.tolist()


def test_rows_wrap_anywhere_and_the_diagonal_becomes_zero(load):
    assert all_distances(load(MATRIX)).tolist() == [[0, 1, 2], [3, 0, 4], [5, 0, 0]]


def test_a_matrix_may_stand_on_one_long_line(load):
    table = np.random.default_rng(0).random((260, 260)) * (1 - np.eye(260))
    text = formats.tsplib_matrix(table, per_line=table.size)
    assert len(text) > 2**20
    assert np.array_equal(all_distances(load(text)), table)


@pytest.mark.parametrize("section", ["DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"])
def test_coordinates_beside_a_matrix_only_place_the_cities(load, section):
    instance = load(MATRIX.replace("EOF", f"{section}\n1 0 0\n2 50 0\n3 0 70"))
    assert instance.positions.tolist() == [[0, 0], [50, 0], [0, 70]]
    assert instance.distance(0, 1) == 1


def test_scores_become_benefits_and_limits_are_noted(load):
    text = COORDS.replace("TSP", "OP\nCOST_LIMIT : 9").replace(
        "EOF", "NODE_SCORE_SECTION\n1 7\n2 0\n4 9\n3 8\nDEPOT_SECTION\n1\n-1"
    )
    instance = load(text, "four.oplib", homes=[0])
    assert instance.benefit.tolist() == [7, 0, 8, 9]
    assert "four.oplib: ignored COST_LIMIT, DEPOT_SECTION" in instance.notes


@pytest.mark.parametrize("section", ["PRIZE_SECTION", "profit_section", "NODE_PRIZES_SECTION"])
@pytest.mark.parametrize("kind", ["CPTP", "OP"])
def test_prizes_are_benefits(load, section, kind):
    text = COORDS.replace("TSP", kind).replace("EOF", f"{section}\n1 0\n2 5\n4 12\n3 23")
    assert load(text).benefit.tolist() == [0, 5, 23, 12]


def test_scores_go_before_prizes_and_other_pairs_are_refused(load):
    text = COORDS.replace("EOF", "PRIZE_SECTION\n1 1\n2 1\n3 1\n4 1\n{}\n1 2\n2 2\n3 2\n4 2")
    instance = load(text.format("NODE_SCORE_SECTION"))
    assert instance.benefit.tolist() == [2] * 4
    assert "map.txt: ignored PRIZE_SECTION" in instance.notes
    with pytest.raises(ValueError, match="PRIZE_SECTION and PROFIT_SECTION could both be"):
        load(text.format("PROFIT_SECTION"))


@pytest.mark.parametrize(("kind", "rounding"), [("EXACT_2D", float), ("FLOOR_2D", int)])
def test_lkhs_edge_weight_types(load, kind, rounding):
    points = np.random.default_rng(0).integers(0, 30, (45, 2)) / 2
    instance = load(formats.tsplib_coords(points, kind))
    expected = [[rounding(formats.length(a, b)) for b in points] for a in points]
    assert all_distances(instance).tolist() == expected
    assert instance.positions.tolist() == points.tolist()


@pytest.mark.parametrize("text", [COORDS, MATRIX], ids=["coordinates", "matrix"])
@pytest.mark.parametrize("colon", [": ", " "])
def test_keys_may_follow_their_data(load, text, colon):
    *lines, _ = text.replace(": ", colon).splitlines()
    for order in ([*lines[:2], *lines[4:], *lines[2:4]], [*lines[4:], *lines[3::-1]]):
        assert load("\n".join(order)) == load(text)


def test_a_late_key_is_found_beyond_a_large_matrix(load):
    table = np.random.default_rng(0).random((260, 260)) * (1 - np.eye(260))
    header, data = formats.tsplib_matrix(table).removesuffix("EOF\n").split("FULL_MATRIX\n")
    assert np.array_equal(all_distances(load(f"{data}{header}FULL_MATRIX")), table)


def test_a_name_in_another_code_page_is_dropped(load):
    assert load(COORDS.replace("four", "北京").encode("gbk")).name is None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (":", " :\t"),
        (": ", " "),
        (": ", " = "),
        ("\n", "  \r\n\r\n"),
        ("\n", "\r"),
        ("EOF\n", ""),
        ("EOF\n", " EOF\nthanks\n\x1a"),
        ("TYPE: TSP", "TYPE: TSP (A. Author)\nCOMMENT: a: b\nCOMMENT: EOF"),
        ("TYPE: TSP", "TYPE: CVRP\nCAPACITY: 5\nEDGE_WEIGHT_FORMAT: FUNCTION"),
        ("NAME", "Four towns, surveyed twice\nNAME"),
        ("NAME", "Type your notes here\n# or here\nNAME"),
        ("EDGE_WEIGHT_TYPE: EUC_2D", "edge_weight_type: Euc_2d"),
        ("NODE_COORD_SECTION", "FIXED_EDGES_SECTION\n1 2\n-1\nnode_coord_section:"),
        ("1 0 0\n2 3 0", "0002 3.00000e+00 0\n0001 0 0"),
        ("4 0 2.5", "# The last\n4\xa00\t+2.5"),
        ("1 0 0\n2 3 0\n3 3 4\n4", "0 0 0\n1 3 0\n2 3 4\n3"),
    ],
)
def test_other_spellings_give_the_same_map(load, old, new):
    assert load(COORDS.replace(old, new)) == load(COORDS)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (COORDS, "N: 4", "N: 5", "line 5: .*has 4 nodes, but the DIMENSION is 5"),
        (COORDS, "N: 4", "N: 3", "line 9: .*more nodes than the DIMENSION"),
        (COORDS, "N: 4", "N: four", "line 3: DIMENSION must be a whole number"),
        (COORDS, "N: 4", "N: 20001", "line 3: .*limit is 20,000"),
        (COORDS, "N: 4", "N: 4\nDIMENSION: 5", "line 4: DIMENSION was given on line 3"),
        (COORDS, "DIMENSION: 4\n", "", "line 4: DIMENSION is missing"),
        (COORDS, "EUC_2D", "SPECIAL", "line 4: EDGE_WEIGHT_TYPE must be one of"),
        (COORDS, "EUC_2D", "EUC_3D", "line 6: expected a node's id and 3 coordinates"),
        (COORDS, "4\nEDGE_WEIGHT_TYPE: EUC", "5001\nEDGE_WEIGHT_TYPE: FLOOR", "line 3: .*5,000"),
        (COORDS, "EOF", "DIMENSION: 5", "line 10: DIMENSION was given on line 3"),
        (COORDS, "EOF", "PRIZE_SECTION\n1 4", "line 10: PRIZE_SECTION has 1 nodes"),
        (COORDS, "TSP", "TOUR", "line 2: .*a tour, not a map"),
        (COORDS, "TSP", "OP", "NODE_SCORE_SECTION is missing"),
        (COORDS, "3 3 4", "3 3 4 5", "line 8: expected a node's id and 2 coordinates"),
        (COORDS, "3 3 4", "2 3 4", "line 8: node 2 is given twice"),
        (COORDS, "3 3 4", "7 3 4", "line 8: node 7 is not from 1"),
        (COORDS, "3 3 4", "0 3 4", "line 5: .*both a node 0 and a node 4"),
        (COORDS, "3 3 4", "3 nan 4", "line 8: 'nan' is not a number"),
        (COORDS, "3 3 4", "3 1_0 4", "line 8: '1_0' is not a number"),
        (COORDS, "3 3 4", "3 1e999 4", "line 8: a coordinate must be from"),
        (COORDS, "2.5", "2,5", "line 9: '2,5' is not a number; write decimals with a point"),
        (COORDS, "EOF", "EDGE_DATA_SECTION\n1 2", "line 10: .*only some trips"),
        (COORDS, "EOF", "EDGE_WEIGHT_SECTION\n1", "line 10: .*needs EDGE_WEIGHT_TYPE: EXPLICIT"),
        (COORDS, "EOF", "NODE_COORD_SECTION", "line 10: .*given twice"),
        (COORDS, "EOF", "NODE_SCORE_SECTION\n1 -4", "line 11: a score must be from 0"),
        (COORDS, "NODE_COORD_SECTION\n", "", "line 5: expected KEY: value or a section"),
        (MATRIX, "N: 3", "N: 4", "line 5: .*9 values, but 16 are due"),
        (MATRIX, "N: 3", "N: 2", "line 7: there are too many values: 4 are due"),
        (MATRIX, "N: 3", "N: 5001", "line 2: .*limit is 5,000"),
        (MATRIX, "FULL_MATRIX", "FUNCTION", "line 4: EDGE_WEIGHT_FORMAT must be one of"),
        (MATRIX, "5 0", "-5 0", "line 8: a distance must be from 0"),
        (MATRIX, "-1 4", "0 -4", "line 7: a distance must be from 0"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_is_refused_with_its_line_and_cause(load, text, old, new, message):
    with pytest.raises(ValueError, match=rf"broken\.tsp[,:] {message}"):
        load(text.replace(old, new), "broken.tsp")
