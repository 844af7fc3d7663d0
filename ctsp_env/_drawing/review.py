"""A reviewer's verdicts on the moves of a game, as plain data."""

from typing import Any

from ctsp_env._game.game import Game
from ctsp_env._policies.registry import Actor, make_for
from ctsp_env._util import checks

_FIELDS = ("step", "seat", "action", "best", "cost")


def reviewer_of(policy: str | Actor) -> Any:
    made = make_for("reviewer", policy)
    if not hasattr(made._users_object, "review"):
        raise ValueError(f"reviewer must have review(game), as 'expert' does, unlike {made.name}")
    return made._users_object


def collect(game: Game, reviewer: Any) -> list[dict[str, Any]]:
    verdicts = reviewer.review(game.copy())
    return checked([{name: getattr(each, name) for name in _FIELDS} for each in verdicts], game)


def checked(entries: Any, game: Game) -> list[dict[str, Any]]:
    """The verdicts, each matched to one of the game's moves. The costliest come first."""
    moves = {(move.step, move.seat, move.action): move for move in game.moves}
    verdicts = []
    try:
        for entry in entries:
            move = moves[entry["step"], entry["seat"], entry["action"]]
            best = checks.action("best", entry["best"], game._n_actions)
            values = (
                move.step,
                move.seat,
                move.action,
                best,
                checks.number("cost", entry["cost"], 0),
            )
            verdicts.append(dict(zip(_FIELDS, values, strict=True)))
    except (KeyError, OverflowError, TypeError, ValueError):
        raise ValueError(
            "a review must give moves of the game, each with a best and a cost"
        ) from None
    return sorted(verdicts, key=lambda verdict: -verdict["cost"])
