"""All that a run needs to go on, in one safetensors file so that it is replaced in one step."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ctsp_agents._learned import storage
from ctsp_agents._learned.network import Network
from ctsp_env._core.types import Array
from ctsp_env._util import checks
from ctsp_env._util.json_file import check_format
from ctsp_env._util.text_file import file_error

FORMAT, VERSION = "ctsp-training-run", 1
MOMENTS = ("exp_avg", "exp_avg_sq")  # The optimiser's.


@dataclass
class Checkpoint:
    """A run's state.

    Attributes:
        options: The run's options as JSON values, from `options.storable`.
        network: None until the run has begun.
        moments: For each of MOMENTS, an array for each array of weights.
        curve: A row for each evaluation: "steps", "seconds", "games", and by rival "payoff" and
            "rival_payoff", each a "mean" with the "low" and "high" ends of its interval.
        held_out: The benchmark's held-out rivals that it, or the run that it began from, has met.
        remarks: What the summary says of the "maps" and the "warnings". Each run sets it anew.
    """

    options: dict[str, Any]
    network: Network | None = None
    moments: dict[str, dict[str, Array]] = field(default_factory=dict)
    league: list[Network] = field(default_factory=list)
    curve: list[dict[str, Any]] = field(default_factory=list)
    steps: int = 0
    gradient_steps: int = 0
    seconds: float = 0.0
    held_out: list[str] = field(default_factory=list)
    remarks: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "options": self.options,
            "steps": self.steps,
            "seconds": self.seconds,
            "curve": self.curve,
            **({storage.HELD_OUT_KEY: self.held_out} if self.held_out else {}),
            **self.remarks,
        }

    def save(self, path: Path) -> None:
        assert self.network is not None
        metadata = {
            **self.summary(),
            "policy": storage.description_of(self.network),
            "gradient_steps": self.gradient_steps,
            "league": len(self.league),
        }
        groups = {
            "network": self.network.weights,
            **self.moments,
            **{f"league{index}": past.weights for index, past in enumerate(self.league)},
        }
        arrays = {
            f"{group}/{name}": groups[group][name] for group in groups for name in groups[group]
        }
        text = json.dumps(metadata | {"checksum": _checksum(arrays)}).encode()
        storage.write_arrays(path, {**arrays, "record": np.frombuffer(text, np.uint8)})

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        arrays = storage.read_arrays(path)
        try:
            return cls._of(arrays)
        except KeyError as error:
            raise file_error(path, f"the checkpoint lacks {error}") from None
        except (TypeError, ValueError) as error:
            raise file_error(path, str(error)) from None

    @classmethod
    def _of(cls, arrays: dict[str, Array]) -> Checkpoint:
        metadata = json.loads(arrays["record"].tobytes())
        check_format(metadata, FORMAT, VERSION)
        shapes = storage.described_shapes(metadata["policy"])

        def group(prefix: str) -> dict[str, Array]:
            weights = {name: arrays[f"{prefix}/{name}"] for name in shapes}
            return storage.checked_weights(weights, shapes)

        state = cls(
            options=dict(metadata["options"]),
            network=Network(group("network")),
            moments={moment: group(moment) for moment in MOMENTS},
            league=[Network(group(f"league{index}")) for index in range(metadata["league"])],
            curve=list(metadata["curve"]),
            held_out=storage.held_out_of(metadata),
            steps=checks.integer("steps", metadata["steps"], 0),
            gradient_steps=checks.integer("gradient_steps", metadata["gradient_steps"], 0),
            seconds=checks.number("seconds", metadata["seconds"], 0),
        )
        numbers = {name: each for name, each in arrays.items() if name != "record"}
        if metadata.get("checksum", _checksum(numbers)) != _checksum(numbers):  # 0.2 has none.
            raise ValueError("the checkpoint is damaged: its numbers are not those that were saved")
        return state


def _checksum(arrays: dict[str, Array]) -> int:
    return zlib.crc32(b"".join(arrays[name].astype("<f4").tobytes() for name in sorted(arrays)))
