"""A refusal says what the file seems to be, and shows a map that works."""

import pytest

from tests.env.maps.tiny import FILES

HCP = (
    "NAME : ring\nCOMMENT : Hamiltonian cycle problem\nTYPE : HCP\nDIMENSION : 3\n"
    "EDGE_DATA_FORMAT : EDGE_LIST\nEDGE_DATA_SECTION\n 1 2\n 2 3\n 3 1\n-1\nEOF\n"
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HCP, "a graph without distances"),
        ("NAME : a.tour\nDIMENSION : 3\nTOUR_SECTION\n1\n2\n3\n-1", "a tour, not a map"),
        ("Route #1: 1 2 3\nRoute #2: 4 5\nCost 27", "seems to be a solution's routes"),
        ('<?xml version="1.0"?>\n<kml>\n</kml>', "seems to be XML"),
        ("c roads\np sp 3 2\na 1 2 5\na 2 3 7", "seems to be a graph"),
        ("from,to,km\nA,B,5\nA,C,9\nB,C,7", "seems to be a list of trips"),
        ("cities:\n  - name: A\n    x: 1", "seems to be YAML"),
        ("1 0 0\n2 3 4\n3 9 1\n4 5 8\n5 2 2", "seems to be a list of cities with no header"),
        ("x,y\n1,2\n3,", "seems to be a list of cities"),
        ("0,5,6\n5,0\n6,7,0", "seems to be a table of distances"),
        (FILES["team.txt"][:-4], "seems to be an orienteering problem"),
        (FILES["solomon.txt"][:-4], "seems to be in Solomon's format"),
        (FILES["cordeau.txt"][:-8], "seems to be in Cordeau's format"),
        ("[{'x': 1, 'y': 2}]", "seems to be JSON"),
        ('{"stops": 3}', "seems to be JSON"),
        ('{"distance_matrix": [[0, 1], [1]]}', "seems to be a matrix in JSON"),
        ('{"format": "ctsp-map", "version": 1}', "seems to be JSON that names its format"),
        ('{"type": "Polygon", "coordinates": []}', "seems to be GeoJSON"),
        ("Dear all,\nthe map is attached.", "add a header"),
        ("PK\x03\x04", "a workbook"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_refusal_names_the_kind_and_its_example_loads(load, text, words):
    with pytest.raises(ValueError, match=words) as refusal:
        load(text, "file.hcp")
    example = str(refusal.value).partition("A small map that works")[2].partition(": ")[2]
    assert load(example.replace(" / ", "\n")).n_cities == 3
