"""An observation's three forms and their spaces, in any view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces

from ctsp_env._core.types import Array
from ctsp_env._game.game import Game
from ctsp_env._game.views import Layout, View, ViewOptions, make_view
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
        ends = part_bounds(layout) if form == "structured" else {"observation": (low, high)}
        boxes = {key: spaces.Box(*pair, dtype=pair[0].dtype.type) for key, pair in ends.items()}
        mask = spaces.Box(0, 1, (layout._n_actions,), np.int8)
        observations = spaces.Dict({**boxes, "action_mask": mask})
    actions: spaces.Space[Any] = spaces.Discrete(layout._n_actions)
    for space in observations, actions:
        setattr(space, VIEW_RECORD, view.record())
    return observations, actions


def part_bounds(layout: Layout) -> dict[str, tuple[Array, Array]]:
    """The least and the greatest values of each part of a structured observation."""
    lows, highs = map(layout._parts, layout._bounds())
    if "neighbours" in lows:  # A complete graph's are not in the flat vector.
        lows["neighbours"][:], highs["neighbours"][:] = 0, len(highs["neighbours"]) - 1
    return {key: (lows[key].copy(), highs[key].copy()) for key in lows}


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
    n_neighbours: int | None = None,
) -> Any:
    """Observe a game as an environment would.

    Args:
        game: The game.
        seat: The observer.
        observation, view, n_candidates, heuristics, n_neighbours: As for `parallel_env`.

    Returns:
        What an environment with these options would show `seat` now.
    """
    _check_game(game)
    form = checks.choice("observation", observation, FORMS)
    chosen = make_view(
        view,
        n_candidates=n_candidates,
        heuristics=heuristics,
        n_neighbours=n_neighbours,
        teams=game._teams is not None,
    )
    flats, masks, _ = chosen.observe(game, *game._address(seat))
    return in_form(chosen.layout_for(game), form, flats[0], masks[0])


def view_action(game: Game, seat: int, move: int, **view: Unpack[ViewOptions]) -> int | None:
    """Turn a move of the game, such as a teacher's, into the action of a view.

    Args:
        game, seat: The game, and a seat that is deciding.
        move: A city, `game.wait_action` or `game.retire_action`.
        **view: `view`, `n_candidates`, `heuristics` and `n_neighbours`, as for `parallel_env`.

    Returns:
        The first unmasked action that plays the move, or None if the view does not offer it.

    Raises:
        ValueError: The seat is not deciding, or the move is out of range.

    Example:
        >>> from ctsp_env import Game, Instance, view_action
        >>> game = Game(Instance([[0, 0], [100, 0], [70, 0], [10, 0]], homes=[0, 1]))
        >>> view_action(game, 0, 3, view="nearest")  # City 3 is the nearest.
        0
    """
    _check_game(game)
    checks.keywords(view, tuple(ViewOptions.__annotations__))
    if game._seat(seat) not in game.deciding:
        raise ValueError(f"seat {seat} is not deciding")
    moves = np.array([checks.action("move", move, game._n_actions)])
    action = int(make_view(**view).observe(game, *game._address(seat)).actions_for(moves)[0])
    return None if action < 0 else action


def _check_game(game: object) -> None:
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, not {type(game).__name__}")
