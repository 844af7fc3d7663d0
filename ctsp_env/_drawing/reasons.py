"""Why policies moved as they did: what their `explain` says, as plain data."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ctsp_env._game.game import Game, Move
from ctsp_env._game.saved_game import by_step, play_again, restarted
from ctsp_env._policies.policy import Adopted, Policy, show
from ctsp_env._policies.registry import make, registered
from ctsp_env._util import checks

_PARTS = ("beliefs", "models", "payoffs", "first_moves")
_WEIGHINGS = ("probabilities", "action_values")  # Each by action.


def collect(game: Game, policies: Sequence[str | Policy]) -> list[dict[str, Any]]:
    """A reason for each decision of each policy that can explain all of its moves."""
    explainers = {seat: found for seat, each in enumerate(policies) if (found := _explainer(each))}
    reasons, again = [], restarted(game)._unsalted()
    for moves in by_step(game.moves if explainers else ()):
        for move in moves:
            if move.seat not in explainers:
                continue
            try:
                reasons.append(_ask(explainers[move.seat], again, move))
            except Exception as error:  # The game is worth showing without them.
                del explainers[move.seat]
                problem = f"at step {move.step}, {type(error).__name__}: {error}"
                warnings.warn(f"seat {move.seat}'s reasons are left out: {problem}", stacklevel=2)
        play_again(again, moves)
    return [reason for reason in reasons if reason["seat"] in explainers]


def from_document(entries: Any, game: Game) -> list[dict[str, Any]]:
    """The reasons in a saved game, checked against its moves."""
    moves = {(move.step, move.seat): move for move in game.moves}
    try:
        reasons = [_checked(entry, moves[entry["step"], entry["seat"]], game) for entry in entries]
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise ValueError("reasons must each explain one of the moves") from None
    return sorted(reasons, key=lambda reason: (reason["step"], reason["seat"]))


def _explainer(policy: str | Policy) -> Any:
    if isinstance(policy, str):
        # Build only an installed policy. Other text is a label, and `make` might run it as code.
        if (point := registered().get(policy)) is None:
            return None
        # Our networks are made by functions, which do not tell what they will return.
        if not (point.module.startswith("ctsp_agents") or hasattr(point.load(), "explain")):
            return None
        policy = make(policy)
    return getattr(policy.actor if isinstance(policy, Adopted) else policy, "explain", None)


def _ask(explain: Any, game: Game, move: Move) -> dict[str, Any]:
    answer = show(explain, game.copy(), move.seat)
    if not isinstance(answer, Mapping):
        parts = ("action", *_PARTS, *_WEIGHINGS, "value")
        answer = {part: getattr(answer, part) for part in parts if hasattr(answer, part)}
    return _checked(answer, move, game)


def _checked(answer: Mapping[str, Any], move: Move, game: Game) -> dict[str, Any]:
    if "action" not in answer:
        raise ValueError("its explanation has no action")
    if answer["action"] != move.action:
        raise ValueError(f"it chooses {answer['action']}, but {move.action} was played")
    beliefs, models, payoffs, first_moves = (answer.get(part, {}).items() for part in _PARTS)

    def rival(seat: Any) -> str:
        return str(game._seat(int(seat)))

    return {
        "step": move.step,
        "seat": move.seat,
        "action": move.action,
        "beliefs": {rival(seat): _finite(chances.items()) for seat, chances in beliefs},
        "models": {rival(seat): str(name) for seat, name in models},
        "payoffs": _finite(payoffs),
        "first_moves": {
            str(name): checks.action("a first move", action, game._n_actions)
            for name, action in first_moves
        },
        **_weighed(answer, game),
    }


def _weighed(answer: Mapping[str, Any], game: Game) -> dict[str, Any]:
    """A teacher's parts. None, if a user's policy means something else by their names."""
    try:
        parts: dict[str, Any] = {
            part: _finite(
                (checks.action(part, int(action), game._n_actions), number)
                for action, number in answer.get(part, {}).items()
            )
            for part in _WEIGHINGS
        }
        value = _finite([("value", answer.get("value", math.nan))])
    except (AttributeError, TypeError, ValueError):
        return {}
    return parts | value if parts["probabilities"] else {}


def _finite(pairs: Any) -> dict[str, float]:
    return {str(name): float(value) for name, value in pairs if math.isfinite(value)}
