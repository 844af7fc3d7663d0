"""Map files: telling their formats apart, and filling in what a file leaves out."""

import gzip
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ctsp_env._maps import json_format
from ctsp_env._maps.instance import Instance
from ctsp_env._maps.readers.city_table import find_header, read_cities
from ctsp_env._maps.readers.distance_table import read_distances
from ctsp_env._maps.readers.map_text import MapText, listed
from ctsp_env._maps.readers.sheet import Sheet
from ctsp_env._maps.readers.tsplib import read_tsplib
from ctsp_env._util import checks
from ctsp_env._util.atomic import replacing
from ctsp_env._util.json_file import read_json
from ctsp_env._util.text_file import FilePath, checked_path, file_error, opened

BENEFIT_A_LONGEST_TRIP = 1.06  # The paper's 150 against its square's diagonal.

_TSPLIB_SUFFIXES = (".tsp", ".atsp", ".vrp", ".oplib")
_TSPLIB_LINE = re.compile(r"(?im)^[^\S\n]*(EDGE_WEIGHT_(TYPE|SECTION)|NODE_COORD_SECTION)\b")
_NOUNS = {"homes": "homes", "benefit": "benefits", "speeds": "speeds", "cost_per_distance": "cost"}


def save_map(instance: Instance, path: FilePath) -> None:
    if _suffix(path) in (*_TSPLIB_SUFFIXES, ".csv", ".tsv"):
        raise ValueError(f"path should end in .json, since maps are saved as JSON, not {path}")
    with replacing(path) as draft, draft.open("wb") as file:
        is_zipped = draft.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 6, file, mtime=0) if is_zipped else file as stream:
            for piece in json_format.text_of(instance):
                stream.write(piece.encode())


def load_map(
    path: FilePath, stated: dict[str, Any], seed: int, redrawn: Collection[str] = ()
) -> Instance:
    """The file's map under the stated arguments of `Instance.load`, none of which is None.

    `redrawn` names the arguments that only stand in for what each game will draw.
    """
    seed = checks.seed(seed)
    found, notes = _read(path)
    for key, noun in _NOUNS.items():
        if key in redrawn:
            instead = ", in place of the file's" if key in found else ""
            notes.append(f"each game draws its own {noun}{instead}")
        elif key in stated and key in found:
            notes.append(f"replaced the file's {noun}")
    try:
        instance = _completed(found, stated, seed, notes, tell_homes="homes" not in redrawn)
    except ValueError as error:
        raise file_error(path, str(error)) from None
    name = " ".join(Path(path).name.splitlines())
    instance._notes = tuple(f"{name}: {note}" for note in notes)
    return instance


def _suffix(path: FilePath) -> str:
    return Path(checked_path(path).name.lower().removesuffix(".gz")).suffix


def _read(path: FilePath) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `Instance` that the file gives, and the notes on reading it."""
    with opened(path) as stream:
        start = stream.read(1 << 16)
        stream.seek(0)
        file = MapText(path, stream)
        if not start:
            raise file.error("the file is empty")
        if start.lstrip().startswith("{") or _suffix(path) == ".json":
            found = _read_document(path)
        elif _TSPLIB_LINE.search(start) or _suffix(path) in (*_TSPLIB_SUFFIXES, ".tour"):
            found = read_tsplib(file)
        else:
            sheet = Sheet(file)
            header = find_header(sheet)
            found = read_cities(sheet, *header) if header else read_distances(sheet)
    if found.get("coords") is None:
        file.note("no coordinates, so pictures and observations place cities by their distances")
    return {key: value for key, value in found.items() if value is not None}, file.notes


def _read_document(path: FilePath) -> dict[str, Any]:
    document = read_json(path)
    if isinstance(document, dict) and document.get("format") == "ctsp-game":
        document = document.get("map")
    try:
        return json_format.arguments_of(json_format.from_document(document))
    except ValueError as error:
        raise file_error(path, str(error)) from None


def _completed(
    found: dict[str, Any], stated: dict[str, Any], seed: int, notes: list[str], *, tell_homes: bool
) -> Instance:
    homes = _homes(found, stated, seed, notes if tell_homes else [])
    arguments = found | {key: stated[key] for key in _NOUNS if key in stated}
    arguments["homes"] = homes
    if "speeds" in found and "speeds" not in stated:
        arguments["speeds"] = _speeds(found["speeds"], len(homes))
    defaults = {"speeds": "a speed of 1", "cost_per_distance": "a cost of 1 a unit of distance"}
    if assumed := [text for key, text in defaults.items() if key not in arguments]:
        notes.append(f"assumed {' and '.join(assumed)}")
    instance = Instance(**arguments)
    if "benefit" not in arguments:
        benefit = BENEFIT_A_LONGEST_TRIP * (instance.longest_trip * instance.cost_per_distance)
        if not 0 < benefit <= checks.LARGEST:
            cause = f"the longest trip's cost would make them {benefit:g}"
            raise ValueError(f"the file has no benefits, and {cause}; give a benefit")
        instance._set_benefit(benefit)
        notes.append(
            f"no benefits, so each city pays {benefit:g}, "
            f"{BENEFIT_A_LONGEST_TRIP} times the longest trip's cost"
        )
    return instance


def _homes(found: dict[str, Any], stated: dict[str, Any], seed: int, notes: list[str]) -> list[int]:
    n_cities = len(found["coords"] if "coords" in found else found["distances"])
    own, given = [int(home) for home in found.get("homes", ())], stated.get("homes")
    if isinstance(given, str):
        checks.choice("homes", given, ["random"])
    elif given is not None:
        own = checks.homes(given, n_cities).tolist()
    n_agents = checks.sizes(n_cities, stated.get("n_agents", len(own) or 2))[1]
    if isinstance(given, str):
        own = []
    elif given is not None and len(own) != n_agents:
        raise ValueError(f"homes must list one city for each of {n_agents} agents, not {own}")

    if n_agents == 1 and not stated.keys() & {"n_agents", "homes"}:
        notes.append("one home, so one agent and no rivals")
    if n_agents < len(own):
        notes.append(f"kept the first {n_agents} of the file's {len(own)} homes")
    if n_agents <= len(own):
        return own[:n_agents]
    # The homes that a game with this seed draws under homes="random".
    drawn = Instance.random(n_cities, n_agents, seed=seed, homes="random").homes.tolist()
    added = [city for city in drawn if city not in own][: n_agents - len(own)]
    lack = "" if given else "too few homes, so " if own else "no homes, so "
    cities = "city" if len(added) == 1 else "cities"
    notes.append(f"{lack}seed {seed} drew {cities} {listed(added)} (counting from 0)")
    return own + added


def _speeds(own: Any, n_agents: int) -> Any:
    if len(own) >= n_agents:
        return own[:n_agents]
    if np.ptp(own):
        raise ValueError(f"the file has speeds for {len(own)} agents, not {n_agents}; give speeds")
    return own[0]
