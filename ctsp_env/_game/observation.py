"""An observation's three forms and their spaces, in any view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ctsp_env._core.types import Array
from ctsp_env._game.game import Game
from ctsp_env._game.views import Layout, View, make_view
from ctsp_env._util import checks

FORMS = ("dict", "flat", "structured")
# The attribute of a space that holds `View.record()`. A model that stores its spaces, as those of
# Stable-Baselines3 do, thus stores the view that it was trained on.
VIEW_RECORD = "ctsp_view"


def spaces_of(view: View, layout: Layout, form: str) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """A new observation space and a new action space."""
    low, high = layout._bounds()
    observations: spaces.Space[Any] = spaces.Box(low, high)
    if form != "flat":
        lows, highs = (in_form(layout, form, ends, np.zeros(0)) for ends in (low, high))
        boxes = {key: spaces.Box(lows[key], highs[key]) for key in lows if key != "action_mask"}
        mask = spaces.Box(0, 1, (layout._n_actions,), np.int8)
        observations = spaces.Dict({**boxes, "action_mask": mask})
    actions: spaces.Space[Any] = spaces.Discrete(layout._n_actions)
    for space in observations, actions:
        setattr(space, VIEW_RECORD, view.record())
    return observations, actions


def in_form(layout: Layout, form: str, flat: Array, mask: Array) -> Any:
    """One observation, or a batch of them, in the given form."""
    if form == "dict":
        return {"observation": flat, "action_mask": mask}
    if form == "flat":
        return flat
    return {**layout._parts(flat), "action_mask": mask}


def observe(
    game: Game,
    seat: int,
    *,
    observation: str = "dict",
    view: str = "map",
    n_candidates: int | None = None,
    heuristics: Sequence[Any] | None = None,
) -> Any:
    """Observe a game as an environment would.

    Args:
        game: The game.
        seat: The observer.
        observation, view, n_candidates, heuristics: As for `parallel_env`.

    Returns:
        What an environment with these options would show `seat` now.
    """
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, not {type(game).__name__}")
    form = checks.choice("observation", observation, FORMS)
    chosen = make_view(view, n_candidates=n_candidates, heuristics=heuristics)
    flats, masks, _ = chosen.observe(game, *game._address(seat))
    return in_form(chosen.layout_for(game), form, flats[0], masks[0])
