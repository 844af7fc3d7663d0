import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from ctsp_env import Instance
from ctsp_env._maps.json_format import from_document, to_document
from tests.env.maps.formats import WEIGHT_TYPES, all_distances

SAMPLE = Path(__file__).parents[2] / "samples" / "map-v1.json"


def test_the_stored_sample_opens():
    assert Instance.load(SAMPLE) == Instance(
        [[0, 0], [3, 0], [3, 4], [0.5, 4]],
        distances=[[0, 3, 5, 4], [3.5, 0, 4, 5], [5, 4, 0, 2.5], [4, 5, 2.5, 0]],
        homes=[2, 0],
        benefit=[10, 20, 30, 40.5],
        speeds=[1, 1.5],
        cost_per_distance=0.25,
        name="Four towns",
        city_names=["Aš", "Brno", "Cheb", "Děčín"],
    )
    assert Instance.load(SAMPLE).notes == ()


@pytest.mark.parametrize("name", ["map.json", "map.json.gz", "map"])
@pytest.mark.parametrize("metric", ["euclidean", "great_circle", "matrix", *WEIGHT_TYPES])
def test_saving_loses_nothing(tmp_path, name, metric):
    rng = np.random.default_rng(list(map(ord, metric + name)))
    n, axes = int(rng.integers(5, 50)), WEIGHT_TYPES.get(metric, [2])[0]
    made = Instance(
        None if metric == "matrix" else rng.uniform(-90, 90, (n, axes)),
        distances=10 ** rng.uniform(-30, 30, (n, n)) if metric == "matrix" else None,
        metric=metric.lower(),
        homes=rng.permutation(n)[:3],
        benefit=np.floor(10 ** rng.uniform(0, 25, n)),
        speeds=rng.random(3),
        cost_per_distance=rng.random(),
        name='"\n\udc80 中',
        city_names=[f" {city}\0" for city in range(n)],
    )
    made.save(tmp_path / name)
    loaded = Instance.load(tmp_path / name)
    assert loaded == made == from_document(json.loads(json.dumps(to_document(made))))
    assert np.array_equal(all_distances(loaded), all_distances(made))
    assert np.array_equal(loaded.positions, made.positions)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("spelling", ["GREAT_CIRCLE", " great_circle\xa0", "Great circle"])
def test_a_metrics_case_and_spaces_do_not_matter(load, spelling):
    made = Instance([[0, 0], [3, 4], [9, 1]], homes=[0, 1], metric="great_circle")
    assert load(json.dumps(to_document(made) | {"metric": spelling})) == made


def test_a_gz_path_is_gzipped(tmp_path):
    Instance.load(SAMPLE).save(tmp_path / "map.json.gz")
    assert gzip.decompress((tmp_path / "map.json.gz").read_bytes()) == SAMPLE.read_bytes()


def test_saving_does_not_put_json_in_another_formats_file(write):
    path = write("x,y\n1,2\n3,4\n5,7", "cities.csv")
    with pytest.raises(ValueError, match=r"path should end in \.json"):
        Instance.load(path).save(path)
    assert path.read_text().startswith("x,y")


def test_a_saved_games_map_opens(load):
    game = {"format": "ctsp-game", "version": 1, "map": json.loads(SAMPLE.read_text())}
    assert load(json.dumps(game)) == Instance.load(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2 .* upgrade"),
        ('"version": 1', '"version": true', "version must be"),
        ("ctsp-map", "other", "not a ctsp-map document"),
        ('"speeds"', '"speed"', "did you mean 'speeds'"),
        ('"homes": [2, 0],', "", "'homes' is missing"),
        ('"name"', '"homes"', "'homes' is given twice"),
        ("[2, 0]", "[2, false]", "homes must hold only numbers"),
        ("[2, 0]", "[2, 0.5]", "homes must be integers"),
        ("[2, 0]", "[2, 4]", "homes must be from 0 to 3"),
        ("[2, 0]", "[2, 0,]", "line 6: not valid JSON"),
        ("0.25", "NaN", "line 8: NaN is not a finite number"),
        ("0.25", "1e999", "cost_per_distance must be finite"),
        ("0.25", "9" * 5000, "digits"),
        ("0.25", "[" * 100_000, "nested too deeply"),
        ("Four", "F\xfcr", "line 4: .*save the file as UTF-8"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_document_is_refused(load, old, new, message):
    with pytest.raises(ValueError, match=rf"broken\.json.*{message}"):
        load(SAMPLE.read_text().replace(old, new).encode("cp1252"), "broken.json")
