"""A trained policy on disk: its weights as safetensors, and JSON that says what they are."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import safetensors.numpy

from ctsp_agents._learned.network import LATEST, MAX_LAYERS, MAX_WIDTH, Network, weight_shapes
from ctsp_env._core.types import Array
from ctsp_env._game import MapView
from ctsp_env._util import checks
from ctsp_env._util.atomic import write_atomically
from ctsp_env._util.json_file import check_format, read_json
from ctsp_env._util.text_file import file_error

FORMAT = "ctsp-policy"
OBSERVATION_VERSION = MapView.version
DESCRIPTION, WEIGHTS = "policy.json", "policy.safetensors"
HELD_OUT_KEY = "trained_on_held_out"


def holds_policy(folder: Path) -> bool:
    return (folder / WEIGHTS).exists() or (folder / DESCRIPTION).exists()


def save(network: Network, folder: Path, held_out: Sequence[str] = ()) -> None:
    """The description is the same all through a run, so the two files never disagree."""
    write_arrays(folder / WEIGHTS, network.weights)
    description = description_of(network) | ({HELD_OUT_KEY: held_out} if held_out else {})
    write_atomically(folder / DESCRIPTION, json.dumps(description, indent=2) + "\n")


def held_out_of(description: Mapping[str, object]) -> list[str]:
    """The benchmark's held-out rivals that a policy's or a run's JSON says it trained against."""
    names = description.get(HELD_OUT_KEY, [])
    return list(map(str, names)) if isinstance(names, list) else []


def load(folder: Path) -> Network:
    description = read_json(folder / DESCRIPTION)
    try:
        shapes = described_shapes(description)
    except (TypeError, ValueError) as error:
        raise file_error(folder / DESCRIPTION, str(error)) from None
    weights = read_arrays(folder / WEIGHTS)
    try:
        return Network(checked_weights(weights, shapes))
    except ValueError as error:
        raise file_error(folder / WEIGHTS, str(error)) from None


def description_of(network: Network) -> dict[str, object]:
    return {
        "format": FORMAT,
        "version": network.version,
        "observation_version": OBSERVATION_VERSION,
        "width": network.width,
        "layers": network.layers,
    }


def described_shapes(description: Mapping[str, object]) -> dict[str, tuple[int, ...]]:
    """The shapes of the weights, if this release can use the policy described."""
    check_format(description, FORMAT, LATEST)
    seen = checks.integer("observation_version", description.get("observation_version"), 0)
    if seen != OBSERVATION_VERSION:
        raise ValueError(
            f"the policy was trained on version {seen} of the observation, but this release "
            f"shows version {OBSERVATION_VERSION}; use the release that trained it, or train again"
        )
    return weight_shapes(
        checks.integer("width", description.get("width"), 1, MAX_WIDTH),
        checks.integer("layers", description.get("layers"), 0, MAX_LAYERS),
        checks.integer("version", description["version"], 1),
    )


def checked_weights(
    weights: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, Array]:
    for name in sorted(weights.keys() ^ shapes.keys()):
        raise ValueError(f"the array {name[:40]!r} is {'missing' if name in shapes else 'unknown'}")
    for name, shape in shapes.items():
        array = weights[name]
        if array.shape != shape or array.dtype != np.float32:
            raise ValueError(
                f"{name} must be float32 of shape {shape}, not {array.dtype} of shape {array.shape}"
            )
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds numbers that are not finite")
    return {name: weights[name].copy() for name in shapes}


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    write_atomically(path, safetensors.numpy.save(dict(arrays)))


def read_arrays(path: Path) -> dict[str, Array]:
    if not path.is_file():
        raise file_error(path, "no such file")
    try:
        return safetensors.numpy.load(path.read_bytes())
    except (safetensors.SafetensorError, KeyError) as error:  # KeyError: a type that NumPy lacks.
        raise file_error(path, f"not a readable safetensors file ({error})") from None
