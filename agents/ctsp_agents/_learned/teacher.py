"""What the networks and the expert tell besides their move."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctsp_env import GameBatch
from ctsp_env._core.types import Array


@dataclass(frozen=True)
class Assessment:
    """What a network or the expert makes of a decision.

    Attributes:
        action: Its move.
        probabilities: For each move that it weighed, the likeliest first.
        value: The payoff that it still expects, in money.
        action_values: The same after each move that the expert searched. Empty for a network.
        beliefs: For each rival's seat, the probability of each of the expert's models.
        models: For each rival's seat, the likeliest of those. Both are empty for a network.
    """

    action: int
    probabilities: dict[int, float]
    value: float
    action_values: dict[int, float] = field(default_factory=dict)
    beliefs: dict[int, dict[str, float]] = field(default_factory=dict)
    models: dict[int, str] = field(default_factory=dict)


def decisions(batch: GameBatch, slots: Any, seats: Any) -> tuple[Array, Array]:
    """`slots` and `seats`, checked to be a list of seats that are deciding."""
    if not isinstance(batch, GameBatch):
        kind = type(batch).__name__
        raise TypeError(f"batch must be a GameBatch, not {kind}; explain takes a single game")
    shape, slots, seats = batch._address(slots, seats)
    if len(shape) != 1:
        raise ValueError(f"slots and seats must have one axis, not the shape {shape}")
    for index in np.flatnonzero(~batch.deciding[slots, seats]):
        raise ValueError(f"seat {seats[index]} in slot {slots[index]} is not deciding")
    return slots, seats
